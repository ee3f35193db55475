"""Which tags are releases, and whose they are where a repository holds several packages."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from .. import limits, versions
from .refs import RefTarget

# A bare number is a build's or a date, unless a "v" says otherwise.
_VERSION_START = re.compile(
    r"(?:^|[-_/@])(?:(?:version|ver|v)\.?(?=[0-9])|(?:release|rel|r)?(?=[0-9]+\.[0-9]))",
    re.IGNORECASE,
)
_FILLER_WORDS = {"release", "releases", "rel", "version", "versions", "ver", "v"}

Words = tuple[str, ...]


class Release(NamedTuple):
    version: versions.LooseVersion
    tag: str
    prefix: str
    """The name that stands before the version. Empty in a tag of the whole repository."""
    target: RefTarget

    def matches_version(self, version: str) -> bool:
        stated = versions.LooseVersion.parse(version)
        return stated is not None and self.version.is_prefix_of(stated)

    @property
    def needs_manifest(self) -> bool:
        """Whether the tag is a release only if a manifest at the tag states its version.

        `v1.2.0` and `demo-v1.2.0` are always releases. Tags such as `v2`, `3.11`, `2024.05.01`
        and `release-1.2.0` are often used for other things, such as an API level or a milestone.
        """
        written = self.version.text if self.prefix else re.sub("^[vV]", "", self.tag)
        return versions.parse_version(written) is None

    def agrees_with(self, version: str) -> bool:
        """Whether a manifest with this version confirms that the tag is a release."""
        stated = versions.LooseVersion.parse(version)
        if stated is None:
            return False
        # `v2` on 2.0.0-beta.1 is no stable release. map.apps bundles are released as -SNAPSHOT.
        is_prerelease = (stated.version.prerelease or "SNAPSHOT").upper() != "SNAPSHOT"
        if is_prerelease and self.version.version.prerelease is None:
            return False
        is_build_number = stated.numbers == self.version.numbers[:3]  # as in 1.2.3.4
        return is_build_number or self.version.is_prefix_of(stated)


class PackageNames(NamedTuple):
    """What a package may be called in its tags."""

    names: frozenset[Words] = frozenset()
    aliases: frozenset[Words] = frozenset()
    """Another package could go by these too."""

    @classmethod
    def of(cls, names: Iterable[str], nicknames: Iterable[str]) -> PackageNames:
        return cls(
            frozenset(map(split_words, names)) - {()}, frozenset(map(split_words, nicknames)) - {()}
        )

    def matches(self, release: Release) -> bool:
        return split_words(release.prefix) in self.names

    def may_match(self, release: Release) -> bool:
        words = split_words(release.prefix)
        bare = tuple(word for word in words if word not in _FILLER_WORDS)
        unscoped = split_words(re.sub(r"^@[^/]+/", "", release.prefix))
        return not (self.names | self.aliases).isdisjoint({words, bare, unscoped})


class ReleaseCandidates(NamedTuple):
    unconfirmed: list[Release]
    """Higher ones, of which each counts only if it holds the package at the version it names."""
    confirmed: Release | None


class Releases:
    """Those that answer a question, highest first."""

    def __init__(
        self,
        tags: Mapping[str, RefTarget],
        wanted: versions.VersionRange | None,
        otherwise: Callable[[], RefTarget],
        manifest_agrees: Callable[[Release], bool] = lambda release: True,
    ) -> None:
        """With no range, every stable one is wanted. `fallback` answers where none does.

        `manifest_agrees` may use the network, so it is called only for a tag that needs it and
        would otherwise be chosen.
        """
        found = (each for tag, target in tags.items() for each in parse_release_tag(tag, target))
        self.all = sorted((each for each in found if _is_wanted(each, wanted)), key=_rank)[::-1]
        self.fallback = otherwise
        self._manifest_agrees = manifest_agrees
        self._has_ordinary_versions = any(
            not (each.version.starts_with_year or each.needs_manifest) for each in self.all
        )

    @property
    def highest_unprefixed(self) -> Release | None:
        """The highest release whose tag has no package name in it. This may fetch manifests."""
        return self._highest(lambda release: not release.prefix)

    @property
    def has_prefixed_tags(self) -> bool:
        """Whether it matters which package is asking."""
        return any(each.prefix for each in self.all)

    def default_target(self) -> RefTarget:
        """The answer for a package that has no tags of its own."""
        return self.highest_unprefixed.target if self.highest_unprefixed else self.fallback()

    def candidates_for(self, owner: PackageNames) -> ReleaseCandidates:
        sure = self._highest(owner.matches) or self.highest_unprefixed
        above = self.all[: self.all.index(sure)] if sure else self.all
        plain = self._highest(lambda release: not release.prefix, among=above)
        likely = self._highest(owner.may_match, among=above)
        return ReleaseCandidates([each for each in above if each is plain or each is likely], sure)

    def newest(self, owner: PackageNames, current_tag: str | None) -> Release | None:
        """As far as the tags alone can tell, for a package that came from the tag `current_tag`."""
        named = self._highest(owner.may_match)
        was_plain = current_tag is not None and any(
            not each.prefix for each in parse_release_tag(current_tag, RefTarget(""))
        )
        if named and was_plain and self.highest_unprefixed:
            return max(named, self.highest_unprefixed, key=_rank)
        return named or self.highest_unprefixed

    def next_lower(self, release: Release, owner: PackageNames) -> Release | None:
        """The next one down."""
        lower = self.all[self.all.index(release) + 1 :]
        others = (each for each in lower if each.target.commit != release.target.commit)
        return next((each for each in others if not each.prefix or owner.may_match(each)), None)

    def short_tag_at(self, target: RefTarget) -> Release | None:
        """Return the release at `target`, if its tag needs a manifest and names no package."""
        at_target = (each for each in self.all if each.target == target)
        return next((each for each in at_target if each.needs_manifest and not each.prefix), None)

    def next_lower_unprefixed(self, release: Release) -> Release | None:
        """Return the next lower release whose tag has no package name in it."""
        lower = self.all[self.all.index(release) + 1 :]
        return self._highest(lambda each: not each.prefix, among=lower)

    def _highest(
        self, is_wanted: Callable[[Release], bool], among: list[Release] | None = None
    ) -> Release | None:
        """Return the highest wanted release, skipping tags that no manifest agrees with."""
        wanted = filter(is_wanted, self.all if among is None else among)
        for skipped, release in enumerate(wanted):
            # 2024.11.15 is a valid version, but beside tags such as v1.4.0 it is probably a date.
            may_be_a_date = release.version.starts_with_year and self._has_ordinary_versions
            if not (release.needs_manifest or may_be_a_date):
                return release
            if skipped < limits.SHORT_TAGS and self._manifest_agrees(release):
                return release
        return None


def parse_tag_version(tag: str) -> versions.LooseVersion | None:
    return next((each.version for each in parse_release_tag(tag, RefTarget(""))), None)


def split_words(name: str) -> Words:
    return tuple(re.findall(r"[^\W_]+", name.casefold()))


def parse_release_tag(tag: str, target: RefTarget) -> Iterator[Release]:
    """More than one if a name ends in a version, as in `api-v2-v1.0.0`."""
    for start in _VERSION_START.finditer(tag):
        if version := versions.LooseVersion.parse(tag[start.end() :]):
            prefix = tag[: start.start()]
            yield Release(
                version, tag, "" if {*split_words(prefix)} <= _FILLER_WORDS else prefix, target
            )


def _is_wanted(release: Release, wanted: versions.VersionRange | None) -> bool:
    version = release.version.version
    return version.prerelease is None if wanted is None else version in wanted


def _rank(release: Release) -> tuple[object, ...]:
    """A date such as `2024.01` is no release while others are. `v2.0.0` says more than `v2`."""
    version = release.version
    return not version.is_date, version, len(version.numbers), bool(release.prefix), release.tag
