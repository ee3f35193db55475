"""Lets root, the superuser, safely change another user's package store, such as a service's.

Root switches to the owner's user and groups while it writes. So new files belong to the owner
whatever the umask is, and nothing that the owner puts in the store can trick root into writing
where the owner could not.

Sometimes the owner cannot reach the store, because a parent folder belongs to someone else, as
above a container's volume. Then root keeps its rights, checks each path itself, and changes the
ownership afterwards. In both cases it refuses to follow the owner's links out of the store.
"""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from . import disk
from .errors import RegistryError
from .systems import users


class RunAsOwner:
    """Lets the superuser write in another user's package store, on behalf of that user.

    `root` is the store's folder. Get an instance from `run_as_owner_if_needed`.

    `before_switching` is called before each switch of user. It can import modules while Python's
    own files, which may be readable only by the superuser, are still accessible.
    """

    def __init__(
        self, root: Path, managed_folders: Collection[Path], before_switching: Callable[[], None]
    ) -> None:
        self._root = root
        self._managed_folders = managed_folders
        self._before_switching = before_switching
        status = disk.nearest_existing_folder(root).stat()
        self._owner = status.st_uid
        self._groups = _choose_groups(self._owner, status.st_gid)
        # While root keeps its rights: the folders outside the store that it may write. Else None.
        self._allowed_outside: list[Path] | None = None

    def can_switch_user(self) -> bool:
        """Whether this superuser process can switch to the store's owner, found by trying it.

        In a confined container, the superuser may lack that right.
        """
        try:
            with self._switch_to_owner():
                return True
        except OSError:
            return False

    @contextmanager
    def writing(self, outside: Collection[Path] = (), *, as_root: bool = False) -> Iterator[None]:
        """Run the block as the user who owns the package store, instead of as the superuser.

        It stays the superuser if `as_root` is set, or if someone else's folder denies the owner
        access to the store or to `outside`, the package folders outside the store that will be
        written. Either way, the superuser's files in the store are given to the owner.
        """
        parents = [disk.nearest_existing_folder(folder.parent) for folder in outside]
        needed_access = dict.fromkeys(parents, os.W_OK | os.X_OK)
        needed_access[disk.nearest_existing_folder(self._root)] = os.X_OK
        with self._switch_to_owner():
            is_blocked = any(
                self._is_blocked_by_another_user(folder, access)
                for folder, access in needed_access.items()
            )

        with self._writing_as_root(outside) if as_root or is_blocked else self._writing_as_owner():
            yield

    def check_writable(self, path: Path, *, follow: bool = True) -> None:
        """Raise RegistryError if writing `path` could trick the superuser into leaving the store.

        A link that leads out of the package store must belong to the superuser and, if it is in the
        store, point to something of the store owner's. The parents of `path` are checked for links,
        and with `follow`, `path` itself too.

        A path outside the store must be in a folder that was passed to `writing` or that such a
        link leads to. While running as the owner, those paths are instead left to the operating
        system's permission checks.
        """
        is_inside = path.is_relative_to(self._root)
        if not is_inside and self._allowed_outside is None:
            return

        real_root = os.path.realpath(self._root)
        for link in _links_in_path(path if follow else path.parent):
            target = Path(os.path.realpath(link))
            if self._root.is_relative_to(link) or target.is_relative_to(real_root):
                continue
            # Only root's links are followed. The owner can move one of those around inside the
            # store, so a link there must also point to something that the owner owns.
            if not is_owned_by_root(link) or (is_inside and _get_owner(target) != self._owner):
                raise _link_not_followed_error(link)
            if is_inside and self._allowed_outside is not None:
                self._allowed_outside.append(target)

        allowed = self._allowed_outside or ()
        if not is_inside and not any(path.is_relative_to(folder) for folder in allowed):
            message = f"{path} is outside the store, and the store's owner cannot modify it"
            hint = "use chown to give the path the same owner as the store"
            raise RegistryError("store-inaccessible", message, hint)

    def is_owners_folder(self, folder: Path) -> bool:
        """Whether `folder` is a real folder, not a link, and belongs to the store's owner."""
        return disk.is_real_folder(folder) and _get_owner(folder) == self._owner

    def restore_ownership(self, outside: Collection[Path] = ()) -> None:
        """Chown the superuser's files in the store and the `outside` folders to the store's owner.

        Files that belong to the superuser could lock the owner out of their own store.
        """
        top_level = [folder for folder in self._managed_folders if folder.parent == self._root]
        for tree in filter(disk.is_real_folder, [*top_level, *outside]):
            users.chown_root_files(tree, self._owner, self._groups[0])

    @contextmanager
    def _writing_as_owner(self) -> Iterator[None]:
        self.restore_ownership()
        try:
            with self._switch_to_owner():
                yield
        except PermissionError as error:
            # If a link out of the store is the cause, report that instead.
            self.check_writable(Path(os.fsdecode(error.filename or self._root)))
            raise

    @contextmanager
    def _writing_as_root(self, outside: Collection[Path]) -> Iterator[None]:
        new_folders = [_topmost_missing(folder) for folder in (self._root, *outside)]
        self._allowed_outside = list(outside)
        try:
            yield
        finally:
            self._allowed_outside = None
            self.restore_ownership([*outside, *filter(None, new_folders)])

    def _is_blocked_by_another_user(self, folder: Path, access: int) -> bool:
        """Whether someone else's folder keeps the store's owner from having `access` to `folder`.

        That may be `folder` or one above it. The owner's own folders do not count, or the owner
        could get writes done with the superuser's rights by making one inaccessible.
        """
        for path in (*reversed(folder.parents), folder):
            if not os.access(path, access if path == folder else os.X_OK, effective_ids=True):
                return _get_owner(path) != self._owner
        return False

    def _switch_to_owner(self) -> AbstractContextManager[None]:
        self._before_switching()
        return users.switch_user(self._owner, self._groups)


def run_as_owner_if_needed(
    root: Path, managed_folders: Collection[Path], before_switching: Callable[[], None]
) -> RunAsOwner | None:
    """Return a `RunAsOwner` if the superuser is running and another user owns the folder `root`.

    Otherwise, or if the process is not allowed to switch users, return None. Raises RegistryError
    if the folder belongs to the superuser but is reached through another user's link.
    """
    if users.current_uid() != users.ROOT_UID:
        return None
    if disk.nearest_existing_folder(root).stat().st_uid != users.ROOT_UID:
        run_as_owner = RunAsOwner(root, managed_folders, before_switching)
        return run_as_owner if run_as_owner.can_switch_user() else None
    for link in _links_in_path(root):
        if not is_owned_by_root(link):
            raise _link_not_followed_error(link)
    return None


def is_owned_by_root(path: Path) -> bool:
    return os.path.lexists(path) and path.lstat().st_uid == users.ROOT_UID


def _choose_groups(user: int, store_group: int) -> list[int]:
    """Return the group ids to run with when acting as `user`. New files get the first.

    First comes `store_group`, the group of the package store's folder, unless that is the
    superuser's group. The user's own groups follow.
    """
    groups = [] if store_group == users.ROOT_UID else [store_group]
    return [*groups, *users.get_groups(user)] or [user]


def _get_owner(path: Path) -> int | None:
    try:
        return path.stat().st_uid
    except OSError:
        return None


def _links_in_path(path: Path) -> list[Path]:
    """Return the links among `path` and its ancestors, outermost first."""
    return [part for part in (*reversed(path.parents), path) if os.path.islink(part)]


def _topmost_missing(folder: Path) -> Path | None:
    """Return the outermost folder that creating `folder` would create, if any."""
    return next((path for path in (*reversed(folder.parents), folder) if not path.exists()), None)


def _link_not_followed_error(link: Path) -> RegistryError:
    return RegistryError(
        "link-not-followed",
        f"{link} is a symbolic link to {os.readlink(link)}; when run as root, "
        "geopkg does not follow symbolic links that another user controls",
        "run this command as the store's owner",
    )
