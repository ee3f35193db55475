"""Lists the packages of a source that has several, and works out which of them to install."""

from ..formats.scanner import PackageLocation, PackageScanner
from ..formats.table import get_format
from ..git.releases import has_named_tags
from ..models.tree import Revision
from ..requirements.requirement import Requirement
from ..sources.base import Metadata, Source
from .checker import Workspace
from .releases import TagNames, create_selector, find_repository_wide_version
from .session import Session


def list_all_packages(session: Session, source: Source, requirement: Requirement) -> Workspace:
    """Return every package at or below the requirement's path, as `--all` installs them."""
    if has_named_tags(source.list_releases(requirement.ref)):
        return _list_with_named_tags(session, source, requirement)
    revision = open_repository_wide_revision(session, source, requirement)
    return dict.fromkeys(scan_and_prefetch(requirement, revision))


def read_packages(session: Session, source: Source, requirement: Requirement) -> Workspace:
    """Return the manifest data of every package at or below the requirement's path."""
    return _read_packages(session, source, requirement)[0]


def find_main_with_dependencies(
    session: Session, source: Source, requirement: Requirement, *, no_deps: bool = False
) -> Workspace:
    """Return the source's main package, followed by the others in the source that it requires.

    The main package is the one that no other requires. The result is empty if there is no single
    such package, if a manifest is unreadable, if two share an id, or if a package's format is not
    one that is installed in groups, as map.apps bundles are. With `no_deps`, it has only the main
    package.
    """
    packages, revision = _read_packages(session, source, requirement)
    selected = _select_main_package(packages, no_deps)
    if revision is not None:
        scanner = PackageScanner(revision, requirement.format)
        revision.prefetch(*(scanner.list_files(location.path) for location in selected))
    return selected


def find_path_by_id(
    session: Session, source: Source, requirement: Requirement, package_id: str
) -> str | None:
    """Return the folder of the first package in the source that has this id, or None.

    Each manifest's format is detected even if the requirement names one, and must then match it.
    This keeps another tool's manifest with the same id from being taken for the package.
    """
    revision = open_repository_wide_revision(session, source, requirement)
    packages = session.checker.read_workspace(revision, "", None)
    for location, package in packages.items():
        if package and package.id == package_id and requirement.format in (None, package.format):
            return location.path
    return None


def open_repository_wide_revision(
    session: Session, source: Source, requirement: Requirement
) -> Revision:
    """Return all the source's files, at the version that the ref means for the source as a whole.

    Tags for a single package, such as `demo-v1.2.0`, are ignored in choosing that version.
    """
    return source.open(find_repository_wide_version(session, source, requirement), None).revision


def scan_and_prefetch(requirement: Requirement, revision: Revision) -> list[PackageLocation]:
    """Return every package at or below the requirement's path, and download them in one request.

    Raises GeopkgError if there is none.
    """
    scanner = PackageScanner(revision, requirement.format)
    locations = scanner.find_all(scanner.resolve_folder(requirement.path or ""))
    revision.prefetch(*(scanner.list_files(location.path) for location in locations))
    return locations


def _read_packages(
    session: Session, source: Source, requirement: Requirement
) -> tuple[Workspace, Revision | None]:
    """Return a source's packages, and its files if all the packages are at one version of it."""
    if has_named_tags(source.list_releases(requirement.ref)):
        return _list_with_named_tags(session, source, requirement), None
    revision = open_repository_wide_revision(session, source, requirement)
    folder = requirement.path or ""
    return session.checker.read_workspace(revision, folder, requirement.format), revision


def _list_with_named_tags(session: Session, source: Source, requirement: Requirement) -> Workspace:
    """List the packages of a repository that has per-package tags, such as `demo-v1.2.0`.

    Those with such tags are read from the default branch. The rest are read from the version for
    the whole repository, such as `v1.0.0`, and are left out if only per-package tags match the
    requested range. Raises GeopkgError if there is no package.
    """
    folder, format = requirement.path or "", requirement.format
    releases = source.list_releases(requirement.ref)
    newest = source.open(source.find_head() or releases[0].version, None).revision

    packages: dict[PackageLocation, Metadata | None] = {}
    for location, package in session.checker.read_workspace(newest, folder, format).items():
        names = TagNames.from_package(package, requirement.source) if package else TagNames()
        if any(map(names.may_match, releases)):
            packages[location] = package

    selector = create_selector(session, source, requirement, releases)
    if requirement.ref is None or selector.find_unnamed() is not None or not packages:
        tagged_ids = {package.id for package in packages.values() if package}
        shared = open_repository_wide_revision(session, source, requirement)
        for location, package in session.checker.read_workspace(shared, folder, format).items():
            if package is None or package.id not in tagged_ids:
                packages.setdefault(location, package)
    if not packages:
        scan_and_prefetch(requirement, newest)  # raises the error that explains why
    return dict(sorted(packages.items(), key=lambda item: item[0].path))


def _select_main_package(workspace: Workspace, no_deps: bool) -> Workspace:
    by_id = {package.id: (location, package) for location, package in workspace.items() if package}
    has_unreadable_or_duplicate = len(by_id) < len(workspace)
    formats = {package.format for _, package in by_id.values()}
    if has_unreadable_or_duplicate or not all(get_format(each).has_workspaces for each in formats):
        return {}
    main = _find_unrequired_package(dict(by_id.values()))
    if main is None:
        return {}
    if no_deps:
        return dict([by_id[main.id]])

    selected_ids = [main.id]
    for package_id in selected_ids:  # the list grows as dependencies are found
        _, package = by_id[package_id]
        for dependency in package.requires:
            is_new = dependency.name in by_id and dependency.name not in selected_ids
            if is_new and not dependency.optional:
                selected_ids.append(dependency.name)
    return dict(by_id[package_id] for package_id in selected_ids)


def _find_unrequired_package(packages: dict[PackageLocation, Metadata]) -> Metadata | None:
    """Return the one package that no other requires, or None if there is not exactly one.

    If there are several, libraries, optional dependencies and parts of sample apps are ruled out
    first.
    """
    dependencies = [
        dependency
        for package in packages.values()
        for dependency in package.requires
        if dependency.name != package.id
    ]
    required = {dependency.name for dependency in dependencies if not dependency.optional}
    candidates = {
        where: package for where, package in packages.items() if package.id not in required
    }
    if len(candidates) > 1:
        mentioned = {dependency.name for dependency in dependencies}
        candidates = {
            location: package
            for location, package in candidates.items()
            if package.id not in mentioned and not _is_library_or_sample(location)
        }
    return next(iter(candidates.values())) if len(candidates) == 1 else None


def _is_library_or_sample(location: PackageLocation) -> bool:
    # In a map.apps project, the sample apps and their private bundles are in this folder.
    return location.detection.is_library or "src/main/js/apps/" in location.path
