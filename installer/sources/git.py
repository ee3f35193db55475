"""Reads packages from git repositories and from files made by `git bundle`.

The code that talks to git servers is in the `git` package.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from functools import cache, partial
from typing import TYPE_CHECKING

from ..cache.cache import Cache
from ..cache.vendor import PackageKey
from ..formats.table import JSON_MANIFEST, TIZEN_MANIFEST
from ..formats.tizen.build_output import find_build_output
from ..git.delta_bases import DeltaBase, find_cached_bases
from ..git.ref_resolution import MatchingReleases, likely_prefixes, resolve_ref
from ..git.refs import HEAD, TAGS, RefTarget
from ..git.releases import Release, find_releases, has_named_tags
from ..git.repository import RemoteRepository
from ..inventory.store_reader import StoreReader
from ..models.source_id import SourceVersion
from ..models.tree import Revision
from ..requirements.requirement import Requirement
from .base import Metadata, Snapshot, Source

if TYPE_CHECKING:
    from ..git.system import GitBundle


class _GitSource(Source):
    """What repositories and bundles share: resolving refs, and fetching each commit only once."""

    def __init__(self, repository: RemoteRepository | GitBundle, package_cache: Cache) -> None:
        self._repository = repository
        self._cache = package_cache
        self._resolve_ref = cache(partial(resolve_ref, list_refs=repository.list_refs))
        self._revisions: dict[tuple[str, str], Revision] = {}

    def list_releases(self, ref: str | None) -> Sequence[Release]:
        result = self._resolve_ref(ref)
        return result.releases if isinstance(result, MatchingReleases) else ()

    def find_version(self, ref: str | None) -> SourceVersion:
        result = self._resolve_ref(ref)
        return result.find_fallback() if isinstance(result, MatchingReleases) else result

    def find_head(self) -> SourceVersion | None:
        return self._repository.list_refs((HEAD,)).head

    def open(self, version: SourceVersion, path: str | None) -> Snapshot:
        target = version if isinstance(version, RefTarget) else RefTarget(version.commit)
        key = (target.commit, target.ancestry)
        if key not in self._revisions:
            self._revisions[key] = self._fetch_revision(target, path)
        return Snapshot(self._revisions[key])

    def may_be_update(
        self, version: SourceVersion, current: SourceVersion, package: Metadata
    ) -> bool:
        means_an_ancestor = isinstance(version, RefTarget) and bool(version.ancestry)
        return means_an_ancestor or version.commit != current.commit

    def list_releases_ignoring_pin(self, ref: str) -> Sequence[Release]:
        # Call this before resolving the ref: one request then answers both questions.
        refs = self._repository.list_refs((HEAD, TAGS, *likely_prefixes(ref)))
        named = refs.find(ref)
        follows_a_branch = ref in (HEAD, "@") or (named is not None and named.tag is None)
        return () if follows_a_branch else find_releases(refs.tags, None)

    def is_ancestor(self, commit: str, descendant: str) -> bool:
        # Finding out costs the list of commits, and the answer never changes.
        key = f"{commit}..{descendant}"
        answer = self._cache.load("ancestors", key, bool)
        if answer is None:
            answer = self._repository.descends_from(descendant, commit)
            self._cache.save("ancestors", key, answer)
        return answer

    @abstractmethod
    def _fetch_revision(self, target: RefTarget, path: str | None) -> Revision: ...


class RepositorySource(_GitSource):
    """Reads packages from a git repository, which is contacted only when needed.

    A package that is already in the cache at the wanted commit is not downloaded again.
    """

    _repository: RemoteRepository

    def __init__(
        self,
        repository: RemoteRepository,
        requirement: Requirement,
        package_cache: Cache,
        store: StoreReader,
        stack: ExitStack,
    ) -> None:
        """Set up without any network use. Fetched files stay readable until `stack` closes.

        Copies of the package that are cached or installed (in `store`) let git download only what
        has changed.
        """
        super().__init__(repository, package_cache)
        self._requirement = requirement
        self._store = store
        self._stack = stack
        self._load_cached = cache(package_cache.load_package)

    def open(self, version: SourceVersion, path: str | None) -> Snapshot:
        return open_cached(self._load_cached, version, path) or super().open(version, path)

    def _fetch_revision(self, target: RefTarget, path: str | None) -> Revision:
        requirement = self._requirement
        may_be_at_top = (
            path == ""
            and requirement.path is None
            and not has_named_tags(self.list_releases(requirement.ref))
        )
        return self._repository.fetch_revision(
            target,
            requirement.path,
            self._find_delta_bases,
            self._stack,
            _is_one_package if may_be_at_top else None,
        )

    def _find_delta_bases(self) -> list[DeltaBase]:
        requirement = self._requirement
        cached = find_cached_bases(self._cache, requirement.source, requirement.path)
        return [*self._store.find_delta_bases(requirement), *cached]


class BundleSource(_GitSource):
    """A file made by `git bundle`, which is read like a repository."""

    _repository: GitBundle

    def _fetch_revision(self, target: RefTarget, path: str | None) -> Revision:
        return self._repository.fetch_revision(target)


def open_cached(
    load_package: Callable[[PackageKey], Revision | None], version: SourceVersion, path: str | None
) -> Snapshot | None:
    """Return the package at `path` of an exact commit, if `load_package` finds it in the cache."""
    if path is None or not isinstance(version, RefTarget) or version.needs_history:
        return None
    cached = load_package(PackageKey(version.commit, "", path))
    return None if cached is None else Snapshot(cached, cached_path=path)


def _is_one_package(top_level_names: Collection[str]) -> bool:
    """Whether a commit has a package at its top, with no build output that is to be left out."""
    if TIZEN_MANIFEST in top_level_names:
        return not find_build_output(top_level_names)
    return JSON_MANIFEST in top_level_names
