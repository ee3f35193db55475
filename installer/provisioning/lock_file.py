"""Reads and writes geopkg.lock, which has the commit and content hash of each listed package."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Self

from geopkg.registry import disk
from geopkg.registry.installed import InstalledPackage

from .. import limits
from ..cache.vendor import PackageKey
from ..formats.table import get_format
from ..git.refs import BRANCHES
from ..models import versions
from ..models.candidate import Candidate
from ..models.source_id import SourceVersion, is_index_address, is_same_source
from ..models.tree import normalise_path
from ..reporting.diagnostics import Diagnostic, error, listed
from ..reporting.errors import ExitCode, GeopkgError, make_error
from ..reporting.redaction import strip_credentials
from ..reporting.results import PackageResult
from ..requirements.parse import split_name
from ..resolve.resolved import Resolved
from .project_file import LockKey, ProjectEntry, read_project_entries
from .toml_file import FORMAT_VERSION, INVALID_FILE_CODE, TomlFile, raise_if_invalid, render_toml

# A file that is cut off between two packages is still valid TOML. These two comments reveal it.
_END_NOTICE = "It is whole if it has its last line."
_LAST_LINE = "# End of the lock file."
_USUAL_NAME = "geopkg.lock"
_HEADER = "# Written by `geopkg lock`."
_PREAMBLE = f"{_HEADER} Commit it, and do not edit it. {_END_NOTICE}\nversion = {FORMAT_VERSION}\n"
_DIGESTS = {"commit": r"|[0-9a-f]{40}|[0-9a-f]{64}", "content_hash": r"[0-9a-f]{64}"}
_REWRITE_HINT = (
    "restore the lock file from a backup, "
    "or run `geopkg lock --upgrade` to recreate it with the newest versions"
)


@dataclass(frozen=True)
class LockedPackage:
    """The exact package that the lock file records for one entry of geopkg.toml.

    The field names are the file's keys.
    """

    id: str
    folder_name: str
    package_version: str
    package_format: str
    package_path: str
    commit: str
    content_hash: str
    # What an ambiguous URL or an id resolved to, so that a machine with no network need not ask.
    # With compare=False, they are optional in the file, and a change does not make it stale.
    resolved_source: str | None = field(default=None, compare=False)
    resolved_ref: str | None = field(default=None, compare=False)

    @property
    def package_key(self) -> PackageKey:
        """The key for finding this package in the cache, or in a folder made by `geopkg vendor`."""
        return PackageKey(self.commit, self.content_hash, self.package_path)


LockedPackages = Mapping[LockKey, LockedPackage]
_LOCKED_FIELDS = [each.name for each in fields(LockedPackage)]
_REQUIRED_FIELDS = ["source", *(each.name for each in fields(LockedPackage) if each.compare)]


def read_lock(file: Path) -> LockedPackages | None:
    """Return the lock file's contents, or None if it is missing. Raises GeopkgError if damaged."""
    if not file.exists():
        return None
    try:
        toml = TomlFile(file)
        raise_if_invalid(list(_check_file(toml, file)))
    except GeopkgError as failure:
        raise GeopkgError(
            failure.exit_code, map(_describe_as_damage, failure.diagnostics[:1])
        ) from None
    lock = {}
    for table in toml.tables:
        lock_key = LockKey(**{key: table[key] for key in LockKey._fields if key in table})
        lock[lock_key] = LockedPackage(
            **{key: table[key] for key in _LOCKED_FIELDS if key in table}
        )
    return lock


def encode_lock(lock: LockedPackages) -> bytes:
    """Return the text of a lock file, sorted so that its diffs stay small."""
    tables = [{"id": locked.id, **key._asdict(), **asdict(locked)} for key, locked in lock.items()]
    tables.sort(key=lambda table: [value or "" for value in table.values()])
    return f"{render_toml(_PREAMBLE, tables)}\n{_LAST_LINE}\n".encode()


def _check_file(toml: TomlFile, file: Path) -> Iterator[Diagnostic]:
    lacks_end = toml.contains(_END_NOTICE) and not toml.contains(_LAST_LINE)
    if lacks_end or not (toml.has_version or toml.tables):
        yield error(INVALID_FILE_CODE, "it is truncated", _REWRITE_HINT, str(file))
    for index in range(len(toml.tables)):
        yield from _check_table(toml, index)


def _describe_as_damage(diagnostic: Diagnostic) -> Diagnostic:
    """Reword an error from reading the lock file to say that it is damaged, and how to restore it.

    Nobody should edit the file, so the usual hint to correct it is wrong. If it could not be opened
    at all, only the hint changes, to suggest checking its permissions.
    """
    if diagnostic.code != INVALID_FILE_CODE:
        return replace(diagnostic, hint="check the lock file's permissions")
    return replace(
        diagnostic, message=f"the lock file is damaged: {diagnostic.message}", hint=_REWRITE_HINT
    )


def _check_table(toml: TomlFile, index: int) -> Iterator[Diagnostic]:
    types = dict.fromkeys([*LockKey._fields, *_LOCKED_FIELDS], str)
    if errors := list(toml.check_table(index, types, _REQUIRED_FIELDS)):
        yield from errors
        return
    table = toml.tables[index]
    for key, pattern in _DIGESTS.items():
        if not re.fullmatch(pattern, table[key]):
            yield toml.error_at(index, key, f'"{key}" is not a valid hash', _REWRITE_HINT)
    if normalise_path(table["package_path"]) != table["package_path"]:
        yield toml.error_at(
            index, "package_path", '"package_path" is not a normalised relative path', _REWRITE_HINT
        )


@dataclass(frozen=True)
class Project:
    """A geopkg.toml together with its lock file. `lock` is None if there is no lock file."""

    entries: list[ProjectEntry]
    lock_file: Path
    lock: LockedPackages | None

    @classmethod
    def read(cls, file: Path, platform: str | None, *, ignore_damage: bool = False) -> Self:
        """Read the geopkg.toml `file` and the lock file beside it.

        `platform` overrides any that the file names. With `ignore_damage`, a damaged lock file
        counts as missing, unless it may be another program's file, which still raises GeopkgError.
        """
        entries = read_project_entries(file, platform)
        lock_file = file.with_name(file.name.removesuffix(".toml") + ".lock")
        try:
            lock = read_lock(lock_file)
        except GeopkgError:
            if not ignore_damage:
                raise
            _check_written_by_geopkg(lock_file)
            lock = None
        entries = [_apply_lock(entry, (lock or {}).get(entry.lock_key)) for entry in entries]
        return cls(entries, lock_file, lock)

    def find_locked(self, entry: ProjectEntry) -> LockedPackage | None:
        """Return what the lock file records for an entry of geopkg.toml, or None if it has nothing.

        It is also None if the entry's source is a bare id or an ambiguous URL, and the lock file
        does not say what that stands for.
        """
        if self.lock is None or not entry.requirement.has_definite_source:
            return None
        return self.lock.get(entry.lock_key)

    def build_lock(self, candidates: list[Candidate]) -> LockedPackages:
        """Return the lock file's contents for the fetched packages, given in the entries' order."""
        pairs = zip(self.entries, candidates, strict=True)
        return {
            entry.lock_key: build_locked_package(entry, candidate) for entry, candidate in pairs
        }

    def stale_lock_error(self, current: LockedPackages | None = None) -> GeopkgError | None:
        """Return an error if the lock file is missing or out of date, or else None.

        It is out of date if it does not have the same entries as geopkg.toml, or if it disagrees
        with `current`, which is freshly computed lock data for some or all of them.
        """
        hint = "run `geopkg lock`, and commit the result"
        if self.lock is None:
            message = f"the lock file {self.lock_file} is missing"
            hint = "copy the lock file along with geopkg.toml, or run `geopkg lock` to create it"
            return make_error(ExitCode.INVALID, "lock-stale", message, hint)
        differing = {entry.lock_key for entry in self.entries}.symmetric_difference(self.lock)
        differing.update(
            key for key, locked in (current or {}).items() if self.lock.get(key) != locked
        )
        if not differing:
            return None
        sources = listed(sorted({key.source for key in differing}), 5)
        message = f"{self.lock_file.name} is out of date for {sources}"
        hint += "; if the file is damaged, run `geopkg lock --upgrade` to recreate it"
        return make_error(ExitCode.INVALID, "lock-stale", message, hint)

    def write_lock(self, lock: LockedPackages) -> bool:
        """Write `lock` to the lock file if it differs from what was read. Return whether it did."""
        if lock != self.lock:
            disk.write_atomically(self.lock_file, encode_lock(lock))
        return lock != self.lock


def _check_written_by_geopkg(file: Path) -> None:
    """Raise GeopkgError if a lock file that failed to parse may be another program's, like uv.lock.

    It counts as geopkg's, and so may be overwritten, if it is named geopkg.lock or has geopkg's
    header comment, even one that is cut short.
    """
    if os.path.basename(os.path.realpath(file)) == _USUAL_NAME:
        return
    with file.open("rb") as stream:
        start = stream.read(limits.KB).replace(b"\0", b"")  # a power cut can leave zeros
    if not (_HEADER.encode() in start or _HEADER.encode().startswith(start)):
        message = f"{file} already exists, and is not a geopkg lock file"
        hint = f"rename the project's .toml file, or delete {file.name}"
        raise make_error(ExitCode.CONFLICT, "file-exists", message, hint)


def _apply_lock(entry: ProjectEntry, locked: LockedPackage | None) -> ProjectEntry:
    """Return `entry` with a bare id or an ambiguous URL replaced by the source that was locked.

    This saves asking the network which package index has the id, or which part of the URL is a
    branch. If the lock file does not say, the entry is returned as it is.
    """
    if locked is None:
        return entry
    requirement = entry.requirement
    if address := _get_index_address(entry, locked):
        requirement = replace(requirement.with_source(address), format=locked.package_format)
        return replace(entry, requirement=requirement)
    if entry.as_folder is not None:
        return replace(entry, requirement=entry.as_folder)

    source = locked.resolved_source or entry.lock_key.source
    ref = locked.resolved_ref if locked.resolved_source else entry.lock_key.ref
    for meaning in requirement.interpretations:
        has_locked_ref = ref in (meaning.ref, f"{BRANCHES}{meaning.ref}")
        if has_locked_ref and not meaning.problem and is_same_source(meaning.address, source):
            chosen = requirement.with_interpretation(meaning._replace(ref=ref))
            return replace(entry, requirement=chosen)
    return entry


def _get_index_address(entry: ProjectEntry, locked: LockedPackage) -> str | None:
    """Return the address (index key and package id) of an entry that is from a package index.

    For a bare id, the lock file says which index has it. For any other kind of source, the result
    is None, so that a lock file cannot redirect it to an index.
    """
    if entry.requirement.source.kind == "index":
        return entry.requirement.source.location
    address = locked.resolved_source or ""
    name_and_ref = split_name(entry.lock_key.source)
    has_same_id = name_and_ref is not None and address.partition("/")[2] == name_and_ref[0]
    return address if has_same_id and is_index_address(address) else None


def is_existing_local_source(entry: ProjectEntry, locked: LockedPackage) -> bool:
    """Return whether the entry's source is an existing local folder or archive, with no git commit.

    Such a source is always read as it is on disk, even if it has changed since it was locked.
    """
    source = entry.requirement.source
    return source.kind == "local" and not locked.commit and os.path.exists(source.location)


def resolve_from_lock(entry: ProjectEntry, locked: LockedPackage) -> Resolved:
    """Return where to fetch an entry's locked version: its source, commit, hash and subfolder."""
    version = SourceVersion(locked.commit, content_hash=locked.content_hash)
    return Resolved(entry.requirement, version, locked.package_path)


def build_locked_package(entry: ProjectEntry, candidate: Candidate) -> LockedPackage:
    """Return what the lock file should record for a geopkg.toml entry, fetched as `candidate`."""
    package, origin = candidate.package, candidate.origin
    was_looked_up = is_index_address(origin.source) and origin.source != entry.lock_key.source
    needs_source = entry.is_ambiguous or was_looked_up
    return LockedPackage(
        id=package.id,
        folder_name=package.folder_name,
        package_version=package.version,
        package_format=package.format,
        package_path=origin.path,
        commit=origin.commit,
        content_hash=candidate.content_hash,
        resolved_source=strip_credentials(origin.source) if needs_source else None,
        resolved_ref=origin.ref if entry.is_ambiguous else None,
    )


def describe_locked_package(
    entry: ProjectEntry,
    locked: LockedPackage,
    action: str,
    previous: LockedPackage | None,
    candidate: Candidate | None,
) -> PackageResult:
    """Return what `geopkg lock` and `geopkg vendor` report for one entry of geopkg.toml.

    `previous` is what the lock file had before. `candidate`, the fetched package, supplies the tag.
    """
    details = {
        "previous_version": previous.package_version if previous else None,
        "downgrade": bool(
            previous and versions.is_lower(locked.package_version, previous.package_version)
        ),
        "tag": candidate.origin.tag
        if candidate and candidate.origin.commit == locked.commit
        else None,
        "source": entry.lock_key.source,
        "commit_hash": locked.commit,
        "content_hash": locked.content_hash,
    }
    return PackageResult(
        locked.id,
        locked.folder_name,
        locked.package_version,
        locked.package_format,
        action,
        details,
    )


def candidate_from_installed(
    installed: InstalledPackage, entry: ProjectEntry, locked: LockedPackage
) -> Candidate | None:
    """Return an installed package in the form of a fetched one, so that it need not be fetched.

    Returns None unless it was installed with the lock file's content hash, and for the platform
    that `entry` asks for. The files on disk are not checked.
    """
    receipt = installed.receipt
    if receipt is None or receipt.content_hash != locked.content_hash:
        return None
    package = receipt.package
    if (
        get_format(package.format).has_target_platform
        and package.target != entry.requirement.platform
    ):
        return None
    origin = resolve_from_lock(entry, locked).to_origin()
    return replace(Candidate.from_folder(receipt, installed.folder), origin=origin)
