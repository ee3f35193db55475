"""What an opened source has to give: one set of files, or any commit of a history."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple, Protocol

from ..cache.vendor import PackageKey
from ..diagnostics import Diagnostic
from ..git import ref_resolution
from ..git.refs import HEAD, TAGS, RefPrefixes, Refs, RefTarget
from ..git.releases import Release, Releases
from ..tree import Revision


class Promise(NamedTuple):
    """What an index says of a package, and the package itself has to say too."""

    id: str
    version: str
    signer: str | None


@dataclass(frozen=True)
class Fetched:
    revision: Revision
    tag: str | None = None
    cached_path: str | None = None
    """The one package that the revision holds, if it came from the cache."""
    promise: Promise | None = None
    warnings: Mapping[str, list[Diagnostic]] = field(default_factory=dict)
    """Warnings from reading the source, by the path of the package that each is about."""


class Commits(Protocol):
    def list_refs(self, prefixes: RefPrefixes) -> Refs: ...

    def descends_from(self, commit: str, ancestor: str) -> bool: ...


ReadVersions = Callable[["History", RefTarget], list[str]]
"""Returns the versions that the manifests in one commit state."""


class History:
    """A repository or a bundle. Nothing is asked of it before that is needed."""

    def __init__(
        self,
        ref: str | None,
        commits: Commits,
        download: Callable[[RefTarget], Revision],
        read_versions: ReadVersions,
        recall: Callable[[PackageKey], Revision | None] = lambda address: None,
    ) -> None:
        self._ref = ref
        self._commits = commits
        self._download = download
        self._read_versions = read_versions
        self._versions: dict[str, list[str]] = {}
        self._recall = cache(recall)
        self._answer: RefTarget | Releases | None = None
        self._downloaded: dict[tuple[str, str], Revision] = {}

    # Before Python 3.12, a cached_property has one lock for all instances: fetches would queue.
    @property
    def answer(self) -> RefTarget | Releases:
        """What the request's ref means."""
        if self._answer is None:
            list_refs = self._commits.list_refs
            self._answer = ref_resolution.resolve_ref(self._ref, list_refs, self._manifest_agrees)
        return self._answer

    @property
    def named_releases(self) -> Releases | None:
        """The choice, if it depends on which package is meant."""
        answer = self.answer
        return answer if isinstance(answer, Releases) and answer.has_prefixed_tags else None

    @property
    def common_target(self) -> RefTarget:
        """The answer for a package that has no tags of its own."""
        return self.answer if isinstance(self.answer, RefTarget) else self.answer.default_target()

    @property
    def depends_on_package(self) -> bool:
        """Whether different packages of the source may resolve to different commits."""
        answer = self.answer
        if not isinstance(answer, Releases):
            return False
        return answer.has_prefixed_tags or answer.short_tag_at(answer.default_target()) is not None

    def all_releases(self) -> Releases:
        """Asked first, it brings what the answer needs too, in the same request."""
        tags = self._commits.list_refs(
            (HEAD, TAGS, *ref_resolution.likely_prefixes(self._ref))
        ).tags
        return Releases(tags, None, lambda: self.common_target, self._manifest_agrees)

    def is_moving(self) -> bool:
        """Whether the request's ref names a branch, or something like one."""
        ref = self._ref or ""
        if ref in (HEAD, "@"):
            return True
        found = self._commits.list_refs((HEAD, *ref_resolution.likely_prefixes(ref))).find(ref)
        return found is not None and found.tag is None

    def head(self) -> RefTarget | None:
        return self._commits.list_refs((HEAD,)).head

    def descends_from(self, commit: str, ancestor: str) -> bool:
        return self._commits.descends_from(commit, ancestor)

    def package_at(self, target: RefTarget, path: str) -> Fetched:
        """It may hold the package at that path alone."""
        cached = None if target.needs_history else self._recall(PackageKey(target.commit, "", path))
        return Fetched(cached, target.tag, path) if cached else self.everything_at(target)

    def everything_at(self, target: RefTarget) -> Fetched:
        key = (target.commit, target.ancestry)
        if key not in self._downloaded:
            self._downloaded[key] = self._download(target)
        return Fetched(self._downloaded[key], target.tag)

    def _manifest_agrees(self, release: Release) -> bool:
        """Whether any package at the release's tag has the version that the tag names."""
        commit = release.target.commit
        if commit not in self._versions:
            self._versions[commit] = self._read_versions(self, release.target)
        return any(map(release.agrees_with, self._versions[commit]))


Holdings = Fetched | History
