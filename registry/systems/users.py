"""Who owns a file, and acting as someone else. Windows has neither root nor such owners."""

import os
import stat
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import pwd

ROOT_UID = 0


def current_uid() -> int | None:
    if sys.platform == "win32":
        return None
    return os.geteuid()


def get_groups(user: int) -> list[int]:
    """Their own is first. A container's user, whom the system does not know, has none."""
    if sys.platform != "win32":
        with suppress(KeyError):
            account = pwd.getpwuid(user)
            return [account.pw_gid, *os.getgrouplist(account.pw_name, account.pw_gid)]
    return []


@contextmanager
def switch_user(user: int, groups: Sequence[int]) -> Iterator[None]:
    """For root. New files get the first of the groups."""
    if sys.platform == "win32":
        raise PermissionError("Windows has no root")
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


def preserve_owner(path: Path, draft: Path) -> None:
    """What root writes in a user's folder must not be closed to that user."""
    if sys.platform != "win32" and current_uid() == ROOT_UID:
        status = (path if path.exists() else path.parent).stat()
        with suppress(OSError):  # a file system without owners
            os.lchown(draft, status.st_uid, status.st_gid)


def chown_root_files(top: Path, user: int, group: int) -> None:
    """All of root's in a tree. By descriptor, so that no folder can be swapped for a link."""
    if sys.platform == "win32":
        return
    device = top.lstat().st_dev
    for _, folders, files, folder in os.fwalk(top):
        status = os.fstat(folder)
        if status.st_dev != device:
            folders.clear()
            continue
        if status.st_uid == ROOT_UID:
            os.fchown(folder, user, group)
        for name in files:
            with suppress(FileNotFoundError):  # the host has just deleted it
                if _is_roots_alone(os.lstat(name, dir_fd=folder)):
                    os.chown(name, user, group, dir_fd=folder, follow_symlinks=False)


def _is_roots_alone(status: os.stat_result) -> bool:
    """A second name may be the user's hard link to a file that was never theirs."""
    return status.st_uid == ROOT_UID and stat.S_ISREG(status.st_mode) and status.st_nlink == 1
