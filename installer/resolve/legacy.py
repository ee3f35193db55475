"""Reproduces the hashes that geopkg 1.0 computed over a package's files.

Version 1.0 included Tizen's build output in a package, and misread some file names in zip archives.
The hashes that it saved for installed packages and in lock files must stay valid for as long as
their sources do not change.
"""

from geopkg.registry.receipts import content_hash

from ..formats.scanner import PackageScanner
from ..formats.table import FORMATS
from ..models.tree import LocalRevision, Revision, join_path
from ..requirements.requirement import Requirement
from .checker import CheckResult
from .session import Session


def recheck_for_legacy_hash(
    session: Session,
    requirement: Requirement,
    revision: Revision,
    result: CheckResult,
    recorded_hash: str | None,
) -> CheckResult:
    """Check a package again as geopkg 1.0 read it, if that is needed to match a saved hash.

    Version 1.0 included build output and misread some names in zip archives, so its hash of the
    same source can differ. Return the new check if only its files have the saved hash, and
    otherwise `result`. The saved hash is `recorded_hash` or, without one, that of a copy that was
    installed from the same commit.
    """
    legacy = _list_legacy_files(revision, result)
    if legacy is None:
        return result

    if recorded_hash:
        recorded = {recorded_hash}
    else:
        receipts = session.store.find_receipts(requirement)
        recorded = {each.content_hash for each in receipts if each.origin.commit == revision.commit}
    if not recorded or content_hash(result.digests) in recorded:
        return result

    legacy_revision, paths = legacy
    legacy_result = session.checker.check(
        legacy_revision, result.location, requirement, keep_files=True, paths=paths
    )
    return legacy_result if content_hash(legacy_result.digests) in recorded else result


def may_lack_build_output(cached: Revision, path: str) -> bool:
    """Whether the cached package is of a format, such as Tizen, whose build output is left out.

    geopkg 1.0 included that output, so the cached files may not match a hash that it saved.
    """
    manifests = [each.manifest for each in FORMATS.values() if each.excludes_build_output]
    return any(join_path(path, manifest) in cached.paths for manifest in manifests)


def _list_legacy_files(
    revision: Revision, result: CheckResult
) -> tuple[Revision, list[str]] | None:
    """Return the package's files as geopkg 1.0 read them, and the list of their paths.

    It included build output, and misread some names in zip archives. Return None if neither makes a
    difference to this package.
    """
    folder, format = result.location.path, result.location.detection.format
    if format and not FORMATS[format].excludes_build_output and not revision.legacy_paths:
        return None

    scanner = PackageScanner(revision, format)
    paths = scanner.list_files(folder, with_build_output=True)
    if revision.legacy_paths.keys().isdisjoint(paths):
        return None if paths == scanner.list_files(folder) else (revision, paths)

    depth = join_path(folder, "").count("/")
    entries = {}
    for path, entry in revision.select(paths).items():
        legacy_path = revision.legacy_paths.get(path, path)
        entries[join_path(folder, legacy_path.split("/", depth)[-1])] = entry
    return LocalRevision(entries, revision.commit), list(entries)
