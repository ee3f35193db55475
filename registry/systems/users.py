"""File ownership, and running as another user. Neither applies on Windows."""

import os
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from .files import ignore_refusal

if sys.platform != "win32":
    import pwd

ROOT_UID = 0


def current_uid() -> int | None:
    """Return the effective user id, or None on Windows."""
    if sys.platform == "win32":
        return None
    return os.geteuid()


def get_groups(user: int) -> list[int]:
    """Return a user's group ids, with the primary group first.

    The list is empty for a user without an account, as is common in containers.
    """
    if sys.platform != "win32":
        with suppress(KeyError):
            account = pwd.getpwuid(user)
            return [account.pw_gid, *os.getgrouplist(account.pw_name, account.pw_gid)]
    return []


@contextmanager
def switch_user(user: int, groups: Sequence[int]) -> Iterator[None]:
    """Run the block with another effective user and groups. Only root can do this.

    New files get the first of the `groups`.
    """
    if sys.platform == "win32":
        raise PermissionError("switching users is not supported on Windows")
    own_group, own_groups = os.getegid(), os.getgroups()
    os.setgroups(groups)
    try:
        os.setegid(groups[0])
        os.seteuid(user)
        yield
    finally:
        os.seteuid(ROOT_UID)
        os.setegid(own_group)
        os.setgroups(own_groups)


def preserve_owner(path: Path, replacement: Path) -> None:
    """When running as root, give the file `replacement` the same owner and group as `path`.

    If `path` does not exist, those of its folder are used. Without this, a file that root writes in
    a user's folder could be inaccessible to that user.
    """
    if sys.platform != "win32" and current_uid() == ROOT_UID:
        status = (path if path.exists() else path.parent).stat()
        with suppress(OSError):  # a file system without owners
            os.lchown(replacement, status.st_uid, status.st_gid)


def chown_root_files(top: Path, user: int, group: int) -> None:
    """Chown the folders and regular files under `top` that belong to root to `user` and `group`.

    It works on file descriptors, so that nobody can swap a folder for a link meanwhile. It skips
    files with several hard links, and does not enter other file systems.
    """
    if sys.platform == "win32":
        return
    device = top.lstat().st_dev
    for _, subfolders, files, descriptor in os.fwalk(top):
        status = os.fstat(descriptor)
        if status.st_dev != device:
            subfolders.clear()
            continue
        if status.st_uid == ROOT_UID:
            with ignore_refusal():
                os.fchown(descriptor, user, group)
        for name in files:
            with ignore_refusal(), suppress(FileNotFoundError):  # the host may have deleted it
                if _is_safe_to_chown(os.lstat(name, dir_fd=descriptor)):
                    os.chown(name, user, group, dir_fd=descriptor, follow_symlinks=False)


def _is_safe_to_chown(status: os.stat_result) -> bool:
    """Whether this is a regular file that belongs to root and has no other hard links.

    A user could have hard-linked one of root's private files here, in order to be made its owner.
    """
    return status.st_uid == ROOT_UID and stat.S_ISREG(status.st_mode) and status.st_nlink == 1
