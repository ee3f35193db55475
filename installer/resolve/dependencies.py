"""Fetches a package's dependency from the index, repository or folder that the package is in."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from msgspec import structs

from ..formats.table import get_format
from ..git.ref_resolution import LATEST
from ..git.releases import has_named_tags
from ..index.choice import describe_withdrawal, select_version, sort_versions
from ..index.model import PackageEntry, VersionEntry
from ..models.candidate import Candidate
from ..models.source_id import index_address
from ..reporting.diagnostics import listed
from ..reporting.errors import GeopkgError
from ..reporting.log import Log
from ..requirements.requirement import Requirement
from ..sources.cache import CacheSource
from .pipeline import fetch_from_source, fetch_one, open_requirement
from .session import Session
from .workspaces import read_packages

AcceptsVersion = Callable[[str], bool]

# Each package that might provide an alias has to be downloaded, so a large index is not searched.
_MAX_ALIAS_DOWNLOADS = 32

_log = Log(__name__)


def fetch_dependency(
    session: Session, requirer: Requirement, name: str, accepts: AcceptsVersion
) -> Candidate | str:
    """Fetch the package called `name`, at a version number that `accepts` allows.

    `requirer` has the address and format of the package that needs it, and the ref that the
    dependency is to follow. If there is no suitable package, the result is a clause that says
    what the source has instead, or "" if it has nothing of that name. Raises GeopkgError if there
    is one, but it cannot be fetched or is invalid.
    """
    if requirer.source.kind == "index":
        return _fetch_from_index(session, requirer, name, accepts)

    sibling = _fetch_sibling(session, requirer, name)
    if sibling is None:
        return ""
    version = sibling.package.version
    return sibling if accepts(version) else f"its source has version {version}"


def _fetch_from_index(
    session: Session, requirer: Requirement, name: str, accepts: AcceptsVersion
) -> Candidate | str:
    npub, _ = requirer.source.index_key_and_id
    _, entry = session.get_index_client().find_entry(npub, name, prefetch=False)
    if entry is None or entry.format != requirer.format:
        return _fetch_by_alias(session, requirer, name)

    not_cached = None
    for version in _list_by_preference(entry, requirer.ref, accepts):
        if not version.is_offered:
            if not_cached is None:
                return describe_withdrawal(entry, version)
            break
        try:
            return _fetch_version(session, requirer, entry, version)
        except GeopkgError as failure:
            if failure.diagnostics[0].code != "not-cached":
                raise
            not_cached = failure  # offline, so a lower version is better than none
    if not_cached is not None:
        raise not_cached

    offered = [each.version for each in reversed(sort_versions(entry.versions)) if each.is_offered]
    return f"the index offers {listed(offered, 5)}" if offered else ""


def _fetch_by_alias(session: Session, requirer: Requirement, name: str) -> Candidate | str:
    """Fetch the first package of an index that provides `name`, though it has another id.

    An index does not list what its packages provide, so this reads all those of the format.
    """
    if not get_format(requirer.format or "").has_aliases:
        return ""
    npub, _ = requirer.source.index_key_and_id
    _, summaries = session.get_index_client().read_with_fallback(
        npub, lambda index: list(index.prefilter_summaries((), session.map))
    )
    ids = [each.id for each in summaries if each.format == requirer.format and not each.withdrawn]
    if len(ids) > _MAX_ALIAS_DOWNLOADS:
        _log.debug(f"not searching {len(ids)} packages for one that provides {name}")
        return ""

    def fetch(package_id: str) -> Candidate:
        return fetch_one(session, requirer.with_source(index_address(npub, package_id)))

    outcomes = session.map(fetch, ids)
    for outcome in outcomes:
        if isinstance(outcome, Candidate) and name in outcome.package.provides:
            return outcome
    has_failure = any(isinstance(outcome, GeopkgError) for outcome in outcomes)
    return "some packages that might provide it could not be fetched" if has_failure else ""


def _list_by_preference(
    entry: PackageEntry, ref: str | None, accepts: AcceptsVersion
) -> Iterator[VersionEntry]:
    """Yield the acceptable versions that match `ref`, best first. Withdrawn ones come last."""
    remaining = [each for each in entry.versions if accepts(each.version)]
    while remaining:
        try:
            best = select_version(structs.replace(entry, versions=tuple(remaining)), ref)
        except GeopkgError:
            return  # no other version matches the ref
        yield best
        remaining.remove(best)


def _fetch_version(
    session: Session, requirer: Requirement, entry: PackageEntry, version: VersionEntry
) -> Candidate:
    npub, _ = requirer.source.index_key_and_id
    requirement = requirer.with_source(index_address(npub, entry.id))
    candidate = fetch_one(session, replace(requirement, ref=version.version))
    # The user did not ask for this exact version, so later updates must not be pinned to it.
    return replace(candidate, origin=replace(candidate.origin, ref=requirer.ref))


def _fetch_sibling(session: Session, requirer: Requirement, name: str) -> Candidate | None:
    """Fetch the package with the id `name` from a repository, archive or folder, if it has one."""
    with open_requirement(session, requirer) as (source, requirer):
        if isinstance(source, CacheSource):
            return _load_cached_sibling(session, requirer, name)
        refs = [requirer.ref]
        if requirer.ref is not None and has_named_tags(source.list_releases(requirer.ref)):
            refs.append(LATEST)  # a sibling's own tags may all be outside that range
        for requirement in (replace(requirer, ref=ref) for ref in refs):
            for location, package in read_packages(session, source, requirement).items():
                if package is not None and package.id == name:
                    at_location = requirement.with_path_hint(location.path)
                    return fetch_from_source(session, source, at_location, package)
    return None


def _load_cached_sibling(session: Session, requirer: Requirement, name: str) -> Candidate | None:
    """Look for a package among those that have been fetched from the same source before."""
    resolutions = session.cache.load_resolutions(requirer.source.identity)
    for path in dict.fromkeys(each.path for each in resolutions):
        try:
            candidate = fetch_one(session, requirer.with_path_hint(path))
        except GeopkgError:
            continue  # it has left the cache, or was fetched at another ref
        if candidate.package.id == name:
            return candidate
    return None
