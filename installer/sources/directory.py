"""Reads packages from a local folder, leaving out the files that git ignores."""

import os
import stat
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from geopkg.registry import temporary
from geopkg.registry.layout import STATE_DIR
from geopkg.registry.systems import paths
from geopkg.registry.systems.files import fresh_stat

from ..git.command import GitCommand, GitMissingError, make_bare_repository, run_git
from ..models.source_id import SourceVersion
from ..models.tree import FileEntry, LocalRevision, Revision, check_file_count
from ..network.access import NetworkAccess
from ..network.policy import NetworkPolicy
from ..reporting.errors import GeopkgError, fetch_error
from .base import Snapshot, Source

_LIST_UNTRACKED = ("ls-files", "-z", "--others", "--exclude-standard")
_LIST_IGNORED = (*_LIST_UNTRACKED, "--ignored", "--directory")
_STANDARD_OUTPUT = 1


FolderFilter = Callable[[Path, Revision], Snapshot]
"""Takes a folder and its files, and returns the files that may be used."""


class DirectorySource(Source):
    """A local folder's current files, including uncommitted changes.

    It leaves out `.git`, the files that git ignores, and any subfolder that geopkg installs into.
    """

    def __init__(
        self, folder: Path, access: NetworkAccess, file_filter: FolderFilter | None
    ) -> None:
        """List the folder's files. `file_filter`, if given, chooses which of them may be used."""
        revision = _list_folder(folder, access)
        self._snapshot = file_filter(folder, revision) if file_filter else Snapshot(revision)

    def open(self, version: SourceVersion, path: str | None) -> Snapshot:
        return self._snapshot


def is_bare_repository(folder: Path) -> bool:
    return (folder / "HEAD").is_file() and (folder / "objects").is_dir()


def list_untracked_files(folder: Path, network: NetworkPolicy) -> set[str]:
    """Return the files that git neither tracks nor ignores. Empty outside a git repository."""
    folder = paths.real_path(folder)
    if not _is_in_repository(folder):
        return set()
    return _list_with_git(folder, _LIST_UNTRACKED, network) or set()


def unreadable_error(error: OSError) -> GeopkgError:
    """Return the error to report when a local source cannot be read."""
    message = f"cannot read {error.filename}: {error.strerror}"
    return fetch_error("source-unreadable", message, "check the path and its permissions")


def _list_folder(folder: Path, access: NetworkAccess) -> LocalRevision:
    folder, network = paths.real_path(folder), access.network
    # Python puts temporary files in the working folder if it can write nowhere else.
    scratch = paths.real_path(access.scratch)
    ours = {scratch.relative_to(folder).as_posix()} if scratch.is_relative_to(folder) else set()
    try:
        ignored = (
            _find_ignored_by_repository(folder, network) if _is_in_repository(folder) else None
        )
        if ignored is not None:
            return LocalRevision(_walk(folder, ignored | ours))

        if not (folder / ".gitignore").is_file():
            entries = _walk(folder, ours)
            if not any(path.endswith("/.gitignore") for path in entries):
                return LocalRevision(entries)
        return LocalRevision(_walk(folder, _find_ignored_by_gitignore(folder, access) | ours))
    except temporary.TemporaryFolderError:
        raise
    except OSError as error:
        raise unreadable_error(error) from error


def _is_in_repository(folder: Path) -> bool:
    return any((parent / ".git").exists() for parent in (folder, *folder.parents))


def _find_ignored_by_repository(folder: Path, network: NetworkPolicy) -> set[str] | None:
    """Return the paths that git ignores. None if git fails, or if it ignores the whole folder."""
    ignored = _list_with_git(folder, _LIST_IGNORED, network)
    return None if ignored is None or "." in ignored else ignored


def _find_ignored_by_gitignore(folder: Path, access: NetworkAccess) -> set[str]:
    """Return the paths that the folder's own .gitignore files exclude, ignoring any repository.

    git needs a repository for this, so an empty one is created in a temporary folder.
    """
    try:
        with access.scratch_folder() as scratch:
            make_bare_repository(scratch)
            ls_files = [f"--git-dir={scratch}", "--work-tree=.", *_LIST_IGNORED]
            return _list_with_git(folder, ls_files, access.network) or set()
    except GitMissingError:
        from ..git.without_git import find_ignored_paths  # loads dulwich

        return find_ignored_paths(folder)


def _list_with_git(
    folder: Path, ls_files: Sequence[str], network: NetworkPolicy
) -> set[str] | None:
    # A folder may come with its own .git/config, in which fsmonitor names a program to run.
    settings = ["-c", "core.fsmonitor=false", "-c", "core.longpaths=true"]
    arguments = ["-C", str(folder), *settings, *ls_files]
    result = run_git(GitCommand(arguments), network)
    if not result.ok:
        return None
    return {os.fsdecode(path).rstrip("/") for path in result.stdout.split(b"\0") if path}


def _walk(folder: Path, ignored: set[str]) -> dict[str, FileEntry]:
    entries, output = {}, _stat_redirected_output()
    pending = [(paths.add_long_prefix(folder), "")]
    while pending:
        current, prefix = pending.pop()
        with os.scandir(current) as scan:
            for item in scan:
                path = prefix + item.name
                if item.name == ".git" or path in ignored or _is_our_output(item, output):
                    continue
                if not item.is_dir(follow_symlinks=False):
                    entries[path] = _make_entry(item)
                    check_file_count(len(entries))
                elif not os.path.isdir(
                    os.path.join(item.path, STATE_DIR)
                ):  # skip a store inside it
                    pending.append((item.path, f"{path}/"))
    return entries


def _stat_redirected_output() -> os.stat_result | None:
    """Return the `stat` of the file that stdout is redirected to, or None unless it is empty.

    With `geopkg validate > report`, that file may be inside the package's folder. The caller leaves
    it out of the package, because it grows while the command runs.
    """
    with suppress(OSError):
        status = os.fstat(_STANDARD_OUTPUT)
        if stat.S_ISREG(status.st_mode) and status.st_size == 0:
            return status
    return None


def _is_our_output(item: os.DirEntry[str], output: os.stat_result | None) -> bool:
    if output is None or item.inode() != output.st_ino:
        return False
    return os.path.samestat(fresh_stat(item), output)


def _make_entry(item: os.DirEntry[str]) -> FileEntry:
    status = fresh_stat(item)
    if stat.S_ISLNK(status.st_mode):
        return FileEntry.from_bytes(os.fsencode(os.readlink(item.path)), "link")
    if not stat.S_ISREG(status.st_mode):
        return FileEntry(0, bytes, "special")
    return FileEntry(status.st_size, partial(_read_file, item.path, status.st_size))


def _read_file(path: str, size: int) -> bytes:
    try:
        with open(path, "rb") as stream:
            data = stream.read(size + 1)
    except OSError as error:
        raise unreadable_error(error) from error
    if len(data) != size:
        message = f"{path} changed while it was being read"
        raise fetch_error("source-unreadable", message, "try again when nothing is writing to it")
    return data
