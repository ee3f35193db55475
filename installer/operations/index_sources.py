"""Fetches from the sources of an index's packages: new versions, and versions that were lost."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from geopkg.registry.receipts import content_hash

from ..cache.vendor import PackageKey
from ..export.own_index import check_tree, drop_index_files
from ..export.secrets import ExportCheck
from ..index.choice import sort_versions
from ..index.model import PackageEntry, Upstream, VersionEntry
from ..index.upstreams import Upstreams
from ..models.candidate import Candidate
from ..models.source_id import SourceVersion
from ..models.tree import Tree
from ..nostr.keys import SecretKey
from ..reporting.diagnostics import (
    Diagnostic,
    attach_package,
    command_line,
    has_errors,
    warning,
)
from ..reporting.errors import ExitCode, GeopkgError, append_hint, attribute_errors_to, make_error
from ..reporting.log import Log
from ..requirements.requirement import PathMatch, Requirement
from ..resolve.pipeline import fetch_from_source
from ..resolve.resolved import Resolved
from ..resolve.session import Session
from ..resolve.sharing import ExpectedPackage, share_sources
from ..resolve.updates import Update, find_update
from ..sources.base import Metadata

_log = Log(__name__)


class UpstreamFetcher:
    """Fetches the packages of the index in `path` from where they were added from.

    `key_option` is the `--key-file` option, if any, for the commands in hints.
    """

    def __init__(
        self,
        session: Session,
        upstreams: Upstreams,
        key: SecretKey,
        path: Path,
        key_option: Sequence[str],
    ) -> None:
        self._session = session
        self._upstreams = upstreams
        self._npub = key.public.npub
        self._export_check = ExportCheck(session.network, key)
        self._path = path
        self._key_option = key_option

    def prepare(self, outcome: Candidate | GeopkgError) -> Candidate | GeopkgError:
        """Return a fetched package as it is to be published, or the reason why it cannot be."""
        try:
            return outcome if isinstance(outcome, GeopkgError) else self._prepare(outcome)
        except GeopkgError as failure:
            return failure

    def find_updates(self, entries: Sequence[PackageEntry]) -> list[Update | GeopkgError]:
        """Look for a newer version of each package, in parallel."""
        with share_sources(self._session, map(self._expect_update, entries)):
            return self._session.map(self._find_update, entries)

    def list_warnings(self, entry: PackageEntry, update: Update) -> list[Diagnostic]:
        """Warn if a package's source is unknown, or its ref, such as `^1`, excludes a release."""
        upstream, release = self._upstreams.locate(entry), update.excluded_release
        if upstream is None and entry.is_offered:
            message = f"{entry.id} was not checked, because the index does not list its source"
            hint = (
                "run this command on the machine where the package was added, "
                f"or give its source again with {self._add_command('SOURCE')}"
            )
            return attach_package(entry.id, [warning("source-private", message, hint)])
        if upstream is None or release is None:
            return []
        message = f"{entry.id} was added with the ref {upstream.ref}, which excludes {release.tag}"
        path_option = ("--path", upstream.path) if upstream.path else ()
        command = self._add_command(upstream.source, *path_option)
        hint = f"to follow the newest release, run {command}"
        return attach_package(entry.id, [warning("ref-holds-back", message, hint)])

    def fetch_version(self, entry: PackageEntry, version: VersionEntry) -> Tree | None:
        """Return the exact files of a published version, from the cache or else from its source."""
        for tree in self._list_possible_trees(entry, version):
            if content_hash(tree.digests()) == version.content_hash:
                return tree
        return None

    def list_icons(self, entry: PackageEntry, tree: Tree) -> Sequence[str]:
        """Return the paths of the icons that the manifest in `tree` names."""
        package = check_tree(self._session, tree, entry.format).package
        return package.icons if package else ()

    def has_secret_key(self, version: VersionEntry, tree: Tree) -> bool:
        return has_errors(self._export_check.findings(tree, version.signer))

    def _prepare(self, candidate: Candidate) -> Candidate:
        return self._export_check.check(drop_index_files(self._session, candidate, self._npub))

    def _add_command(self, *arguments: str) -> str:
        return command_line("index", "add", str(self._path), *arguments, *self._key_option)

    def _read_upstream(self, entry: PackageEntry) -> Resolved | None:
        """Return where a package was added from, or None if no update can come from there."""
        upstream = self._upstreams.locate(entry)
        if upstream is None or upstream.sha256 or not entry.is_offered:
            return None
        requirement = _make_requirement(entry, upstream)
        return Resolved(requirement, SourceVersion(upstream.commit), upstream.path)

    def _expect_update(self, entry: PackageEntry) -> ExpectedPackage | None:
        try:
            current = self._read_upstream(entry)
        except GeopkgError:
            return None  # `_find_update` reports it
        return ExpectedPackage(current.requirement, current.version.commit) if current else None

    def _find_update(self, entry: PackageEntry) -> Update:
        """Look for a newer version of an index's package in the source that it was added from.

        The update is empty if that source is unknown or fixed by a checksum, or if every version
        has been withdrawn. Raises GeopkgError if the source has a package with another id, or if
        the new version contains a secret key.
        """
        current = self._read_upstream(entry)
        if current is None:
            return Update()
        source, has_commit = current.requirement.source, bool(current.version.commit)
        package = _describe(entry, sort_versions(entry.versions)[-1], current.path)

        self._session.pool.prestart()
        with attribute_errors_to(str(source)):
            try:
                update = find_update(
                    self._session, current, package, is_installed=False, always_fetch=not has_commit
                )
            except GeopkgError as failure:
                if source.is_remote or failure.diagnostics[0].code != "source-not-found":
                    raise
                hint = f"if {entry.id} has moved, run {self._add_command('NEW_SOURCE')}"
                raise append_hint(failure, hint) from None
            if update.candidate is None:
                return update
            if update.candidate.package.id != entry.id:
                raise _id_changed_error(entry, update.candidate)
        return replace(update, candidate=self._prepare(update.candidate))

    def _list_possible_trees(self, entry: PackageEntry, version: VersionEntry) -> Iterator[Tree]:
        """Yield sets of files that may be those of `version`, the cheapest to get first."""
        upstream = self._upstreams.locate(entry)
        path = upstream.path if upstream else ""
        yield from self._load_cached(PackageKey("", version.content_hash, path))
        if upstream is None:
            return

        try:
            requirement = _make_requirement(entry, upstream)
        except GeopkgError:
            return
        for resolution in self._session.cache.load_resolutions(requirement.source.identity):
            if resolution.content_hash == version.content_hash:
                yield from self._load_cached(resolution.package_key)

        # Only the newest version's commit is recorded. An older one may still have its tag.
        for ref in dict.fromkeys([upstream.commit or upstream.ref, f"={version.version}"]):
            _log.debug(f"looking for {entry.id} {version.version} in {requirement.source}")
            at_ref, package = replace(requirement, ref=ref), _describe(entry, version, path)
            with suppress(GeopkgError):
                with self._session.open_source(at_ref) as source:
                    candidate = fetch_from_source(self._session, source, at_ref, package)
                yield drop_index_files(self._session, candidate, self._npub).read_tree()

    def _load_cached(self, key: PackageKey) -> Iterator[Tree]:
        if cached := self._session.cache.load_package(key):
            tree = Tree(
                {path: each for path, each in cached.entries.items() if each.kind == "file"}
            )
            yield tree.subtree(key.path) if key.path else tree


def _make_requirement(entry: PackageEntry, upstream: Upstream) -> Requirement:
    with attribute_errors_to(entry.id):
        requirement = Requirement.from_record(
            upstream.source, upstream.ref, upstream.path, upstream.sha256, entry.format
        )
    return replace(requirement, path_match=PathMatch.HINT)


def _describe(entry: PackageEntry, version: VersionEntry, path: str) -> Metadata:
    return Metadata(
        id=entry.id,
        version=version.version,
        name=version.name,
        folder_name=version.folder_name,
        format=entry.format,
        path=path,
    )


def _id_changed_error(entry: PackageEntry, candidate: Candidate) -> GeopkgError:
    message = f"the source of {entry.id} now contains a different package, {candidate.package.id}"
    hint = (
        "add the new package with `geopkg index add`, "
        "or withdraw the old one with `geopkg index remove`"
    )
    return make_error(ExitCode.CONFLICT, "id-changed", message, hint)
