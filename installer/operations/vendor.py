"""`vendor`: copy the packages of a geopkg.toml into a folder, for `sync --from` to use offline."""

from pathlib import Path

from geopkg.registry.root import absolute_path

from ..cache.vendor import PackageKey, VendorFolder
from ..export.installed import UserFileFilter
from ..export.secrets import WARNING_CODES, ExportCheck
from ..models.candidate import Candidate
from ..provisioning.discovery import find_project_file, with_project_root
from ..provisioning.fetch import fetch_project
from ..provisioning.lock_file import LockedPackages, Project, describe_locked_package
from ..reporting.diagnostics import Diagnostic, warning
from ..reporting.errors import results_or_raise
from ..reporting.results import Result
from ..settings import Settings
from .fetching import open_session


def vendor(
    folder: Path, file: str | Path | None, locked: bool, platform: str | None, settings: Settings
) -> Result:
    """Copy the packages that geopkg.toml lists into `folder`, for installing them offline.

    geopkg.lock is brought up to date too. With `locked`, a lock file that is missing or out of date
    is an error instead.
    """
    file = find_project_file(file)
    settings = with_project_root(file, settings)
    project = Project.read(file, platform)
    if locked and (stale := project.stale_lock_error()):
        raise stale

    target = VendorFolder(absolute_path(folder))
    packages = []
    with open_session(settings, UserFileFilter(settings)) as session:
        candidates, withdrawals = fetch_project(session, project, None)
        export_check = ExportCheck(session.network)
        candidates = results_or_raise([export_check.try_check(each) for each in candidates])
        # The hashes cover only the exported files. If a source is an installed package's folder,
        # a lock file whose hash includes the user's data is therefore out of date here.
        lock = project.build_lock(candidates)
        if locked and (stale := project.stale_lock_error(lock)):
            raise stale
        target.create()
        for entry, candidate in zip(project.entries, candidates, strict=True):
            action = "vendored" if _copy_to(target, candidate) else "unchanged"
            new, old = lock[entry.lock_key], project.find_locked(entry)
            packages.append(describe_locked_package(entry, new, action, old, candidate))

    is_relocked = project.write_lock(lock)
    details = {
        "folder": str(target.folder),
        "lock_file": str(project.lock_file),
        "lock_written": is_relocked,
    }
    changed = is_relocked or any(each.action == "vendored" for each in packages)
    every_warning = (found for candidate in candidates for found in candidate.warnings)
    warnings = [found for found in every_warning if found.code in WARNING_CODES]
    warnings += [*withdrawals, *_rewritten_lock_warnings(project, lock)]
    result = Result(tuple(packages), tuple(warnings), changed, details=details)
    return session.add_warnings(result)


def _rewritten_lock_warnings(project: Project, lock: LockedPackages) -> tuple[Diagnostic, ...]:
    stale = project.stale_lock_error(lock) if project.lock is not None else None
    if stale is None:
        return ()
    hint = (
        "copy the new lock file along with the vendor folder; "
        "to fail instead of rewriting the lock file, pass --locked"
    )
    return (warning("lock-stale", f"{stale}, so it has been rewritten", hint),)


def _copy_to(target: VendorFolder, candidate: Candidate) -> bool:
    """Save the package in the vendor folder unless it is there, and return whether it was saved."""
    origin = candidate.origin
    key = PackageKey(origin.commit, candidate.content_hash, origin.path)
    if target.load_package(key) is not None:
        return False
    target.save_package(key, candidate.read_tree())
    return True
