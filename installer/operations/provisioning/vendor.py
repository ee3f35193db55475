"""`vendor`: copy every locked package into a folder."""

import os
from pathlib import Path

from geopkg.registry.root import absolute

from ...acquire.acquirer import Acquirer
from ...acquire.locked import acquire_project
from ...candidate import Candidate
from ...diagnostics import Diagnostic, warning
from ...provisioning.lock import Lock, Project, of_pin
from ...provisioning.whereabouts import project_file, with_root_of
from ...results import Result
from ...settings import Settings
from ...sources.cache.vendor import Address, Vendor


def vendor(
    folder: Path, file: str | Path | None, locked: bool, platform: str | None, settings: Settings
) -> Result:
    file = project_file(file)
    settings = with_root_of(file, settings)
    project = Project.read(file, platform)
    if locked and (stale := project.stale()):
        raise stale

    target = Vendor(absolute(folder))
    packages = []
    with Acquirer(settings) as acquirer:
        candidates = acquire_project(acquirer, project, None)
        lock = project.lock_of(candidates)
        if locked and (stale := project.stale(lock)):
            raise stale
        os.makedirs(target.folder, exist_ok=True)
        for entry, candidate in zip(project.entries, candidates, strict=True):
            action = "vendored" if _copy_to(target, candidate) else "unchanged"
            packages.append(of_pin(entry, lock[entry.want], action, project.pin(entry), candidate))

    is_relocked = project.write_lock(lock)
    details = {
        "folder": str(target.folder),
        "lock_file": str(project.lock_file),
        "lock_written": is_relocked,
    }
    changed = is_relocked or any(each.action == "vendored" for each in packages)
    result = Result(tuple(packages), _rewriting(project, lock), changed, details=details)
    return acquirer.with_notices(result)


def _rewriting(project: Project, lock: Lock) -> tuple[Diagnostic, ...]:
    stale = project.stale(lock) if project.lock is not None else None
    if stale is None:
        return ()
    hint = "carry the new one with the folder; --locked refuses to change it"
    return (warning("lock-stale", f"{stale}, so it has been rewritten", hint),)


def _copy_to(target: Vendor, candidate: Candidate) -> bool:
    origin = candidate.origin
    address = Address(origin.commit, candidate.content_hash, origin.path)
    if target.package(address) is not None:
        return False
    target.keep_package(address, candidate.tree())
    return True
