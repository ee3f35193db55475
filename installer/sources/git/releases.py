"""Which tags are releases, and whose they are where a repository holds several packages."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from ... import versions
from .refs import Target

# A bare number is a build's or a date, unless a "v" says otherwise.
_VERSION_START = re.compile(
    r"(?:^|[-_/@])(?:(?:version|ver|v)\.?(?=[0-9])|(?:release|rel|r)?(?=[0-9]+\.[0-9]))",
    re.IGNORECASE,
)
_FILLERS = {"release", "releases", "rel", "version", "versions", "ver", "v"}

Words = tuple[str, ...]


class Release(NamedTuple):
    version: versions.Loose
    tag: str
    prefix: str
    """The name that stands before the version. Empty in a tag of the whole repository."""
    target: Target

    def names(self, version: str) -> bool:
        stated = versions.Loose.parse(version)
        return stated is not None and self.version.covers(stated)


class Owner(NamedTuple):
    """What a package may be called in its tags."""

    names: frozenset[Words] = frozenset()
    nicknames: frozenset[Words] = frozenset()
    """Another package could go by these too."""

    @classmethod
    def of(cls, names: Iterable[str], nicknames: Iterable[str]) -> Owner:
        return cls(
            frozenset(map(words_of, names)) - {()}, frozenset(map(words_of, nicknames)) - {()}
        )

    def has(self, release: Release) -> bool:
        return words_of(release.prefix) in self.names

    def may_have(self, release: Release) -> bool:
        words = words_of(release.prefix)
        bare = tuple(word for word in words if word not in _FILLERS)
        unscoped = words_of(re.sub(r"^@[^/]+/", "", release.prefix))
        return not (self.names | self.nicknames).isdisjoint({words, bare, unscoped})


class Choice(NamedTuple):
    doubtful: list[Release]
    """Higher ones, of which each counts only if it holds the package at the version it names."""
    sure: Release | None


class Releases:
    """Those that answer a question, highest first."""

    def __init__(
        self,
        tags: Mapping[str, Target],
        wanted: versions.Range | None,
        otherwise: Callable[[], Target],
    ) -> None:
        """With no range, every stable one is wanted. `otherwise` answers where none does."""
        found = (each for tag, target in tags.items() for each in releases_named(tag, target))
        self.all = sorted((each for each in found if _is_wanted(each, wanted)), key=_rank)[::-1]
        self.plain = next((each for each in self.all if not each.prefix), None)
        """The highest of those that bear no name."""
        self.otherwise = otherwise

    @property
    def are_named(self) -> bool:
        """Whether it matters which package is asking."""
        return any(each.prefix for each in self.all)

    def common(self) -> Target:
        """The answer for a package that has no tags of its own."""
        return self.plain.target if self.plain else self.otherwise()

    def choice(self, owner: Owner) -> Choice:
        own = next(filter(owner.has, self.all), None)
        likely = next(filter(owner.may_have, self.all), None)
        sure = own or self.plain
        above = self.all[: self.all.index(sure)] if sure else self.all
        return Choice([each for each in above if each is self.plain or each is likely], sure)

    def newest(self, owner: Owner, like: str | None) -> Release | None:
        """As far as the tags alone can tell, for a package that came from the tag `like`."""
        named = next(filter(owner.may_have, self.all), None)
        was_plain = like is not None and any(
            not each.prefix for each in releases_named(like, Target(""))
        )
        if named and self.plain and was_plain:
            return max(named, self.plain, key=_rank)
        return named or self.plain

    def after(self, release: Release, owner: Owner) -> Release | None:
        """The next one down."""
        lower = self.all[self.all.index(release) + 1 :]
        others = (each for each in lower if each.target.commit != release.target.commit)
        return next((each for each in others if not each.prefix or owner.may_have(each)), None)


def version_in(tag: str) -> versions.Loose | None:
    return next((each.version for each in releases_named(tag, Target(""))), None)


def words_of(name: str) -> Words:
    return tuple(re.findall(r"[^\W_]+", name.casefold()))


def releases_named(tag: str, target: Target) -> Iterator[Release]:
    """More than one if a name ends in a version, as in `api-v2-v1.0.0`."""
    for start in _VERSION_START.finditer(tag):
        if version := versions.Loose.parse(tag[start.end() :]):
            prefix = tag[: start.start()]
            yield Release(version, tag, "" if {*words_of(prefix)} <= _FILLERS else prefix, target)


def _is_wanted(release: Release, wanted: versions.Range | None) -> bool:
    version = release.version.version
    return version.prerelease is None if wanted is None else version in wanted


def _rank(release: Release) -> tuple[object, ...]:
    """A date such as `2024.01` is no release while others are. `v2.0.0` says more than `v2`."""
    version = release.version
    return not version.is_date, version, len(version.numbers), bool(release.prefix), release.tag
