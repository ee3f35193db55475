"""Reads version numbers and package names out of git tags."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..models.source_id import SourceVersion
from ..models.versions import LooseVersion, VersionRange, parse_version

# A plain number is a build number or a date, unless a "v" comes before it.
_VERSION_START = re.compile(
    r"(?:^|[-_/@])(?:(?:version|ver|v)\.?(?=[0-9])|(?:release|rel|r)?(?=[0-9]+\.[0-9]))",
    re.IGNORECASE,
)
FILLER_WORDS = {"release", "releases", "rel", "version", "versions", "ver", "v"}
"""Words that may come before the number in a tag without being a package's name."""

Words = tuple[str, ...]


class Release(NamedTuple):
    """A tag that contains a version number, such as `v1.2.0` or `demo-v1.2.0`."""

    number: LooseVersion
    tag: str
    prefix: str
    """The package name before the number. Empty if the tag is for the whole repository."""
    version: SourceVersion
    is_listed: bool = False
    """Whether a package index lists this version, so it need not be checked against a manifest."""

    @property
    def needs_confirmation(self) -> bool:
        """Whether this tag counts as a release only if the package's manifest has the same version.

        `v1.2.0` and `demo-v1.2.0` are always releases, as is any version that a package index
        lists. Tags such as `v2`, `3.11`, `2024.05.01` and `release-1.2.0` are often used for other
        things, such as an API level or a milestone.
        """
        written = self.number.text if self.prefix else re.sub("^[vV]", "", self.tag)
        return not self.is_listed and parse_version(written) is None

    @property
    def sort_key(self) -> tuple[object, ...]:
        """A key that orders releases by version number, lowest first.

        A date such as `2024.01.15` ranks below every other version, and `v2` below `v2.0.0`.
        """
        number = self.number
        return not number.is_date, number, len(number.numbers), bool(self.prefix), self.tag

    def matches_number(self, manifest_version: str) -> bool:
        """Whether the tag's version equals `manifest_version` or starts it, as `v1.4` does 1.4.2.

        Pre-release suffixes are ignored.
        """
        stated = LooseVersion.parse(manifest_version)
        return stated is not None and self.number.is_prefix_of(stated)

    def is_confirmed_by(self, manifest_version: str) -> bool:
        """Whether the version in the package's manifest shows that a tag such as `v2` is a release.

        It does if it starts with the tag's numbers (2.1.0 for `v2`), or the tag only adds a build
        number (1.2.3 for `1.2.3.4`). A pre-release other than -SNAPSHOT confirms no stable tag.
        """
        stated = LooseVersion.parse(manifest_version)
        if stated is None:
            return False
        # `v2` on 2.0.0-beta.1 is no stable release. map.apps bundles are released as -SNAPSHOT.
        is_prerelease = (stated.version.prerelease or "SNAPSHOT").upper() != "SNAPSHOT"
        if is_prerelease and self.number.version.prerelease is None:
            return False
        is_build_number = stated.numbers == self.number.numbers[:3]  # as in 1.2.3.4
        return is_build_number or self.number.is_prefix_of(stated)


def find_releases(tags: Mapping[str, SourceVersion], wanted: VersionRange | None) -> list[Release]:
    """Return the tags whose version is in the range `wanted`, highest first.

    With no range, return every tag that has a version and is not a pre-release.
    """
    releases = []
    for tag, version in tags.items():
        for release in parse_release_tag(tag, version):
            number = release.number.version
            is_wanted = number.prerelease is None if wanted is None else number in wanted
            if is_wanted:
                releases.append(release)
    return sorted(releases, key=lambda release: release.sort_key)[::-1]


def parse_release_tag(tag: str, version: SourceVersion | None = None) -> Iterator[Release]:
    """Yield each way to split a tag into a package name, which may be empty, and a version.

    `api-v2-v1.0.0`, for example, may be a version of `api` or of `api-v2`. `version` identifies the
    commit that the tag points to.
    """
    for start in _VERSION_START.finditer(tag):
        if number := LooseVersion.parse(tag[start.end() :]):
            prefix = tag[: start.start()]
            has_name = not FILLER_WORDS.issuperset(split_words(prefix))
            yield Release(
                number, tag, prefix if has_name else "", version or SourceVersion(tag=tag)
            )


def parse_tag_version(tag: str) -> LooseVersion | None:
    """Return the version number in a tag, or None if it has none."""
    return next((release.number for release in parse_release_tag(tag)), None)


def split_words(name: str) -> Words:
    """Split a name into lower-case words, so that `My-App` and `my_app` compare equal."""
    return tuple(re.findall(r"[^\W_]+", name.casefold()))


def has_named_tags(releases: Sequence[Release]) -> bool:
    """Whether any of the tags has a package's name in it, as `demo-v1.2.0` has.

    Such a tag suggests that the repository has several packages.
    """
    return any(release.prefix for release in releases)
