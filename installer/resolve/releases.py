"""Chooses which git tag is a package's newest release.

A tag may be for the whole repository, as `v1.2.0` is, or for one package, as `demo-v1.2.0` is.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from typing import NamedTuple

from geopkg.registry.hints import Flag, Hint

from .. import limits
from ..git.releases import (
    FILLER_WORDS,
    Release,
    Words,
    has_named_tags,
    parse_release_tag,
    split_words,
)
from ..models.source_id import SourceId, SourceVersion
from ..models.versions import LooseVersion
from ..reporting import shell
from ..reporting.diagnostics import Diagnostic, attach_package, quoted, warning
from ..reporting.errors import GeopkgError
from ..requirements.requirement import Requirement
from ..sources.base import Metadata, Source
from .session import Session


class TagNames(NamedTuple):
    """The names that a package may have in its tags, as `demo` in `demo-v1.2.0`."""

    unique: frozenset[Words] = frozenset()
    """Names that no other package of the source can have."""
    aliases: frozenset[Words] = frozenset()
    """Names that another package could have too."""

    @classmethod
    def from_strings(cls, unique: Iterable[str], aliases: Iterable[str]) -> TagNames:
        """Build from names that only this package can have, and `aliases` that others may share."""
        unique_words, alias_words = map(split_words, unique), map(split_words, aliases)
        return cls(frozenset(unique_words) - {()}, frozenset(alias_words) - {()})

    @classmethod
    def from_package(cls, package: Metadata, source: SourceId) -> TagNames:
        """Return the names that the package's git tags may start with, as in `demo-v1.2.0`.

        Its id, install folder and path identify it for certain. Its display name, the end of its id
        or path, and the repository's name could be another package's too.
        """
        path = package.path or ""
        aliases = [package.name, package.id.rpartition(".")[2], *_list_folder_names(source, path)]
        return cls.from_strings([package.id, package.folder_name, path], aliases)

    @classmethod
    def guess(cls, requirement: Requirement) -> TagNames:
        """Guess the name in a package's tags (`demo` in `demo-v1.2.0`) without its manifest.

        The guesses are the requested path, that path's last part, and the repository's name.
        """
        path = requirement.path or ""
        return cls.from_strings([path], _list_folder_names(requirement.source, path))

    def matches(self, release: Release) -> bool:
        """Whether the name in the tag (`demo` in `demo-v1.2.0`) can only mean this package."""
        return split_words(release.prefix) in self.unique

    def may_match(self, release: Release) -> bool:
        """Whether the name in the tag (`demo` in `demo-v1.2.0`) is any of this package's names.

        Names that another package could share count too. An npm scope such as `@club/` and words
        such as `release` are ignored.
        """
        return not (self.unique | self.aliases).isdisjoint(_list_meanings(release.prefix))


class ReleaseList(list[Release]):
    """Releases, highest first, among which one package's can be found without reading them all.

    A repository may have tags for thousands of packages. The list must not be changed.
    """

    @cached_property
    def unnamed(self) -> list[Release]:
        """The releases of the whole repository, such as `v1.2.0`."""
        return [self[position] for position in self._unnamed_positions]

    def list_named(self, names: TagNames) -> list[Release]:
        """Return the releases whose tags have one of these names."""
        return [self[position] for position in sorted(self._find_positions(names))]

    def list_applicable(self, names: TagNames) -> list[Release]:
        """Return the releases whose tags have one of these names, or no name."""
        positions = self._find_positions(names).union(self._unnamed_positions)
        return [self[position] for position in sorted(positions)]

    def list_named_at(self, commit: str) -> list[Release]:
        """Return the releases at a commit whose tags have a package's name."""
        return [release for release in self._by_commit.get(commit, ()) if release.prefix]

    def list_with_tag(self, tag: str | None) -> list[Release]:
        """Return the releases that a tag may stand for, one for each way to split it."""
        return self._by_tag.get(tag or "", [])

    def _find_positions(self, names: TagNames) -> set[int]:
        by_name = self._positions_by_name
        return {each for name in names.unique | names.aliases for each in by_name.get(name, ())}

    @cached_property
    def _unnamed_positions(self) -> list[int]:
        return [position for position, release in enumerate(self) if not release.prefix]

    @cached_property
    def _positions_by_name(self) -> dict[Words, list[int]]:
        positions = defaultdict(list)
        for position, release in enumerate(self):
            for name in _list_meanings(release.prefix):
                positions[name].append(position)
        return positions

    @cached_property
    def _by_commit(self) -> dict[str, list[Release]]:
        return self._group_by(lambda release: release.version.commit)

    @cached_property
    def _by_tag(self) -> dict[str, list[Release]]:
        return self._group_by(lambda release: release.tag)

    def _group_by(self, get_key: Callable[[Release], str]) -> dict[str, list[Release]]:
        groups = defaultdict(list)
        for release in self:
            groups[get_key(release)].append(release)
        return groups


class Shortlist(NamedTuple):
    """The git tags that may be a package's newest release: some to verify, and a fallback."""

    to_check: list[Release]
    """Tags above `fallback`. Each counts only if the package's version at that tag matches it."""
    fallback: Release | None
    """The highest release that applies to the package without reading its manifest."""


class ReleaseSelector:
    """Finds a package's highest release in a list of git tags that is sorted highest first.

    A tag that may not be a release, such as `v2` or a date, is skipped unless `is_confirmed`
    returns True for it. That may fetch manifests, so it is asked only about a tag that would
    otherwise be chosen, and only about the highest few.
    """

    def __init__(
        self, releases: Sequence[Release], is_confirmed: Callable[[Release], bool]
    ) -> None:
        self.releases = _as_release_list(releases)
        self._is_confirmed = is_confirmed
        self.has_named_tags = has_named_tags(releases)
        self._has_ordinary_numbers = any(
            not (release.number.starts_with_year or release.needs_confirmation)
            for release in releases
        )

    def find_unnamed(self, among: Sequence[Release] | None = None) -> Release | None:
        """Return the highest release for the whole repository: `v1.2.0`, and not `demo-v1.2.0`.

        `among` limits the search to those releases.
        """
        among = self.releases.unnamed if among is None else among
        return self._find_highest(lambda release: not release.prefix, among)

    def shortlist(self, names: TagNames) -> Shortlist:
        """Return the tags that may be the newest release of the package with these names.

        The fallback is the highest tag that certainly names the package or, without one, the
        highest that names no package. Up to two higher tags, which may be another package's, are
        listed for the caller to compare with the package's manifest.
        """
        releases = self.releases.list_applicable(names)
        fallback = self._find_highest(names.matches, releases) or self.find_unnamed()
        higher = releases[: releases.index(fallback)] if fallback else releases
        unnamed, likely = self.find_unnamed(higher), self._find_highest(names.may_match, higher)
        return Shortlist([each for each in higher if each is unnamed or each is likely], fallback)

    def guess_newest(self, names: TagNames, current_tag: str | None) -> Release | None:
        """Return a package's newest release, judging by the names in the tags.

        A tag with its name (`demo-v1.2.0`) is preferred to one with no name (`v1.3.0`). But if its
        `current_tag` has no name either, the higher of the two is returned.
        """
        named = self._find_highest(names.may_match, self.releases.list_named(names))
        if named is None:
            return self.find_unnamed()
        had_unnamed_tag = any(not each.prefix for each in parse_release_tag(current_tag or ""))
        if had_unnamed_tag and (unnamed := self.find_unnamed()):
            return max(named, unnamed, key=lambda release: release.sort_key)
        return named

    def find_short_tag(self, version: SourceVersion) -> Release | None:
        """Return the release at `version` if its tag is one such as `v2` or `3.11`, or else None.

        Such a tag has neither a full version number nor a package name.
        """
        for release in self.releases.unnamed:
            if release.version == version and release.needs_confirmation:
                return release
        return None

    def list_lower(self, release: Release) -> Sequence[Release]:
        """Return the releases below this one, highest first."""
        return self.releases[self.releases.index(release) + 1 :]

    def _find_highest(
        self, is_wanted: Callable[[Release], bool], among: Sequence[Release]
    ) -> Release | None:
        for skipped, release in enumerate(filter(is_wanted, among)):
            # 2024.11.15 is a valid version, but beside tags such as v1.4.0 it is probably a date.
            may_be_a_date = release.number.starts_with_year and self._has_ordinary_numbers
            if not (release.needs_confirmation or may_be_a_date):
                return release
            if skipped < limits.SHORT_TAGS and self._is_confirmed(release):
                return release
        return None


def create_selector(
    session: Session, source: Source, requirement: Requirement, releases: Sequence[Release]
) -> ReleaseSelector:
    """Return a `ReleaseSelector` that checks doubtful tags against the source's manifests.

    A tag such as `v2` counts as a release only if some package at that tag has a matching version,
    such as 2.3.0.
    """

    def is_confirmed(release: Release) -> bool:
        numbers = _fetch_version_numbers(session, source, requirement, release.version)
        return any(map(release.is_confirmed_by, set(numbers)))

    return ReleaseSelector(releases, is_confirmed)


def find_repository_wide_version(
    session: Session, source: Source, requirement: Requirement
) -> SourceVersion:
    """Return the version that the requirement's ref means for the source as a whole.

    With no ref or a version range, that is the highest matching tag such as `v1.2.0`. Tags for one
    package, such as `demo-v1.2.0`, are ignored. With neither a ref nor such a tag, it is the
    default branch.
    """
    releases = source.list_releases(requirement.ref)
    release = create_selector(session, source, requirement, releases).find_unnamed()
    return release.version if release else source.find_version(requirement.ref)


def check_tag_version(
    session: Session, source: Source, requirement: Requirement, package: Metadata, tag: str | None
) -> list[Diagnostic]:
    """Return a warning if the number in `tag` differs from the version in the package's manifest.

    There is no warning if the user named the tag exactly, or if the manifest's version cannot be
    parsed. Nor is there one for a package in a subfolder, if a tag with no package name (`v1.2.0`)
    matches another package in the source.
    """
    releases = _as_release_list(source.list_releases(requirement.ref))
    chosen = releases.list_with_tag(tag)
    if not chosen or LooseVersion.parse(package.version) is None:
        return []
    if any(release.matches_number(package.version) for release in chosen):
        return []
    if package.path and _is_other_packages_tag(session, source, requirement, chosen[0]):
        return []

    hint = Hint.of("ask the package's author to make the tag and the manifest match")
    names = TagNames.from_package(package, requirement.source)
    for lower in releases.list_applicable(names):
        is_other_commit = lower.version.commit != chosen[0].version.commit
        if is_other_commit and lower.sort_key < chosen[0].sort_key:
            hint = Hint.of(f"the next older tag is {shell.quote(lower.tag)}")
            hint = hint.then("choose it with ", Flag("--ref", lower.tag))
            break
    message = (
        f"the tag {quoted(tag)} does not match the manifest's version: "
        f"the tag contains {package.id} {package.version}"
    )
    return attach_package(str(requirement.source), [warning("tag-mismatch", message, hint)])


def _is_other_packages_tag(
    session: Session, source: Source, requirement: Requirement, release: Release
) -> bool:
    """Whether a tag with no package name, such as `v1.2.0`, matches any package's version there.

    A repository's tags often follow its main package, while a library in it has its own numbers.
    Return False if the manifests cannot be fetched.
    """
    if release.prefix:
        return False
    try:
        revision = source.open(release.version, None).revision
        packages = session.checker.read_workspace(revision, "", requirement.format).values()
    except GeopkgError:
        return False
    return any(map(release.matches_number, {package.version for package in packages if package}))


def _fetch_version_numbers(
    session: Session, source: Source, requirement: Requirement, version: SourceVersion
) -> list[str]:
    """Return the version numbers in a commit's manifests, cached so that updates fetch nothing."""
    # An update names the format and an install usually does not. They should share one entry, so
    # the format is used only if no package is found without it.
    for format in dict.fromkeys([None, requirement.format]):
        key = repr((requirement.source.identity, version.commit, format))
        numbers = session.cache.load("versions", key, list[str])
        if numbers is None:
            revision = source.open(version, None).revision
            packages = session.checker.read_workspace(revision, "", format).values()
            numbers = [package.version for package in packages if package]
            session.cache.save("versions", key, numbers)
        if numbers:
            return numbers
    return []


def _as_release_list(releases: Sequence[Release]) -> ReleaseList:
    return releases if isinstance(releases, ReleaseList) else ReleaseList(releases)


@cache
def _list_meanings(prefix: str) -> frozenset[Words]:
    """Return the package names that the text before a tag's number may stand for."""
    words = split_words(prefix)
    without_filler = tuple(word for word in words if word not in FILLER_WORDS)
    without_scope = split_words(re.sub(r"^@[^/]+/", "", prefix))
    return frozenset({words, without_filler, without_scope})


def _list_folder_names(source: SourceId, path: str) -> list[str]:
    """Return the name of the package's folder and that of its repository."""
    repository = source.identity.partition("?")[0].rpartition("/")[2]
    return [path.rpartition("/")[2], repository.removesuffix(".bundle")]
