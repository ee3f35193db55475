"""Reads one package from an index, which is a signed catalogue of packages with their files.

The code that downloads and verifies indexes is in the `index` package.
"""

from collections.abc import Sequence

from ..cache.cache import Cache
from ..cache.vendor import PackageKey
from ..formats.table import FORMATS, format_mismatch_error
from ..git.releases import Release
from ..index.choice import default_version, describe_withdrawal, select_version, withdrawn_error
from ..index.client import IndexClient, download_version
from ..index.model import VersionEntry
from ..inventory.store_reader import StoreReader
from ..models.source_id import SourceVersion
from ..models.tree import LocalRevision, Tree
from ..models.versions import LooseVersion
from ..reporting.diagnostics import attach_package, package_command, quoted, suggest, warning
from ..reporting.errors import (
    ExitCode,
    GeopkgError,
    content_mismatch_error,
    fetch_error,
    make_error,
    usage_error,
)
from ..requirements.requirement import Requirement
from .base import Metadata, Snapshot, Source


class IndexSource(Source):
    """Lists and downloads the versions of one package that are published in a package index."""

    def __init__(
        self,
        requirement: Requirement,
        indexes: IndexClient,
        cache: Cache,
        store: StoreReader,
        size_limit: int,
        is_update: bool,
    ) -> None:
        """Look the package up in its index.

        Raises GeopkgError if it is not listed, if the index has changed the files of an installed
        version, or if the requirement has a path or a checksum. `is_update` means that the package
        is installed, and a new version is being looked for.
        """
        if requirement.path or requirement.sha256:
            message = "a path or checksum cannot be given for a package from an index"
            raise usage_error(message, "remove the path or checksum")
        self._requirement = requirement
        self._indexes = indexes
        self._cache = cache
        self._store = store
        self._size_limit = size_limit
        self._is_update = is_update
        self._snapshots: dict[str, Snapshot] = {}

        receipts = store.find_receipts(requirement)
        npub, package_id = requirement.source.index_key_and_id
        # Prefetching assumes that the index has not changed, which an update must not assume.
        self._index, entry = indexes.find_entry(
            npub, package_id, requirement.index_url, prefetch=not is_update
        )
        if entry is None:
            raise self._not_listed_error(package_id)
        self._entry = entry
        self._check_unchanged({each.package.version: each.content_hash for each in receipts})

    @property
    def format(self) -> str:
        """The package's manifest format, as the index lists it.

        Raises GeopkgError if it is unknown, or is not the one that the user asked for.
        """
        entry, requested = self._entry, self._requirement.format
        if entry.format not in FORMATS:
            message = f"{entry.id} has the unknown format {quoted(entry.format)}"
            raise make_error(ExitCode.INVALID, "format-unknown", message, "upgrade geopkg")
        if requested is not None and requested != entry.format:
            raise format_mismatch_error(entry.id, entry.format, requested)
        return entry.format

    def find_version(self, ref: str | None) -> SourceVersion:
        listed = select_version(self._entry, ref)
        return SourceVersion(tag=listed.version, content_hash=listed.content_hash)

    def open(self, version: SourceVersion, path: str | None) -> Snapshot:
        listed = self._find_listed(version)
        if not listed.is_offered:
            raise withdrawn_error(self._entry, listed)
        if listed.version not in self._snapshots:
            self._snapshots[listed.version] = self._fetch(listed)
        return self._snapshots[listed.version]

    def may_be_update(
        self, version: SourceVersion, current: SourceVersion, package: Metadata
    ) -> bool:
        """Whether `version` has another number than `package`, and has not been withdrawn.

        When updating an installed package, this also adds a warning to the index client's list if
        the index has withdrawn the installed version.
        """
        installed = self._entry.find_version(package.version)
        if self._is_update and installed is not None and not installed.is_offered:
            message = describe_withdrawal(self._entry, installed)
            hint = "this version stays installed until you update or remove it"
            self._indexes.warnings += attach_package(
                package.id, [warning("withdrawn", message, hint)]
            )
        return self._find_listed(version).is_offered and version.tag != package.version

    def list_releases_ignoring_pin(self, ref: str) -> Sequence[Release]:
        newest = default_version(self._entry)
        number = LooseVersion.parse(newest.version)
        if number is None or not newest.is_offered:
            return ()
        return [
            Release(number, newest.version, "", SourceVersion(tag=newest.version), is_listed=True)
        ]

    def _not_listed_error(self, package_id: str) -> GeopkgError:
        similar = (each.id for each in self._index.catalogue.packages_near(package_id))
        hint = suggest(package_id, similar, "run `geopkg search` to list the available packages")
        message = f"the index has no package {quoted(package_id)}"
        return fetch_error("source-not-found", message, hint)

    def _check_unchanged(self, installed_hashes: dict[str, str]) -> None:
        """Raise GeopkgError if the index lists other files for a version than were installed.

        `installed_hashes` maps each installed version number to the hash of its files.
        """
        entry = self._entry
        for listed in entry.versions:
            if installed_hashes.get(listed.version, listed.content_hash) != listed.content_hash:
                message = f"the index has changed the files of {entry.id} {listed.version}"
                removal = package_command("remove", entry.id)
                hint = (
                    f"ask the index's maintainer why; to accept the new files, first run {removal}"
                )
                raise make_error(ExitCode.CONSENT, "package-changed", message, hint)

    def _find_listed(self, version: SourceVersion) -> VersionEntry:
        for listed in self._entry.versions:
            matches_tag = version.tag is None or version.tag == listed.version
            if matches_tag and listed.content_hash == version.content_hash:
                return listed
        message = f"the index has no version of {self._entry.id} that matches the recorded hash"
        raise content_mismatch_error(message)

    def _fetch(self, listed: VersionEntry) -> Snapshot:
        expected = Metadata(id=self._entry.id, version=listed.version, npub=listed.signer)
        if cached := self._load_cached(listed.content_hash):
            return Snapshot(cached, cached_path="", expected=expected)
        tree = download_version(
            self._index, self._entry, listed, self._find_delta_base, self._size_limit
        )
        return Snapshot(LocalRevision(tree.files), expected=expected)

    def _find_delta_base(self, content_hash: str) -> Tree | None:
        if cached := self._load_cached(content_hash):
            return Tree(cached.entries)
        return self._store.read_installed_tree(self._requirement, content_hash)

    def _load_cached(self, content_hash: str) -> LocalRevision | None:
        return self._cache.load_package(PackageKey("", content_hash, ""))
