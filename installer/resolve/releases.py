"""Chooses among a source's release tags, also when its packages have tags of their own."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from geopkg.registry.hints import Flag, Hint

from .. import limits
from ..git.releases import FILLER_WORDS, Release, Words, parse_release_tag, split_words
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
        unique_words, alias_words = map(split_words, unique), map(split_words, aliases)
        return cls(frozenset(unique_words) - {()}, frozenset(alias_words) - {()})

    @classmethod
    def from_package(cls, package: Metadata, source: SourceId) -> TagNames:
        path = package.path or ""
        aliases = [package.name, package.id.rpartition(".")[2], *_list_folder_names(source, path)]
        return cls.from_strings([package.id, package.folder_name, path], aliases)

    @classmethod
    def guess(cls, requirement: Requirement) -> TagNames:
        """Return the names that can be told before any manifest has been read."""
        path = requirement.path or ""
        return cls.from_strings([path], _list_folder_names(requirement.source, path))

    def matches(self, release: Release) -> bool:
        """Whether the release is certainly this package's."""
        return split_words(release.prefix) in self.unique

    def may_match(self, release: Release) -> bool:
        """Whether the release could be this package's."""
        words = split_words(release.prefix)
        without_filler = tuple(word for word in words if word not in FILLER_WORDS)
        without_scope = split_words(re.sub(r"^@[^/]+/", "", release.prefix))
        return not (self.unique | self.aliases).isdisjoint({words, without_filler, without_scope})


class Shortlist(NamedTuple):
    """The releases that may be the newest of one package."""

    to_check: list[Release]
    """Higher releases. Each counts only if the package's manifest at that tag has its number."""
    fallback: Release | None
    """The highest release that applies to the package without reading its manifest."""


class ReleaseSelector:
    """Finds the highest suitable release in a list that is sorted highest first.

    A short tag such as `v2` is skipped unless `is_confirmed` returns True for it. That may fetch
    manifests, so it is asked only about a tag that would otherwise be chosen.
    """

    def __init__(
        self, releases: Sequence[Release], is_confirmed: Callable[[Release], bool]
    ) -> None:
        self.releases = releases
        self._is_confirmed = is_confirmed
        self.has_named_tags = has_named_tags(releases)
        self._has_ordinary_numbers = any(
            not (release.number.starts_with_year or release.needs_confirmation)
            for release in releases
        )

    def find_unnamed(self, among: Sequence[Release] | None = None) -> Release | None:
        """Return the highest release whose tag has no package name, and so applies to all."""
        return self._find_highest(lambda release: not release.prefix, among)

    def shortlist(self, names: TagNames) -> Shortlist:
        """Return the releases that may be the newest of the package with these names."""
        fallback = self._find_highest(names.matches) or self.find_unnamed()
        higher = self.releases[: self.releases.index(fallback)] if fallback else self.releases
        unnamed, likely = self.find_unnamed(higher), self._find_highest(names.may_match, higher)
        return Shortlist([each for each in higher if each is unnamed or each is likely], fallback)

    def guess_newest(self, names: TagNames, current_tag: str | None) -> Release | None:
        """Return a package's newest release, judging by the tags' names.

        A package whose `current_tag` has no name may be followed by either kind of tag.
        """
        named = self._find_highest(names.may_match)
        if named is None:
            return self.find_unnamed()
        had_unnamed_tag = any(not each.prefix for each in parse_release_tag(current_tag or ""))
        if had_unnamed_tag and (unnamed := self.find_unnamed()):
            return max(named, unnamed, key=lambda release: release.sort_key)
        return named

    def find_short_tag(self, version: SourceVersion) -> Release | None:
        """Return the release at `version`, if that is a short tag with no package name."""
        for release in self.releases:
            if release.version == version and release.needs_confirmation and not release.prefix:
                return release
        return None

    def list_lower(self, release: Release) -> Sequence[Release]:
        """Return the releases below this one, highest first."""
        return self.releases[self.releases.index(release) + 1 :]

    def _find_highest(
        self, is_wanted: Callable[[Release], bool], among: Sequence[Release] | None = None
    ) -> Release | None:
        wanted = filter(is_wanted, self.releases if among is None else among)
        for skipped, release in enumerate(wanted):
            # 2024.11.15 is a valid version, but beside tags such as v1.4.0 it is probably a date.
            may_be_a_date = release.number.starts_with_year and self._has_ordinary_numbers
            if not (release.needs_confirmation or may_be_a_date):
                return release
            if skipped < limits.SHORT_TAGS and self._is_confirmed(release):
                return release
        return None


def has_named_tags(releases: Sequence[Release]) -> bool:
    """Whether any of the tags has a package's name in it, as `demo-v1.2.0` has."""
    return any(release.prefix for release in releases)


def create_selector(
    session: Session, source: Source, requirement: Requirement, releases: Sequence[Release]
) -> ReleaseSelector:
    """Return a selector that confirms a short tag if any manifest at that tag has its number."""

    def is_confirmed(release: Release) -> bool:
        numbers = _fetch_version_numbers(session, source, requirement, release.version)
        return any(map(release.is_confirmed_by, numbers))

    return ReleaseSelector(releases, is_confirmed)


def find_shared_version(
    session: Session, source: Source, requirement: Requirement
) -> SourceVersion:
    """Return the version that the ref means for a package that has no tags of its own."""
    releases = source.list_releases(requirement.ref)
    release = create_selector(session, source, requirement, releases).find_unnamed()
    return release.version if release else source.find_version(requirement.ref)


def check_tag_version(
    session: Session, source: Source, requirement: Requirement, package: Metadata, tag: str | None
) -> list[Diagnostic]:
    """Return a warning if geopkg chose `tag`, and the package there has another version number."""
    releases = source.list_releases(requirement.ref)
    chosen = [release for release in releases if release.tag == tag]
    if not chosen or LooseVersion.parse(package.version) is None:
        return []
    if any(release.matches_number(package.version) for release in chosen):
        return []
    if package.path and _is_other_packages_tag(session, source, requirement, chosen[0]):
        return []

    hint = Hint.of("ask its author to make them agree")
    names = TagNames.from_package(package, requirement.source)
    for lower in releases[releases.index(chosen[0]) + 1 :]:
        is_other_commit = lower.version.commit != chosen[0].version.commit
        if is_other_commit and (not lower.prefix or names.may_match(lower)):
            hint = Hint.of(f"the next tag is {shell.quote(lower.tag)}")
            hint = hint.then("choose it with ", Flag("--ref", lower.tag))
            break
    message = (
        f"the tag {quoted(tag)} and the manifest disagree: "
        f"that tag holds {package.id} {package.version}"
    )
    return attach_package(str(requirement.source), [warning("tag-mismatch", message, hint)])


def _is_other_packages_tag(
    session: Session, source: Source, requirement: Requirement, release: Release
) -> bool:
    """Whether a tag with no package name has the number of another package in the source.

    A repository's tags often follow its main package, while a library in it is numbered apart.
    """
    if release.prefix:
        return False
    try:
        revision = source.open(release.version, None).revision
        packages = session.checker.read_workspace(revision, "", requirement.format).values()
    except GeopkgError:
        return False
    return any(package and release.matches_number(package.version) for package in packages)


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


def _list_folder_names(source: SourceId, path: str) -> list[str]:
    """Return the name of the package's folder and that of its repository."""
    repository = source.identity.partition("?")[0].rpartition("/")[2]
    return [path.rpartition("/")[2], repository.removesuffix(".bundle")]
