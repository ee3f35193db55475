"""The resolve step: chooses a version of a source, and finds the wanted package in it."""

from geopkg.registry.hints import Flag

from ..git.ref_resolution import is_floating_ref
from ..models.source_id import SourceVersion
from ..models.versions import is_lower
from ..reporting.diagnostics import command_line
from ..reporting.errors import ExitCode, GeopkgError, append_hint
from ..requirements.requirement import Requirement
from ..sources.base import Metadata, Source
from .finder import PackageFinder, scan_folder
from .releases import TagNames, create_selector, find_shared_version
from .resolved import Resolved
from .session import Session


class Resolver:
    """Resolves one requirement against its open source.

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
        self._package = known
        """The package that is meant. Choosing among named tags sets it if it was not known."""
        releases = source.list_releases(requirement.ref)
        self._selector = create_selector(session, source, requirement, releases)
        self.is_ambiguous = False
        """Set by `choose_version` if the choice depends on which of several packages is meant."""

    def resolve(self) -> list[Resolved]:
        """Return the packages that match. More than one means that the user has to choose."""
        version = self.choose_version()
        try:
            return self._finder(version).find(self._package)
        except GeopkgError as error:
            if error.diagnostics[-1].code != "manifest-missing":
                raise
            raise self._suggest_where_to_look(error, version) from None

    def choose_version(self) -> SourceVersion:
        """Return the version that the requirement's ref means for the wanted package."""
        if self._selector.has_named_tags and self._package is None:
            likely = self._list_likely_versions()
            for version in dict.fromkeys([*likely, *self._list_newest_versions()]):
                # Download the package's files only at a version that will probably be chosen.
                self._package = self._identify_package(version, prefetch=version in likely[:1])
                if self.is_ambiguous:
                    return version
                if self._package is not None:
                    break

        if self._selector.has_named_tags and self._package is not None:
            version = self._choose_own_release(self._package)
        else:
            version = find_shared_version(self._session, self._source, self._requirement)
        return self._skip_other_packages_short_tag(version)

    def _list_likely_versions(self) -> list[SourceVersion]:
        """Return the releases that are probably the package's, judging by its path alone."""
        shortlist = self._selector.shortlist(TagNames.guess(self._requirement))
        return [each.version for each in (*shortlist.unconfirmed, shortlist.confirmed) if each]

    def _list_newest_versions(self) -> list[SourceVersion]:
        head, highest = self._source.find_head(), self._selector.releases[0].version
        return [head, highest] if head else [highest]

    def _choose_own_release(self, package: Metadata) -> SourceVersion:
        names = TagNames.from_package(package, self._requirement.source)
        shortlist = self._selector.shortlist(names)
        for release in shortlist.unconfirmed:
            if release.matches_number(self._fetch_version_number(release.version, package)):
                return release.version
        if shortlist.confirmed is not None:
            return shortlist.confirmed.version
        return self._source.find_version(self._requirement.ref)

    def _skip_other_packages_short_tag(self, version: SourceVersion) -> SourceVersion:
        """Return `version`, or the next lower release if the package is newer there.

        A short tag such as `v2` counts as a release if any package at the tag confirms it. If that
        was another package, the tag may be older than this package's real release.
        """
        short_tag = self._selector.find_short_tag(version)
        if short_tag is None:
            return version
        package = self._package or self._identify_package(version, prefetch=True)
        number = self._fetch_version_number(version, package) if package else ""
        if self.is_ambiguous or short_tag.is_confirmed_by(number):
            return version

        lower = self._selector.find_unnamed(self._selector.list_lower(short_tag))
        if lower is None:
            return version
        package = package or self._identify_package(lower.version, prefetch=True)
        lower_number = self._fetch_version_number(lower.version, package) if package else ""
        is_newer_there = is_lower(number, lower_number) if number else bool(lower_number)
        return lower.version if is_newer_there or self.is_ambiguous else version

    def _identify_package(self, version: SourceVersion, *, prefetch: bool) -> Metadata | None:
        """Return the one package that matches at `version`. Several set `is_ambiguous`."""
        matches = self._find_or_empty(version, None, prefetch=prefetch)
        self.is_ambiguous = len(matches) > 1
        return self._read_metadata(matches)

    def _fetch_version_number(self, version: SourceVersion, package: Metadata) -> str:
        """Return the package's version number at `version`, or "" if it is not there.

        The answer is cached, or every update would fetch the same tag only to reject it again.
        """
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
            return append_hint(error, f"its path was asked for, so if it has moved, use {command}")
        if version.commit and version.tag and is_floating_ref(requirement.ref, version.tag):
            advice = f"that is at the tag {version.tag}, so choose a newer state with "
            return append_hint(error, advice, Flag("--ref", "HEAD"))
        return error
