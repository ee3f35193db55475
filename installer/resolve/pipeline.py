"""The fetch pipeline: open a requirement's source, resolve it, and prepare the result.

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
from .releases import check_tag_version, find_shared_version
from .resolved import Resolved
from .resolver import Resolver
from .session import Session
from .workspaces import find_main_package, find_path_by_id, list_all_packages, scan_and_prefetch


def fetch_one(
    session: Session,
    requirement: Requirement,
    *,
    package_id: str | None = None,
    locked_hash: str | None = None,
) -> Candidate:
    """Fetch and check the one package that a requirement means.

    If several match, take the one with `package_id`, or else raise SeveralPackagesError.
    For `locked_hash`, see `prepare`.
    """
    with open_requirement(session, requirement) as (source, requirement):
        matches = Resolver(session, source, requirement).resolve()
        if len(matches) > 1 and package_id is not None:
            path = find_path_by_id(session, source, requirement, package_id)
            if path is not None:
                return fetch_from_source(session, source, requirement.with_path_hint(path))
        return _prepare_only_match(session, source, matches, locked_hash)


def fetch_with_dependencies(session: Session, requirement: Requirement) -> list[Candidate]:
    """Like `fetch_one`, but of several packages take the main one and those that it depends on."""
    with open_requirement(session, requirement) as (source, requirement):
        matches = Resolver(session, source, requirement).resolve()
        if len(matches) > 1 and requirement.name is None:
            packages = find_main_package(session, source, requirement)
            if packages:
                return [
                    fetch_from_source(session, source, requirement.with_path_hint(each.path), known)
                    for each, known in packages.items()
                ]
        return [_prepare_only_match(session, source, matches)]


def fetch_all(session: Session, requirement: Requirement) -> list[Candidate | GeopkgError]:
    """Fetch and check every package of a source. One that fails is returned as its error."""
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
    """Check the package at the requirement's path, or else all in the source. No files are kept."""
    with open_requirement(session, requirement, attribute_errors=False) as (source, requirement):
        version, _, is_ambiguous = Resolver(session, source, requirement).choose_version()
        if is_ambiguous:
            version = find_shared_version(session, source, requirement)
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
    """Resolve and prepare one package of a source that is already open.

    `known` is the package that is meant, if it is installed or has been seen before.
    """
    matches = Resolver(session, source, requirement, known).resolve()
    return _prepare_only_match(session, source, matches)


@contextmanager
def open_requirement(
    session: Session, requirement: Requirement, *, attribute_errors: bool = True
) -> Iterator[tuple[Source, Requirement]]:
    """Open a requirement's source. Yield it, and the requirement with any ambiguity settled.

    With `attribute_errors`, each error in the block says that it is about this source.
    """
    session.pool.prestart()
    requirement = disambiguate(session, requirement)
    try:
        with (
            attribute_errors_to(str(requirement.source)) if attribute_errors else nullcontext(),
            session.open_source(requirement) as source,
        ):
            yield source, replace(requirement, format=source.format or requirement.format)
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
