"""Lets the packages of one command share a source, so that it is read only once.

Commands such as `update` run one job for each package, and each job opens its package's source.
Listing a source takes longer the more packages it has, so doing that in every job would take
quadratic time.
"""

from __future__ import annotations

import posixpath
import threading
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple, TypeVar, cast

from ..formats.scanner import PackageScanner
from ..git.refs import RefTarget
from ..models.source_id import SourceId, SourceVersion
from ..models.tree import FileEntry, Revision
from ..network.errors import TransferError
from ..reporting.errors import GeopkgError
from ..requirements.requirement import Requirement
from ..sources.base import Metadata, Snapshot, Source
from ..sources.git import RepositorySource, open_cached
from .releases import ReleaseList, TagNames
from .session import Session

T = TypeVar("T")

# An open source holds files and memory, so only the most recently used ones wait for another job.
_MAX_IDLE_SOURCES = 32
# A shared commit stays open, and compares the files of all the packages with its own. Where each
# package has its own tags, that pays only if this many were released from the commit.
_MIN_TAGS_TO_SHARE = 16


class ExpectedPackage(NamedTuple):
    """A package that a command is about to look for in its source."""

    requirement: Requirement
    known_commit: str = ""
    """A commit whose files are not needed, because the package is already at it."""


@contextmanager
def share_sources(session: Session, packages: Iterable[ExpectedPackage | None]) -> Iterator[None]:
    """While the block runs, read a source only once if several of `packages` come from it.

    `Session.open_source` then gives all of them the same open source, and their files are
    downloaded together. None stands for a package that will not be fetched.
    """
    groups = defaultdict(list)
    for package in filter(None, packages):
        with suppress(GeopkgError):  # the package's own job reports an invalid address
            for requirement in package.requirement.list_possibilities():
                groups[_SourceKey.of(requirement)].append(package._replace(requirement=requirement))

    shared = {
        key: members
        for key, members in groups.items()
        if len(members) > 1 and session.can_share_source(members[0].requirement)
    }
    session.shared_sources = sources = SharedSources(session, shared)
    interruption = None
    try:
        yield
    except KeyboardInterrupt as error:
        interruption = error
        raise
    finally:
        session.shared_sources = None
        sources.close(interruption)


class _SourceKey(NamedTuple):
    """The parts of a requirement that decide how its source is opened."""

    source: SourceId
    ref: str | None
    sha256: str | None

    @classmethod
    def of(cls, requirement: Requirement) -> _SourceKey:
        return cls(requirement.source, requirement.ref, requirement.sha256)


class SharedSources:
    """Opens each source that several packages come from once, and keeps it open between jobs."""

    def __init__(self, session: Session, groups: dict[_SourceKey, list[ExpectedPackage]]) -> None:
        self._session = session
        self._groups = groups
        self._open: dict[_SourceKey, _SharedSource] = {}  # the least recently used comes first
        self._lock = threading.Lock()

    def __contains__(self, requirement: Requirement) -> bool:
        return _SourceKey.of(requirement) in self._groups

    @contextmanager
    def open(self, requirement: Requirement, stack: ExitStack) -> Iterator[Source]:
        """Yield a package's view of its source. What only that package needs goes on `stack`."""
        key = _SourceKey.of(requirement)
        with self._lock:
            shared = self._open.pop(key, None) or _SharedSource(self._session, self._groups[key])
            self._open[key] = shared
            shared.user_count += 1
        try:
            yield _PackageView(self._session, shared, requirement, stack)
        except TransferError as error:
            shared.interruption = error
            raise
        finally:
            with self._lock:
                shared.user_count -= 1
                idle = [each for each, source in self._open.items() if not source.user_count]
                surplus = [self._open.pop(each) for each in idle[:-_MAX_IDLE_SOURCES]]
            for source in surplus:
                source.close()

    def close(self, interruption: KeyboardInterrupt | None) -> None:
        """Close every source. After an `interruption`, unfinished downloads are kept to resume."""
        with self._lock:
            sources, self._open = self._open, {}
        for source in sources.values():
            source.interruption = interruption or source.interruption
            source.close()


class _SharedSource:
    """One source and its revisions, which threads take turns to use. It is opened on first use."""

    def __init__(self, session: Session, packages: list[ExpectedPackage]) -> None:
        self.user_count = 0
        self.interruption: BaseException | None = None
        """The error that cut off a download, if any."""
        self._session = session
        self._packages = packages
        self._requirement = replace(packages[0].requirement, path=_find_common_folder(packages))
        self._stack = ExitStack()
        self._outcomes: dict[Hashable, object] = {}
        self._lock = threading.RLock()

    def close(self) -> None:
        # A download keeps its partial files only if it sees the error that interrupted it.
        error = self.interruption
        self._stack.__exit__(type(error) if error else None, error, None)

    def get_source(self) -> Source:
        return self.run_once(
            "source", partial(self._session.open_unshared_source, self._requirement, self._stack)
        )

    def run_once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return the result of the first `compute` that was given for `key`, or raise its error."""
        with self._lock:
            if key not in self._outcomes:
                try:
                    self._outcomes[key] = compute()
                except GeopkgError as error:
                    self._outcomes[key] = error
            outcome = self._outcomes[key]
        if isinstance(outcome, TransferError):
            raise outcome  # the same object, so that a server that is down is reported once
        if isinstance(outcome, GeopkgError):
            # A copy, because each job labels the error with its own package.
            raise GeopkgError(outcome.exit_code, outcome.diagnostics)
        return cast(T, outcome)

    def list_releases(self, ref: str | None) -> ReleaseList:
        return self.run_once(
            ("releases", ref), lambda: ReleaseList(self.get_source().list_releases(ref))
        )

    def should_share(self, version: SourceVersion) -> bool:
        """Whether many packages may want `version`.

        A package's own tag is not shared, unless many packages have their tags on that commit.
        """
        if version.tag is None:
            return True
        named = self.list_releases(self._requirement.ref).list_named_at(version.commit)
        return len(named) >= _MIN_TAGS_TO_SHARE or all(each.tag != version.tag for each in named)

    def open(self, version: SourceVersion) -> Snapshot:
        """Return all the source's files at a version."""

        def fetch() -> Snapshot:
            snapshot = self.get_source().open(version, None)
            expected = self._list_expected_files(snapshot.revision, version)
            return replace(snapshot, revision=_SharedRevision(snapshot.revision, expected))

        ancestry = version.ancestry if isinstance(version, RefTarget) else ""
        return self.run_once(("files", version.commit, ancestry), fetch)

    def _list_expected_files(self, revision: Revision, version: SourceVersion) -> list[list[str]]:
        """Return the paths of each package that will probably be read from this revision."""
        if not revision.commit:
            return []  # a folder or an archive, which has nothing to download
        releases = self.list_releases(self._requirement.ref)
        files = []
        for requirement, known_commit in self._packages:
            own_tags = releases.list_named(TagNames.guess(requirement))
            is_wanted = not own_tags or own_tags[0].version.commit == version.commit
            if is_wanted and known_commit != revision.commit and requirement.path is not None:
                scanner = PackageScanner(revision, requirement.format)
                if scanner.has_manifest(requirement.path):
                    files.append(scanner.list_files(requirement.path))
        return files


class _PackageView(Source):
    """One package's access to a shared source."""

    def __init__(
        self, session: Session, shared: _SharedSource, requirement: Requirement, stack: ExitStack
    ) -> None:
        self._shared = shared
        self._source = shared.get_source()
        self._load_cached = cache(session.cache.load_package)
        self._open_unshared = cache(partial(session.open_unshared_source, requirement, stack))

    def list_releases(self, ref: str | None) -> ReleaseList:
        return self._shared.list_releases(ref)

    def find_version(self, ref: str | None) -> SourceVersion:
        return self._shared.run_once(("version", ref), partial(self._source.find_version, ref))

    def find_head(self) -> SourceVersion | None:
        return self._shared.run_once("head", self._source.find_head)

    def open(self, version: SourceVersion, path: str | None) -> Snapshot:
        if not isinstance(self._source, RepositorySource):
            return self._shared.open(version)
        if not self._shared.should_share(version):
            return self._open_unshared().open(version, path)
        # The cache is read here, so that a package's files leave memory when its job ends.
        return open_cached(self._load_cached, version, path) or self._shared.open(version)

    def may_be_update(
        self, version: SourceVersion, current: SourceVersion, package: Metadata
    ) -> bool:
        return self._source.may_be_update(version, current, package)

    def list_releases_ignoring_pin(self, ref: str) -> ReleaseList:
        return self._shared.run_once(
            ("newest", ref), lambda: ReleaseList(self._source.list_releases_ignoring_pin(ref))
        )

    def is_ancestor(self, commit: str, descendant: str) -> bool:
        is_ancestor = partial(self._source.is_ancestor, commit, descendant)
        return self._shared.run_once(("ancestor", commit, descendant), is_ancestor)


class _SharedRevision(Revision):
    """A revision that threads take turns to read, and that downloads their packages together."""

    def __init__(self, revision: Revision, expected: Sequence[list[str]]) -> None:
        """`expected` has the paths of each package that is likely to be asked for."""
        self.commit = revision.commit
        self.paths = revision.paths
        self.legacy_paths = revision.legacy_paths
        self._revision = revision
        self._expected = expected
        self._lock = threading.RLock()

    def select(self, paths: Iterable[str]) -> dict[str, FileEntry]:
        with self._lock:
            entries = self._revision.select(paths)
        return {
            path: entry._replace(read=partial(self._read, entry)) for path, entry in entries.items()
        }

    def paths_under(self, folder: str) -> list[str]:
        return self._revision.paths_under(folder)

    def prefetch(self, *packages: list[str]) -> None:
        with self._lock:
            expected, self._expected = self._expected, ()
            if expected:
                # One package's fault must not fail the others, so each then asks for its own files.
                with suppress(GeopkgError):
                    self._revision.prefetch(*expected)
            self._revision.prefetch(*packages)

    def is_known_to_exceed(self, paths: Collection[str], size: int) -> bool:
        with self._lock:
            return self._revision.is_known_to_exceed(paths, size)

    def reserve(self) -> AbstractContextManager[object]:
        return self._lock

    def _read(self, entry: FileEntry) -> bytes:
        with self._lock:
            return entry.read()


def _find_common_folder(packages: list[ExpectedPackage]) -> str | None:
    """Return the deepest folder that holds all the packages, or None if that is the top."""
    return posixpath.commonpath([package.requirement.path or "" for package in packages]) or None
