"""Fetches packages: opens the source, chooses a version and a folder, downloads and validates.

    Requirement --open_requirement--> Source --Resolver--> Resolved --prepare--> Candidate

The functions here differ only in how many of a source's packages they take.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from ..formats.scanner import PackageScanner
from ..models.candidate import Candidate
from ..models.tree import Tree
from ..reporting.errors import GeopkgError, SeveralPackagesError, attribute_errors_to
from ..requirements.requirement import Requirement
from ..sources.base import Metadata, Source
from .checker import CheckResult, summarise_package
from .disambiguate import add_suggestion, disambiguate
from .finder import find_paths_by_name
from .prepare import prepare
from .releases import check_tag_version, find_repository_wide_version
from .resolved import Resolved
from .resolver import Resolver
from .session import Session
from .workspaces import (
    find_main_with_dependencies,
    find_path_by_id,
    list_all_packages,
    scan_and_prefetch,
)


def fetch_one(
    session: Session,
    requirement: Requirement,
    *,
    package_id: str | None = None,
    locked_hash: str | None = None,
) -> Candidate:
    """Download and validate the one package that a requirement asks for.

    If several match, take the one with `package_id`, or else raise SeveralPackagesError.
    `locked_hash` is the hash of the package's files in a lock file. It is not enforced: it only
    lets the files be selected as geopkg 1.0 did, if that version wrote the hash.
    """
    with open_requirement(session, requirement) as (source, requirement):
        matches = Resolver(session, source, requirement).resolve()
        if len(matches) > 1 and package_id is not None:
            path = find_path_by_id(session, source, requirement, package_id)
            if path is not None:
                return fetch_from_source(session, source, requirement.with_path_hint(path))
        return _prepare_only_match(session, source, matches, locked_hash)


def fetch_with_dependencies(
    session: Session, requirement: Requirement, *, no_deps: bool = False
) -> list[Candidate]:
    """Download and validate the requested package, or a source's main one with its dependencies.

    If several packages match, the main one is the one that no other requires. Only dependencies in
    the same source are fetched, and none with `no_deps`. Raises SeveralPackagesError if there is no
    clear main package.
    """
    with open_requirement(session, requirement) as (source, requirement):
        matches = Resolver(session, source, requirement).resolve()
        if len(matches) > 1 and requirement.name is None:
            packages = find_main_with_dependencies(session, source, requirement, no_deps=no_deps)
            if packages:
                return [
                    fetch_from_source(session, source, requirement.with_path_hint(each.path), known)
                    for each, known in packages.items()
                ]
        return [_prepare_only_match(session, source, matches)]


def fetch_all(session: Session, requirement: Requirement) -> list[Candidate | GeopkgError]:
    """Download and validate every package in the source, or under the requirement's path.

    A package that fails is returned as its error.
    """
    outcomes: list[Candidate | GeopkgError] = []
    with open_requirement(session, requirement) as (source, requirement):
        for location, known in list_all_packages(session, source, requirement).items():
            at_location = requirement.with_path_hint(location.path)
            try:
                outcomes.append(fetch_from_source(session, source, at_location, known))
            except GeopkgError as error:
                outcomes.append(error)
    return outcomes


def check_all(session: Session, requirement: Requirement) -> list[CheckResult]:
    """Validate the package at the requirement's path, or else every package below that path.

    With no path, the whole source is checked. The results list the problems, and hold no files.
    """
    with open_requirement(session, requirement, attribute_errors=False) as (source, requirement):
        version, _, is_ambiguous = Resolver(session, source, requirement).choose_version()
        if is_ambiguous:
            version = find_repository_wide_version(session, source, requirement)
        revision = source.open(version, None).revision

        named_paths = find_paths_by_name(session, requirement, revision)
        if len(named_paths) > 1:
            raise SeveralPackagesError(named_paths)
        if named_paths:
            requirement = requirement.with_path_hint(named_paths[0])

        scanner, path = PackageScanner(revision, requirement.format), requirement.path
        at_path = None if path is None else scanner.find_at(scanner.resolve_folder(path))
        results = []
        for location in [at_path] if at_path else scan_and_prefetch(requirement, revision):
            result = session.checker.check(revision, location, requirement, keep_files=False)
            results.append(replace(result, tree=Tree({})))
        return results


def fetch_from_source(
    session: Session, source: Source, requirement: Requirement, known: Metadata | None = None
) -> Candidate:
    """Choose the version of one package in an open source, then download and validate it.

    `known` is the package that is meant, if it is installed or has been seen before. Raises
    SeveralPackagesError if more than one matches.
    """
    matches = Resolver(session, source, requirement, known).resolve()
    return _prepare_only_match(session, source, matches)


@contextmanager
def open_requirement(
    session: Session, requirement: Requirement, *, attribute_errors: bool = True
) -> Iterator[tuple[Source, Requirement]]:
    """Open the repository, archive, folder or index that a requirement names.

    Yield it, and the requirement with any ambiguous URL split into one address, ref and path. With
    `attribute_errors`, errors raised in the block are labelled with the source's address.
    """
    session.pool.prestart()
    requirement = disambiguate(session, requirement)
    try:
        with (
            attribute_errors_to(str(requirement.source)) if attribute_errors else nullcontext(),
            session.open_source(requirement) as source,
        ):
            yield source, requirement.with_format(source.format)
    except GeopkgError as error:
        raise add_suggestion(error, requirement) from None


def _prepare_only_match(
    session: Session, source: Source, matches: list[Resolved], locked_hash: str | None = None
) -> Candidate:
    if len(matches) > 1:
        raise SeveralPackagesError([match.path for match in matches])
    [resolved] = matches
    candidate = prepare(session, resolved, locked_hash)
    package = summarise_package(candidate.package, candidate.origin.path)
    tag = resolved.version.tag
    warnings = check_tag_version(session, source, resolved.requirement, package, tag)
    return replace(candidate, warnings=(*candidate.warnings, *warnings))
