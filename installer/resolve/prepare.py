"""The last step of a fetch: downloads the chosen package, validates it and caches it."""

from dataclasses import replace
from urllib.parse import quote

from geopkg.registry.package import Package
from geopkg.registry.receipts import content_hash

from ..cache.cache import CachedResolution
from ..cache.vendor import PackageKey
from ..models.candidate import Candidate
from ..models.source_id import SourceId
from ..models.urls import get_url_credentials
from ..reporting.diagnostics import attach_package
from ..reporting.errors import (
    ExitCode,
    GeopkgError,
    SeveralPackagesError,
    attribute_errors_to,
    content_mismatch_error,
    make_error,
    validation_error,
)
from ..sources.base import Metadata, Snapshot
from .checker import CheckResult
from .finder import scan_folder
from .legacy import may_lack_build_output, recheck_for_legacy_hash
from .releases import find_repository_wide_version
from .resolved import Resolved
from .session import Session


def prepare(session: Session, resolved: Resolved, locked_hash: str | None = None) -> Candidate:
    """Download, validate and cache a package whose version and folder have been chosen.

    Raises GeopkgError if it is invalid. If `resolved` was read from a lock file or saved at install
    time, and so has no open files, the cache is tried first, and the files must have the saved
    hash.

    `locked_hash` is a lock file's hash of a local folder or archive, which is allowed to change. It
    is not enforced: it only lets the files be selected as geopkg 1.0 did, if that version wrote the
    hash.
    """
    if resolved.snapshot is not None:
        return _check_and_cache(session, resolved, resolved.snapshot, locked_hash)
    with attribute_errors_to(str(resolved.requirement.source)):
        candidate = _fetch_exactly(session, pin_to_commit(resolved))
    return replace(candidate, origin=resolved.to_origin(candidate.origin.source))


def pin_to_commit(resolved: Resolved) -> Resolved:
    """Return a copy that asks for the exact commit and folder, in place of the original ref.

    Otherwise the cache would remember this possibly old commit as what the ref currently means.
    """
    ref = resolved.version.commit or resolved.requirement.ref
    requirement = replace(resolved.requirement, ref=ref, path=resolved.path)
    return Resolved(requirement, replace(resolved.version, tag=None), resolved.path)


def _fetch_exactly(session: Session, resolved: Resolved) -> Candidate:
    requirement, version, path = resolved.requirement, resolved.version, resolved.path
    cached = session.cache.load_package(
        PackageKey(version.commit, version.content_hash or "", path)
    )
    if cached is not None:
        try:
            return _check_exactly(session, resolved, Snapshot(cached, cached_path=path))
        except GeopkgError:
            if not may_lack_build_output(cached, path):
                raise

    session.pool.prestart()
    with session.open_source(requirement) as source:
        requirement = requirement.with_format(source.format)
        if not version.commit and requirement.source.kind in ("git", "local"):
            # No commit was recorded, but a folder may have become a repository since.
            version = find_repository_wide_version(session, source, requirement)
        snapshot = source.open(version, None)
        return _check_exactly(session, replace(resolved, requirement=requirement), snapshot)


def _check_exactly(session: Session, resolved: Resolved, snapshot: Snapshot) -> Candidate:
    candidate = _check_and_cache(session, resolved, snapshot)
    if candidate.content_hash != resolved.version.content_hash:
        message = f"the files of {candidate.package.id} do not match the recorded hash"
        raise content_mismatch_error(message)
    return candidate


def _check_and_cache(
    session: Session, resolved: Resolved, snapshot: Snapshot, locked_hash: str | None = None
) -> Candidate:
    requirement, revision = resolved.requirement, snapshot.revision
    # With no snapshot, the resolver did not run, so no files have been downloaded ahead yet.
    needs_prefetch = resolved.snapshot is None
    locations = scan_folder(revision, resolved.path, requirement.format, prefetch=needs_prefetch)
    if len(locations) > 1:
        raise SeveralPackagesError([location.path for location in locations])
    result = session.checker.check(revision, locations[0], requirement, keep_files=True)
    recorded_hash = locked_hash or resolved.version.content_hash
    result = recheck_for_legacy_hash(session, requirement, revision, result, recorded_hash)

    findings = attach_package(str(requirement.source), [*result.findings, *result.notices])
    findings += snapshot.warnings.get(result.location.path, [])
    if result.package is None or not result.is_valid:
        raise validation_error(*findings)
    if snapshot.expected is not None:
        _check_matches_index(result.package, snapshot.expected)

    _save_to_cache(session, resolved, snapshot, result)
    origin = resolved.to_origin(_choose_address_to_record(session, requirement.source))
    origin = replace(origin, commit=revision.commit, path=result.location.path)
    files = {path: entry.read for path, entry in result.tree.files.items()}
    return Candidate(
        result.package, origin, result.digests, files, tuple(findings), size=result.tree.size
    )


def _check_matches_index(package: Package, expected: Metadata) -> None:
    listed = (expected.id, expected.version, expected.npub or "no key")
    actual = (package.id, package.version, package.signer or "no key")
    if actual != listed:
        describe = "{} {} by {}".format
        message = f"the index lists {describe(*listed)}, but the package is {describe(*actual)}"
        raise make_error(
            ExitCode.CONSENT, "id-mismatch", message, "report this to the index's maintainer"
        )


def _save_to_cache(
    session: Session, resolved: Resolved, snapshot: Snapshot, result: CheckResult
) -> None:
    """Cache the package's files, and which commit and folder the request led to, for use offline.

    The latter is not saved while offline, or for a plain local folder or archive.
    """
    requirement = resolved.requirement
    key = PackageKey(snapshot.revision.commit, content_hash(result.digests), result.location.path)
    if snapshot.cached_path is None:
        session.cache.save_package(key, result.tree)
    if not session.settings.offline and (key.commit or requirement.source.is_remote):
        resolution = CachedResolution(
            ref=requirement.ref,
            tag=resolved.version.tag,
            sha256=requirement.sha256,
            commit=key.commit,
            content_hash=key.content_hash,
            path=key.path,
            path_was_given=requirement.path is not None,
        )
        session.cache.save_resolution(requirement.source.identity, resolution)


def _choose_address_to_record(session: Session, source: SourceId) -> str:
    """Return the source's address without secrets, to be saved with the installed package.

    A user name with no password after it is kept, because it selects the credentials for an update.
    It could be a token, though, so it is kept only if a password was needed with it. That fact is
    saved in the cache for later runs.
    """
    name, password = get_url_credentials(source.location) if source.is_web else (None, None)
    if not name or password is not None:
        return str(source)
    if session.access.credentials.has_account_name(source.location):
        session.cache.save("accounts", source.location, True)
    elif not session.cache.load("accounts", source.location, bool):
        return str(source)
    return str(source).replace("://", f"://{quote(name, safe='')}@", 1)
