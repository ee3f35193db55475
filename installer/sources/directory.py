"""A local folder's files as they are now, less what git ignores."""

import os
import stat
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from geopkg.registry.layout import STATE_DIR
from geopkg.registry.systems import paths
from geopkg.registry.systems.files import fresh_stat

from ..errors import GeopkgError, fetch_error
from ..git import without_git
from ..git.command import GitCommand, GitMissingError, make_bare_repository, run_git
from ..network.policy import NetworkPolicy
from ..tree import FileEntry, LocalRevision, check_file_count

_UNTRACKED = ("ls-files", "-z", "--others", "--exclude-standard")
_IGNORED = (*_UNTRACKED, "--ignored", "--directory")
_STANDARD_OUTPUT = 1


def is_bare_repository(folder: Path) -> bool:
    return (folder / "HEAD").is_file() and (folder / "objects").is_dir()


def read_folder(folder: Path, scratch: Path, network: NetworkPolicy) -> LocalRevision:
    folder = paths.real_path(folder)
    try:
        ignored = _ignored_by_repository(folder, network) if _is_in_repository(folder) else None
        if ignored is not None:
            return LocalRevision(_walk(folder, ignored))

        if not (folder / ".gitignore").is_file():
            entries = _walk(folder, set())
            if not any(path.endswith("/.gitignore") for path in entries):
                return LocalRevision(entries)
        return LocalRevision(_walk(folder, _ignored_by_own_rules(folder, scratch, network)))
    except OSError as error:
        raise unreadable_error(error) from error


def list_untracked_files(folder: Path, network: NetworkPolicy) -> set[str]:
    folder = paths.real_path(folder)
    return (_ask_git(folder, _UNTRACKED, network) or set()) if _is_in_repository(folder) else set()


def _is_in_repository(folder: Path) -> bool:
    return any((parent / ".git").exists() for parent in (folder, *folder.parents))


def unreadable_error(error: OSError) -> GeopkgError:
    message = f"cannot read {error.filename}: {error.strerror}"
    return fetch_error("source-unreadable", message, "check the path and its permissions")


def _ignored_by_repository(folder: Path, network: NetworkPolicy) -> set[str] | None:
    """None if git will not say, or if the folder is itself ignored and so no part of the work."""
    ignored = _ask_git(folder, _IGNORED, network)
    return None if ignored is None or "." in ignored else ignored


def _ignored_by_own_rules(folder: Path, scratch: Path, network: NetworkPolicy) -> set[str]:
    make_bare_repository(scratch)
    question = [f"--git-dir={scratch}", "--work-tree=.", *_IGNORED]
    try:
        return _ask_git(folder, question, network) or set()
    except GitMissingError:
        return without_git.find_ignored_paths(folder)


def _ask_git(folder: Path, question: Sequence[str], network: NetworkPolicy) -> set[str] | None:
    # A folder may come with its own .git/config, in which fsmonitor names a program to run.
    settings = ["-c", "core.fsmonitor=false", "-c", "core.longpaths=true"]
    arguments = ["-C", str(folder), *settings, *question]
    outcome = run_git(GitCommand(arguments), network)
    if not outcome.ok:
        return None
    return {os.fsdecode(path).rstrip("/") for path in outcome.stdout.split(b"\0") if path}


def _walk(folder: Path, ignored: set[str]) -> dict[str, FileEntry]:
    entries, output = {}, _output_file()
    pending = [(paths.add_long_prefix(folder), "")]
    while pending:
        current, prefix = pending.pop()
        with os.scandir(current) as scan:
            for found in scan:
                path = prefix + found.name
                if found.name == ".git" or path in ignored or _is_our_output(found, output):
                    continue
                if not found.is_dir(follow_symlinks=False):
                    entries[path] = _entry(found)
                    check_file_count(len(entries))
                elif not os.path.isdir(os.path.join(found.path, STATE_DIR)):  # a trial store
                    pending.append((found.path, f"{path}/"))
    return entries


def _output_file() -> os.stat_result | None:
    """The file that a shell has just emptied for this command, as in `validate > report`."""
    with suppress(OSError):
        status = os.fstat(_STANDARD_OUTPUT)
        if stat.S_ISREG(status.st_mode) and status.st_size == 0:
            return status
    return None


def _is_our_output(found: os.DirEntry[str], output: os.stat_result | None) -> bool:
    if output is None or found.inode() != output.st_ino:
        return False
    return os.path.samestat(fresh_stat(found), output)


def _entry(found: os.DirEntry[str]) -> FileEntry:
    status = fresh_stat(found)
    if stat.S_ISLNK(status.st_mode):
        return FileEntry.from_bytes(os.fsencode(os.readlink(found.path)), "link")
    if not stat.S_ISREG(status.st_mode):
        return FileEntry(0, bytes, "special")
    return FileEntry(status.st_size, partial(_read, found.path, status.st_size))


def _read(path: str, size: int) -> bytes:
    try:
        with open(path, "rb") as stream:
            data = stream.read(size + 1)
    except OSError as error:
        raise unreadable_error(error) from error
    if len(data) != size:
        message = f"{path} changed while it was being read"
        raise fetch_error("source-unreadable", message, "try again when nothing is writing to it")
    return data
