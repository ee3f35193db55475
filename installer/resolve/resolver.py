"""The resolve step: chooses a version of a source, and finds the wanted package in it."""

from typing import NamedTuple

from geopkg.registry.hints import Flag

from ..git.ref_resolution import LATEST, is_floating_ref
from ..models.source_id import SourceVersion
from ..models.versions import is_lower
from ..reporting.diagnostics import command_line
from ..reporting.errors import ExitCode, GeopkgError, append_hint
from ..reporting.log import Log
from ..requirements.requirement import Requirement
from ..sources.base import Metadata, Source
from .finder import PackageFinder, scan_folder
from .releases import TagNames, create_selector, find_repository_wide_version
from .resolved import Resolved
from .session import Session

_log = Log(__name__)


class VersionChoice(NamedTuple):
    """The version that a requirement resolves to, and what was learned while choosing it."""

    version: SourceVersion
    package: Metadata | None = None
    """The wanted package, if it was known or its manifest had to be read."""
    is_ambiguous: bool = False
    """Several packages match at `version`, and the right version depends on which is meant."""


class Resolver:
    """Chooses the version of an open source, and the folder in it, that a requirement asks for.

    The version and the package can depend on each other. With tags such as `demo-v1.2.0`, the
    resolver first reads a manifest to learn the package's names, and then picks that package's tag.
    """

    def __init__(
        self,
        session: Session,
        source: Source,
        requirement: Requirement,
        known: Metadata | None = None,
    ) -> None:
        """`known` is the package that is meant, if it is installed or has been seen before."""
        self._session = session
        self._source = source
        self._requirement = requirement
        self._known = known
        releases = source.list_releases(requirement.ref)
        self._selector = create_selector(session, source, requirement, releases)

    def resolve(self) -> list[Resolved]:
        """Return the packages that match. More than one means that the user has to choose."""
        choice = self.choose_version()
        try:
            return self._finder(choice.version).find(choice.package)
        except GeopkgError as error:
            if error.diagnostics[-1].code != "manifest-missing":
                raise
            raise self._suggest_where_to_look(error, choice.version) from None

    def choose_version(self) -> VersionChoice:
        """Choose the commit, or the version in an index, that the requirement's ref means.

        With no ref or a version range, that is the wanted package's highest matching release. If
        that depends on which of several packages is meant, the result has `is_ambiguous` set.
        """
        choice = VersionChoice(SourceVersion(), self._known)
        if self._selector.has_named_tags and self._known is None:
            choice = self._identify_package_anywhere()
            if choice.is_ambiguous:
                return choice

        if self._selector.has_named_tags and choice.package is not None:
            version = self._choose_own_release(choice.package)
        else:
            version = find_repository_wide_version(self._session, self._source, self._requirement)
        choice = self._skip_other_packages_short_tag(VersionChoice(version, choice.package))
        self._log_choice(choice.version)
        return choice

    def _log_choice(self, version: SourceVersion) -> None:
        ref = self._requirement.ref
        if version.commit:
            chosen = f"the tag {version.tag}, " if version.tag else ""
            chosen += f"commit {version.commit[:7]}"
        elif version.tag:
            chosen = f"version {version.tag}"
        else:
            return  # a folder or an archive has only one version

        if not is_floating_ref(ref, version.tag):
            reason = f"the ref is {ref}"
        elif version.tag is None:
            reason = "it is the default branch, and the package has no stable release"
        elif ref in (None, LATEST):
            reason = "it is the package's highest stable release"
        else:
            reason = f"it is the package's highest release that matches {ref}"
        _log.debug(f"{self._requirement.source}: chose {chosen}, because {reason}", once=True)

    def _identify_package_anywhere(self) -> VersionChoice:
        """Find out which package is meant before its version is chosen, by reading its manifest.

        The tags that its path suggests are tried first, then the default branch, then the highest
        tag. The search stops at the first where any package matches. If that is not the version
        that is chosen afterwards, the install fetches from two commits.
        """
        likely = self._list_likely_versions()
        probable_choice = likely[0] if likely else None
        for version in dict.fromkeys([*likely, *self._list_newest_versions()]):
            # Download the package's files too, but only if they will probably be installed.
            found = self._identify_package(version, prefetch=version == probable_choice)
            if found.package is not None or found.is_ambiguous:
                break
        return found

    def _list_likely_versions(self) -> list[SourceVersion]:
        """Return the tags that are probably the package's, given its path and repository name."""
        shortlist = self._selector.shortlist(TagNames.guess(self._requirement))
        return [each.version for each in (*shortlist.to_check, shortlist.fallback) if each]

    def _list_newest_versions(self) -> list[SourceVersion]:
        head, highest = self._source.find_head(), self._selector.releases[0].version
        return [head, highest] if head else [highest]

    def _choose_own_release(self, package: Metadata) -> SourceVersion:
        names = TagNames.from_package(package, self._requirement.source)
        shortlist = self._selector.shortlist(names)
        for release in shortlist.to_check:
            if release.matches_number(self._fetch_version_number(release.version, package)):
                return release.version
        if shortlist.fallback is not None:
            return shortlist.fallback.version
        return self._source.find_version(self._requirement.ref)

    def _skip_other_packages_short_tag(self, choice: VersionChoice) -> VersionChoice:
        """Replace a chosen tag such as `v2` with the next lower release, if that is really newer.

        Such a tag counts as a release if any package at it has a matching version. If that was
        another package, the wanted one may be at 1.0.0 under `v2` and at 1.4.0 under `v1.4.0`. In
        all other cases the version stays as chosen.
        """
        short_tag = self._selector.find_short_tag(choice.version)
        if short_tag is None:
            return choice
        found = choice if choice.package else self._identify_package(choice.version, prefetch=True)
        if found.is_ambiguous:
            return found
        number = self._fetch_version_number(choice.version, found.package)
        if short_tag.is_confirmed_by(number):
            return choice

        lower = self._selector.find_unnamed(self._selector.list_lower(short_tag))
        if lower is None:
            return choice
        found = found if found.package else self._identify_package(lower.version, prefetch=True)
        if found.is_ambiguous:
            return found
        lower_number = self._fetch_version_number(lower.version, found.package)
        is_newer_there = is_lower(number, lower_number) if number else bool(lower_number)
        return choice._replace(version=lower.version) if is_newer_there else choice

    def _identify_package(self, version: SourceVersion, *, prefetch: bool) -> VersionChoice:
        """Read the manifest of the package that matches at `version`, if exactly one does."""
        matches = self._find_or_empty(version, None, prefetch=prefetch)
        return VersionChoice(version, self._read_metadata(matches), is_ambiguous=len(matches) > 1)

    def _fetch_version_number(self, version: SourceVersion, package: Metadata | None) -> str:
        """Return the package's version number at `version`, or "" if it is not there.

        The answer is cached, or every update would fetch the same tag only to reject it again.
        """
        if package is None:
            return ""
        key = repr((self._requirement.source.identity, version.commit, package.path, package.id))
        number = self._session.cache.load("versions", key, str)
        if number is None:
            found = self._read_metadata(self._find_or_empty(version, package, prefetch=False))
            number = found.version if found and found.id == package.id else ""
            self._session.cache.save("versions", key, number)
        return number

    def _find_or_empty(
        self, version: SourceVersion, known: Metadata | None, *, prefetch: bool
    ) -> list[Resolved]:
        try:
            return self._finder(version).find(known, prefetch=prefetch)
        except GeopkgError as error:
            if error.exit_code != ExitCode.INVALID:
                raise
            return []

    def _read_metadata(self, matches: list[Resolved]) -> Metadata | None:
        if len(matches) != 1 or matches[0].snapshot is None:
            return None
        revision, path = matches[0].snapshot.revision, matches[0].path
        location = scan_folder(revision, path, self._requirement.format, prefetch=False)[0]
        return self._session.checker.read_metadata(revision, location)

    def _finder(self, version: SourceVersion) -> PackageFinder:
        return PackageFinder(self._session, self._source, self._requirement, version)

    def _suggest_where_to_look(self, error: GeopkgError, version: SourceVersion) -> GeopkgError:
        requirement = self._requirement
        if self._known is not None and requirement.has_explicit_path:
            command = command_line("install", str(requirement.source), "--path", "DIR", "--force")
            return append_hint(
                error, f"the path was set explicitly; if the package has moved, run {command}"
            )
        was_tag_chosen = version.tag and is_floating_ref(requirement.ref, version.tag)
        if version.commit and was_tag_chosen and self._is_package_at_head(version):
            advice = f"the tag {version.tag} was searched; to search the default branch, use "
            return append_hint(error, advice, Flag("--ref", "HEAD"))
        return error

    def _is_package_at_head(self, searched: SourceVersion) -> bool:
        """Whether the default branch has the package that the version `searched` lacks.

        False if that cannot be found out, so that the error about `searched` is still reported.
        """
        try:
            head = self._source.find_head()
            if head is None or head.commit == searched.commit:
                return False
            matches = self._finder(head).find(self._known, prefetch=False)
            packages = filter(None, (self._read_metadata([match]) for match in matches))
            return any(self._known is None or each.id == self._known.id for each in packages)
        except GeopkgError:
            return False
