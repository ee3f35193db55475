"""`lock` and `vendor`, and how any command gets the packages that a lock file names."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from geopkg.registry import disk
from geopkg.registry.receipts import Origin
from geopkg.registry.root import absolute

from ..diagnostics import listed
from ..errors import ExitCode, GeopkgError, all_or_nothing, refusal
from ..provisioning.lock import Lock, Pin, encode_lock, read_lock
from ..provisioning.project import Entry, read_project
from ..results import PackageResult, Result
from ..settings import Settings
from ..sources.cache import Cache
from ..tree import Entry as File
from ..tree import Tree
from .acquisition import Acquirer
from .candidates import Candidate


@dataclass(frozen=True)
class Project:
    entries: list[Entry]
    lock_file: Path
    lock: Lock | None

    @classmethod
    def read(cls, file: str | Path, *, ignore_damage: bool = False) -> Self:
        file = absolute(file)
        entries = read_project(file)
        lock_file = file.with_name(file.name.removesuffix(".toml") + ".lock")
        try:
            return cls(entries, lock_file, read_lock(lock_file))
        except GeopkgError:
            if not ignore_damage:
                raise
            return cls(entries, lock_file, None)

    def pin(self, entry: Entry) -> Pin | None:
        return self.lock.get(entry.want) if self.lock else None

    def lock_of(self, candidates: list[Candidate]) -> Lock:
        wants = (entry.want for entry in self.entries)
        return dict(zip(wants, map(pin_of, candidates), strict=True))

    def stale(self, fresh: Lock | None = None) -> GeopkgError | None:
        """Why the lock file does not fit the entries, or what they have now been found to be."""
        hint = "run `geopkg lock`, and commit the result"
        if self.lock is None:
            return refusal(ExitCode.INVALID, "lock-stale", f"there is no {self.lock_file}", hint)
        differing = {entry.want for entry in self.entries}.symmetric_difference(self.lock)
        differing.update(want for want, pin in (fresh or {}).items() if self.lock.get(want) != pin)
        if not differing:
            return None
        sources = listed(sorted({want.source for want in differing}), 5)
        message = f"{self.lock_file.name} is out of date for {sources}"
        return refusal(ExitCode.INVALID, "lock-stale", message, hint)

    def write_lock(self, lock: Lock) -> bool:
        if lock != self.lock:
            disk.write_atomically(self.lock_file, encode_lock(lock))
        return lock != self.lock


def lock(file: str | Path, upgrade: bool, settings: Settings) -> Result:
    project = Project.read(file, ignore_damage=upgrade)
    with Acquirer(settings) as acquirer:

        def pin_for(entry: Entry) -> Pin:
            pin = None if upgrade else project.pin(entry)
            if pin is None or is_live(entry, pin):
                return pin_of(acquirer.one(entry.request))
            return pin

        pins = all_or_nothing(acquirer.each(pin_for, project.entries))

    pairs = list(zip(project.entries, pins, strict=True))
    changed = project.write_lock({entry.want: pin for entry, pin in pairs})
    packages = [
        _describe(entry, pin, "unchanged" if pin == project.pin(entry) else "locked")
        for entry, pin in pairs
    ]
    return Result(tuple(packages), changed=changed, details={"lock_file": str(project.lock_file)})


def vendor(folder: Path, file: str | Path, settings: Settings) -> Result:
    project = Project.read(file)
    target = Cache(absolute(folder), is_vendor=True)
    packages = []
    with Acquirer(settings) as acquirer:
        outcomes = acquirer.each(
            lambda each: obtain(acquirer, each, project.pin(each)), project.entries
        )
        candidates = all_or_nothing(outcomes)
        os.makedirs(target.folder, exist_ok=True)
        for entry, candidate in zip(project.entries, candidates, strict=True):
            is_new = _copy_to(target, candidate)
            packages.append(
                _describe(entry, pin_of(candidate), "vendored" if is_new else "unchanged")
            )

    changed = project.write_lock(project.lock_of(candidates))
    changed |= any(package.action == "vendored" for package in packages)
    return Result(tuple(packages), changed=changed, details={"folder": str(target.folder)})


def obtain(acquirer: Acquirer, entry: Entry, pin: Pin | None) -> Candidate:
    if pin is None or is_live(entry, pin):
        return acquirer.one(entry.request)
    return acquirer.pinned(entry.request, origin_of(entry, pin), pin.content_hash)


def is_live(entry: Entry, pin: Pin) -> bool:
    """A folder or archive on this disk means its files as they are now, whatever was locked."""
    source = entry.request.source
    return source.kind == "local" and not pin.commit and os.path.exists(source.location)


def origin_of(entry: Entry, pin: Pin) -> Origin:
    request = entry.request
    return Origin(str(request.source), request.ref, pin.package_path, request.sha256, pin.commit)


def pin_of(candidate: Candidate) -> Pin:
    package = candidate.package
    return Pin(
        id=package.id,
        folder_name=package.folder_name,
        package_version=package.version,
        package_format=package.format,
        package_path=candidate.origin.path,
        commit=candidate.origin.commit,
        content_hash=candidate.content_hash,
    )


def _copy_to(target: Cache, candidate: Candidate) -> bool:
    origin = candidate.origin
    address = (origin.commit, candidate.content_hash, origin.path)
    if target.package(*address) is not None:
        return False
    tree = Tree({path: File.of(read()) for path, read in candidate.files.items()})
    target.keep_package(*address, tree)
    return True


def _describe(entry: Entry, pin: Pin, action: str) -> PackageResult:
    details = {
        "source": entry.want.source,
        "commit_hash": pin.commit,
        "content_hash": pin.content_hash,
    }
    return PackageResult(
        pin.id, pin.folder_name, pin.package_version, pin.package_format, action, details
    )
