"""geopkg.lock: the exact commit and content of each entry of a geopkg.toml."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Self

from geopkg.registry import disk
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.layout import GEOGRAM
from geopkg.registry.receipts import Origin

from .. import limits, versions
from ..cache.vendor import PackageKey
from ..candidate import Candidate
from ..diagnostics import Diagnostic, error, listed
from ..errors import ExitCode, GeopkgError, make_error
from ..git.refs import BRANCHES
from ..redaction import strip_credentials
from ..requirements.parse import following, wish_in
from ..results import PackageResult
from ..source_id import is_index_address, is_same_source
from ..tree import normalise_path
from .project_file import LockKey, ProjectEntry, read_project_entries
from .toml_file import FORMAT_VERSION, INVALID_FILE_CODE, TomlFile, raise_if_invalid, render_toml

# A file that is cut off between two packages is still TOML. These comments give it away.
_PROMISE = "It is whole if it has its last line."
_LAST_LINE = "# End of the lock file."
_USUAL_NAME = "geopkg.lock"
_HEADER = "# Written by `geopkg lock`."
_PREAMBLE = f"{_HEADER} Commit it, and do not edit it. {_PROMISE}\nversion = {FORMAT_VERSION}\n"
_DIGESTS = {"commit": r"|[0-9a-f]{40}|[0-9a-f]{64}", "content_hash": r"[0-9a-f]{64}"}
_AGAIN = (
    "restore it from a copy; or `geopkg lock --upgrade` writes it again, with the newest versions"
)


@dataclass(frozen=True)
class LockedPackage:
    id: str
    folder_name: str
    package_version: str
    package_format: str
    package_path: str
    commit: str
    content_hash: str
    # What a pasted source or an id turned out to mean, for a machine with no network.
    resolved_source: str | None = field(default=None, compare=False)
    resolved_ref: str | None = field(default=None, compare=False)

    @property
    def address(self) -> PackageKey:
        return PackageKey(self.commit, self.content_hash, self.package_path)


LockedPackages = Mapping[LockKey, LockedPackage]
_PINNED = [each.name for each in fields(LockedPackage)]
_REQUIRED = ["source", *(each.name for each in fields(LockedPackage) if each.compare)]


def read_lock(file: Path) -> LockedPackages | None:
    if not file.exists():
        return None
    try:
        toml = TomlFile(file)
        raise_if_invalid(list(_check_file(toml, file)))
    except GeopkgError as failure:
        raise GeopkgError(failure.exit_code, map(_as_damage, failure.diagnostics[:1])) from None
    lock = {}
    for table in toml.tables:
        want = LockKey(**{key: table[key] for key in LockKey._fields if key in table})
        lock[want] = LockedPackage(**{key: table[key] for key in _PINNED if key in table})
    return lock


def encode_lock(lock: LockedPackages) -> bytes:
    tables = [{"id": pin.id, **want._asdict(), **asdict(pin)} for want, pin in lock.items()]
    tables.sort(key=lambda table: [value or "" for value in table.values()])
    return f"{render_toml(_PREAMBLE, tables)}\n{_LAST_LINE}\n".encode()


def _check_file(toml: TomlFile, file: Path) -> Iterator[Diagnostic]:
    lacks_end = toml.contains(_PROMISE) and not toml.contains(_LAST_LINE)
    if lacks_end or not (toml.has_version or toml.tables):
        yield error(INVALID_FILE_CODE, "it is cut off", _AGAIN, str(file))
    for index in range(len(toml.tables)):
        yield from _check(toml, index)


def _as_damage(found: Diagnostic) -> Diagnostic:
    """The advice for a file that people write is wrong for this one."""
    if found.code != INVALID_FILE_CODE:
        return replace(found, hint="check its permissions")
    return replace(found, message=f"the lock file is damaged: {found.message}", hint=_AGAIN)


def _check(toml: TomlFile, index: int) -> Iterator[Diagnostic]:
    types = dict.fromkeys([*LockKey._fields, *_PINNED], str)
    if faults := list(toml.check_table(index, types, _REQUIRED)):
        yield from faults
        return
    table = toml.tables[index]
    for key, pattern in _DIGESTS.items():
        if not re.fullmatch(pattern, table[key]):
            yield toml.error_at(index, key, f'"{key}" is not a hash', _AGAIN)
    if normalise_path(table["package_path"]) != table["package_path"]:
        yield toml.error_at(index, "package_path", '"package_path" is not a plain path', _AGAIN)


@dataclass(frozen=True)
class Project:
    entries: list[ProjectEntry]
    lock_file: Path
    lock: LockedPackages | None

    @classmethod
    def read(cls, file: Path, platform: str | None, *, ignore_damage: bool = False) -> Self:
        entries = read_project_entries(file, platform)
        lock_file = file.with_name(file.name.removesuffix(".toml") + ".lock")
        try:
            lock = read_lock(lock_file)
        except GeopkgError:
            if not ignore_damage:
                raise
            _check_written_by_geopkg(lock_file)
            lock = None
        return cls([_as_resolved(entry, lock or {}) for entry in entries], lock_file, lock)

    def find_locked(self, entry: ProjectEntry) -> LockedPackage | None:
        """None also if the lock file does not say what the entry's source means."""
        is_settled = not (entry.request.interpretations or entry.request.wish)
        return self.lock.get(entry.lock_key) if self.lock and is_settled else None

    def build_lock(self, candidates: list[Candidate]) -> LockedPackages:
        pairs = zip(self.entries, candidates, strict=True)
        return {entry.lock_key: lock_candidate(entry, candidate) for entry, candidate in pairs}

    def stale_lock_error(self, fresh: LockedPackages | None = None) -> GeopkgError | None:
        """Why the lock file does not fit the entries, or what they have now been found to be."""
        hint = "run `geopkg lock`, and commit the result"
        if self.lock is None:
            message = f"the lock file {self.lock_file} is missing"
            hint = "copy it here with geopkg.toml, or write it with `geopkg lock`"
            return make_error(ExitCode.INVALID, "lock-stale", message, hint)
        differing = {entry.lock_key for entry in self.entries}.symmetric_difference(self.lock)
        differing.update(want for want, pin in (fresh or {}).items() if self.lock.get(want) != pin)
        if not differing:
            return None
        sources = listed(sorted({want.source for want in differing}), 5)
        message = f"{self.lock_file.name} is out of date for {sources}"
        hint += "; if the file is damaged, `geopkg lock --upgrade` writes it again"
        return make_error(ExitCode.INVALID, "lock-stale", message, hint)

    def write_lock(self, lock: LockedPackages) -> bool:
        if lock != self.lock:
            disk.write_atomically(self.lock_file, encode_lock(lock))
        return lock != self.lock


def _check_written_by_geopkg(file: Path) -> None:
    """Raise GeopkgError if an unreadable lock file may be another program's, such as uv.lock."""
    if os.path.basename(os.path.realpath(file)) == _USUAL_NAME:
        return
    with file.open("rb") as stream:
        start = stream.read(limits.KB).replace(b"\0", b"")  # a power cut can leave zeros
    if not (_HEADER.encode() in start or _HEADER.encode().startswith(start)):
        message = f"{file} exists, and is not a lock file that geopkg wrote"
        hint = "give the project's file another name, or delete that file"
        raise make_error(ExitCode.CONFLICT, "file-exists", message, hint)


def _as_resolved(entry: ProjectEntry, lock: LockedPackages) -> ProjectEntry:
    pin = lock.get(entry.lock_key)
    if pin is not None and (source := _index_source(entry, pin)):
        request = replace(entry.request.in_index_at(source), format=pin.package_format)
        return replace(entry, request=request)
    if pin is not None and entry.request.wish and entry.lock_key.index_at is None:
        return replace(entry, request=replace(entry.request, wish=None))
    if pin is None or not entry.is_ambiguous:
        return entry
    source = pin.resolved_source or entry.lock_key.source
    ref = pin.resolved_ref if pin.resolved_source else entry.lock_key.ref
    for reading in entry.request.interpretations:
        is_its_ref = ref in (reading.ref, f"{BRANCHES}{reading.ref}")
        if is_its_ref and not reading.problem and is_same_source(reading.address, source):
            return replace(entry, request=following(entry.request, reading._replace(ref=ref)))
    return entry


def _index_source(entry: ProjectEntry, pin: LockedPackage) -> str | None:
    """A lock file says which index an id is in, and can make no other source into an index's."""
    if entry.request.source.kind == "index":
        return entry.request.source.location
    source = pin.resolved_source or ""
    wish = wish_in(entry.lock_key.source, None, whatever_exists=True)
    is_its_id = wish is not None and source.partition("/")[2] == wish.name
    return source if is_its_id and is_index_address(source) else None


def is_live_local_source(entry: ProjectEntry, pin: LockedPackage) -> bool:
    """A folder or archive on this disk means its files as they are now, whatever was locked."""
    source = entry.request.source
    return source.kind == "local" and not pin.commit and os.path.exists(source.location)


def locked_origin(entry: ProjectEntry, pin: LockedPackage) -> Origin:
    request = entry.request
    origin = Origin(str(request.source), request.ref, pin.package_path, request.sha256, pin.commit)
    return replace(origin, path_was_given=request.has_explicit_path)


def lock_candidate(entry: ProjectEntry, candidate: Candidate) -> LockedPackage:
    package, origin = candidate.package, candidate.origin
    is_an_id = is_index_address(origin.source) and origin.source != entry.lock_key.source
    return LockedPackage(
        id=package.id,
        folder_name=package.folder_name,
        package_version=package.version,
        package_format=package.format,
        package_path=origin.path,
        commit=origin.commit,
        content_hash=candidate.content_hash,
        resolved_source=strip_credentials(origin.source)
        if entry.is_ambiguous or is_an_id
        else None,
        resolved_ref=origin.ref if entry.is_ambiguous else None,
    )


def describe_locked_package(
    entry: ProjectEntry,
    pin: LockedPackage,
    action: str,
    old: LockedPackage | None,
    fetched: Candidate | None,
) -> PackageResult:
    details = {
        "previous_version": old.package_version if old else None,
        "downgrade": bool(old and versions.is_lower(pin.package_version, old.package_version)),
        "tag": fetched.origin.tag if fetched and fetched.origin.commit == pin.commit else None,
        "source": entry.lock_key.source,
        "commit_hash": pin.commit,
        "content_hash": pin.content_hash,
    }
    return PackageResult(
        pin.id, pin.folder_name, pin.package_version, pin.package_format, action, details
    )


def candidate_from_installed(
    installed: InstalledPackage, entry: ProjectEntry, pin: LockedPackage
) -> Candidate | None:
    """The installed package, if it was installed with the locked content, for the same target."""
    receipt = installed.receipt
    if receipt is None or receipt.content_hash != pin.content_hash:
        return None
    if receipt.package.format == GEOGRAM and receipt.package.target != entry.request.platform:
        return None
    return replace(
        Candidate.from_folder(receipt, installed.folder), origin=locked_origin(entry, pin)
    )
