"""`vendor`: copy every locked package into a folder."""

import os
from pathlib import Path

from geopkg.registry.root import absolute

from ...acquire.acquirer import Acquirer
from ...acquire.locked import acquire_project
from ...candidate import Candidate
from ...provisioning.lock import Project, of_pin, pin_of
from ...results import Result
from ...settings import Settings
from ...sources.cache.vendor import Address, Vendor
from ...tree import Entry, Tree


def vendor(folder: Path, file: str | Path, platform: str | None, settings: Settings) -> Result:
    project = Project.read(file, platform)
    target = Vendor(absolute(folder))
    packages = []
    with Acquirer(settings) as acquirer:
        candidates = acquire_project(acquirer, project, None)
        os.makedirs(target.folder, exist_ok=True)
        for entry, candidate in zip(project.entries, candidates, strict=True):
            is_new = _copy_to(target, candidate)
            packages.append(
                of_pin(entry, pin_of(entry, candidate), "vendored" if is_new else "unchanged")
            )

    changed = project.write_lock(project.lock_of(candidates))
    changed |= any(package.action == "vendored" for package in packages)
    return Result(tuple(packages), changed=changed, details={"folder": str(target.folder)})


def _copy_to(target: Vendor, candidate: Candidate) -> bool:
    origin = candidate.origin
    address = Address(origin.commit, candidate.content_hash, origin.path)
    if target.package(address) is not None:
        return False
    tree = Tree({path: Entry.of(read()) for path, read in candidate.files.items()})
    target.keep_package(address, tree)
    return True
