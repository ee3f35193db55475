"""Takes packages from the indexes that the store knows."""

from dataclasses import replace
from functools import partial

from ..cache.vendor import PackageKey
from ..diagnostics import attach_package, listed, package_command, quoted, suggest, warning
from ..errors import ExitCode, fetch_error, make_error, usage_error
from ..formats.table import FORMATS, format_mismatch_error
from ..index import choice
from ..index.client import IndexClient, download_version
from ..index.model import PackageEntry, VersionEntry
from ..inventory.store_reader import InstalledFiles
from ..requirements.requirement import Requirement, Wish
from ..source_id import index_address
from ..sources.fetcher import Fetcher
from ..sources.holdings import Fetched, Promise
from ..tree import LocalRevision, Tree


class Indexed:
    def __init__(
        self, indexes: IndexClient, fetcher: Fetcher, installed: InstalledFiles, max_size: int
    ) -> None:
        self._indexes = indexes
        self._fetcher = fetcher
        self._installed = installed
        self._max_size = max_size

    def settled(self, request: Requirement, wish: Wish) -> Requirement:
        """The request for that id from the one index that has it."""
        keys = (
            [self._indexes.resolve_key(request.index_url)]
            if request.index_url
            else self._indexes.index_list.npubs
        )
        having = [
            index_address(npub, wish.name)
            for npub in keys
            if self._indexes.open(npub, request.index_url, wish.name).catalogue.find(wish.name)
        ]
        if len(having) > 1:
            message = f"{len(having)} indexes have {wish.name}"
            hint = f"write the one that you mean as the source: {listed(having)}"
            raise make_error(ExitCode.USAGE, "several-authors", message, hint)
        if not having:
            message = f"there is no file or folder {request.source}, and no index has {wish.name}"
            hint = (
                'check the path; for an id, give the entry an "index", or use `geopkg source add`'
            )
            raise fetch_error("source-not-found", message, hint)
        return request.in_index_at(having[0])

    def listed(self, request: Requirement) -> PackageEntry:
        """Raises GeopkgError if an installed version is now listed with other files."""
        npub, package_id = request.source.index_key_and_id
        catalogue = self._indexes.open(npub, request.index_url).catalogue
        found = catalogue.find(package_id)
        if found is None:
            near = (each.id for each in catalogue.packages_near(package_id))
            hint = suggest(package_id, near, "`geopkg search` shows what it has")
            raise fetch_error("source-not-found", f"the index lacks {quoted(package_id)}", hint)

        installed = self._installed.versions(request)
        for version in found.versions:
            if installed.get(version.version, version.content_hash) != version.content_hash:
                message = f"the index now has other files under {found.id} {version.version}"
                removal = package_command("remove", found.id)
                hint = f"ask its keeper why; to take them, {removal} first"
                raise make_error(ExitCode.CONSENT, "package-changed", message, hint)
        return found

    def fetch(self, request: Requirement) -> tuple[Requirement, Fetched]:
        if request.path or request.sha256:
            message = "a package of an index is taken whole, with no path or checksum"
            raise usage_error(message, "leave that out")
        npub, package_id = request.source.index_key_and_id
        index = self._indexes.open(npub, request.index_url, package_id)
        found = self.listed(request)
        if found.format not in FORMATS:
            message = f"{found.id} has the format {quoted(found.format)}, which is unknown"
            raise make_error(ExitCode.INVALID, "format-unknown", message, "upgrade geopkg")
        if request.format is not None and request.format != found.format:
            raise format_mismatch_error(found.id, found.format, request.format)
        version = _wanted(found, request)
        if not version.is_offered:
            raise choice.withdrawn_error(found, version)

        promise = Promise(found.id, version.version, version.signer or None)
        exact = replace(request, format=found.format, locked_content=version.content_hash)
        if cached := self._fetcher.recall(PackageKey("", version.content_hash, "")):
            return exact, Fetched(cached, version.version, "", promise)
        at_hand = partial(self._at_hand, request)
        tree = download_version(index, found, version, at_hand, self._max_size)
        return exact, Fetched(LocalRevision(tree.files), version.version, None, promise)

    def warn_if_withdrawn(self, found: PackageEntry, number: str) -> None:
        version = found.find_version(number)
        if version is not None and not version.is_offered:
            hint = "it stays installed until you update or remove it"
            told = warning("withdrawn", choice.describe_withdrawal(found, version), hint)
            self._indexes.warnings += attach_package(found.id, [told])

    def _at_hand(self, request: Requirement, content: str) -> Tree | None:
        cached = self._fetcher.recall(PackageKey("", content, ""))
        return Tree(cached.entries) if cached else self._installed.tree(request, content)


def _wanted(found: PackageEntry, request: Requirement) -> VersionEntry:
    if request.locked_content is None:
        return choice.select_version(found, request.ref)
    for version in found.versions:
        if version.content_hash == request.locked_content:
            return version
    message = f"the index has no version of {found.id} with the files that were recorded"
    hint = "if the change is meant, run `geopkg lock --upgrade` or install it again"
    raise make_error(ExitCode.CONSENT, "content-mismatch", message, hint)
