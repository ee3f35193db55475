"""Finds the wanted package's folder in one version of a source, even if the package has moved."""

from collections.abc import Callable

from ..formats.scanner import PackageLocation, PackageScanner
from ..git.ref_resolution import is_floating_ref
from ..git.releases import parse_release_tag, split_words
from ..models.source_id import SourceVersion
from ..models.tree import Revision
from ..reporting.diagnostics import quoted
from ..reporting.errors import ExitCode, GeopkgError, make_error
from ..requirements.requirement import Interpretation, PathMatch, Requirement
from ..sources.base import Metadata, Source
from .releases import TagNames
from .resolved import Resolved
from .session import Session

_Predicate = Callable[[Metadata], bool]


class PackageFinder:
    """Finds the packages that match a requirement in one version of a source."""

    def __init__(
        self, session: Session, source: Source, requirement: Requirement, version: SourceVersion
    ) -> None:
        self._session = session
        self._source = source
        self._requirement = requirement
        self._version = version

    def find(self, known: Metadata | None, *, prefetch: bool = True) -> list[Resolved]:
        """Return the matching packages. More than one means that the user has to choose.

        `known` is the package that is meant, if it has been seen before. If it has moved, it is
        found by its id, unless the user chose its path. If it is gone, the packages in its place
        are returned, so the caller must compare the ids.

        With `prefetch`, the package's files are downloaded in the same request as its manifest.
        Raises GeopkgError if there is no package, or if the only one lacks the requested name.
        """
        requirement = self._requirement
        snapshot = self._source.open(self._version, requirement.path or "")
        named_paths = find_paths_by_name(self._session, requirement, snapshot.revision)
        if len(named_paths) > 1:
            return [Resolved(requirement, self._version, path, snapshot) for path in named_paths]
        if named_paths:
            requirement = requirement.with_path_hint(named_paths[0])

        is_wanted = self._match_known_or_named(known)
        is_wanted_elsewhere = None if requirement.has_explicit_path else is_wanted
        folder = (requirement.path or "") if snapshot.cached_path is None else snapshot.cached_path
        locations, moved = self._scan(snapshot.revision, folder, is_wanted_elsewhere, prefetch)
        if moved:
            return moved

        matches = [Resolved(requirement, self._version, each.path, snapshot) for each in locations]
        if len(matches) > 1:
            return self._search(is_wanted or self._match_tag_name()) or matches
        if is_wanted is None:
            return matches

        package = self._session.checker.read_metadata(snapshot.revision, locations[0])
        if package is None or is_wanted(package):
            return matches
        if moved := self._search(is_wanted_elsewhere):
            return moved
        if known is None:
            raise _wrong_name_error(requirement, package)
        return matches  # the caller reports that the id has changed

    def _scan(
        self, revision: Revision, folder: str, is_wanted: _Predicate | None, prefetch: bool
    ) -> tuple[list[PackageLocation], list[Resolved]]:
        """Return the packages in `folder` or, if it has none, the wanted ones that are elsewhere.

        Raises GeopkgError if both lists would be empty.
        """
        # Explaining why a folder has no package reads every path, so first see if it has moved.
        if not revision.has_path(folder) and (moved := self._search(is_wanted)):
            return [], moved
        try:
            return scan_folder(revision, folder, self._requirement.format, prefetch=prefetch), []
        except GeopkgError as error:
            if error.exit_code == ExitCode.INVALID and (moved := self._search(is_wanted)):
                return [], moved
            raise

    def _match_known_or_named(self, known: Metadata | None) -> _Predicate | None:
        name = self._requirement.name
        if known is not None:
            return lambda package: package.id == known.id
        if name is not None:
            return lambda package: _is_called(package, name)
        return None

    def _match_tag_name(self) -> _Predicate | None:
        """Return a test for the package named in the user's tag: `--ref demo-v1.2.0` means demo.

        Return None if the user gave no exact tag, or one without a package name.
        """
        tag, source = self._version.tag, self._requirement.source
        if tag is None or is_floating_ref(self._requirement.ref, tag):
            return None
        named = [release for release in parse_release_tag(tag) if release.prefix]
        if not named:
            return None
        return lambda package: any(map(TagNames.from_package(package, source).may_match, named))

    def _search(self, is_wanted: _Predicate | None) -> list[Resolved]:
        """Return the packages whose manifests pass `is_wanted`, or an empty list if that is None.

        The whole source is searched, unless the user chose a path to look under.
        """
        if is_wanted is None:
            return []
        requirement, snapshot = self._requirement, self._source.open(self._version, None)
        folder = (requirement.path or "") if requirement.has_explicit_path else ""
        packages = self._session.checker.read_workspace(
            snapshot.revision, folder, requirement.format
        )
        return [
            Resolved(
                requirement.with_path_hint(location.path), self._version, location.path, snapshot
            )
            for location, package in packages.items()
            if package and is_wanted(package)
        ]


def scan_folder(
    revision: Revision, folder: str, format: str | None, *, prefetch: bool
) -> list[PackageLocation]:
    """Return the package in `folder` or, if it has no manifest, all the packages below it.

    With `prefetch`, the files are downloaded together with the manifest, if there is only one that
    can be meant. Raises GeopkgError if there is no package.
    """
    scanner = PackageScanner(revision, format)
    folder = scanner.resolve_folder(folder)
    if prefetch:
        likely = [folder] if scanner.has_manifest(folder) else scanner.find_manifest_folders(folder)
        if len(likely) == 1:
            revision.prefetch(scanner.list_files(likely[0]))
    location = scanner.find_at(folder)
    if location is None or location.detection.is_foreign:
        return scanner.find_all(folder)
    return [location]


def find_paths_by_name(session: Session, requirement: Requirement, revision: Revision) -> list[str]:
    """If `--path` is not a folder of the source, return the folders of packages with that name.

    A package with exactly that id is preferred. The list is empty if the path exists, or was saved
    by an earlier install and not just given by the user.
    """
    name = requirement.path
    if not name or requirement.path_match is not PathMatch.FOLDER_OR_NAME:
        return []
    if revision.has_path(name):
        return []
    workspace = session.checker.read_workspace(revision, "", requirement.format)
    matches = {
        location.path: package
        for location, package in workspace.items()
        if package and _is_called(package, name)
    }
    return [path for path, package in matches.items() if package.id == name] or list(matches)


def _is_called(package: Metadata, name: str) -> bool:
    other_names = (package.id, (package.path or "").rpartition("/")[2])
    return package.matches_name(name) or split_words(name) in map(split_words, other_names)


def _wrong_name_error(requirement: Requirement, package: Metadata) -> GeopkgError:
    source, name = str(requirement.source), quoted(requirement.name)
    message = f"{source} contains {package.id}, but no package named {name}"
    unnamed = Interpretation(source, requirement.ref, requirement.path, requirement.sha256)
    hint = f"to install that package, run {unnamed.install_command}"
    return make_error(ExitCode.USAGE, "source-invalid", message, hint)
