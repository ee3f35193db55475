"""Root at work in a store that belongs to someone else, such as a service account.

Root takes on the owner's identity while it writes. So what it makes is theirs, whatever the umask,
and nothing that they put in the store can lead it to where they could not write themselves.

Where someone else's folder bars the owner's way, as above a container's volume, root keeps its
rights, and gives the owner what it made afterwards. Either way it refuses their links.
"""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from . import disk
from .errors import RegistryError
from .systems import users


class RunAsOwner:
    def __init__(
        self, root: Path, own_folders: Collection[Path], prepare: Callable[[], None]
    ) -> None:
        """`prepare` is called while Python's own files, which may be root's, can still be read."""
        self._root = root
        self._own_folders = own_folders
        self._prepare = prepare
        status = disk.nearest_existing_folder(root).stat()
        self._owner = status.st_uid
        self._groups = _groups_of(self._owner, status.st_gid)
        self._allowed: list[Path] | None = None

    def can_switch_user(self) -> bool:
        """Root in a confined container has no right to, and so no more rights than anyone."""
        try:
            with self._identity():
                return True
        except OSError:
            return False

    @contextmanager
    def writing(self, outside: Collection[Path] = (), *, as_root: bool = False) -> Iterator[None]:
        """`outside` has the package folders beyond the root that are to be written."""
        parents = [disk.nearest_existing_folder(folder.parent) for folder in outside]
        to_enter = dict.fromkeys(parents, os.W_OK | os.X_OK)
        to_enter[disk.nearest_existing_folder(self._root)] = os.X_OK
        with self._identity():
            is_barred = any(self._is_barred(*each) for each in to_enter.items())

        if not (as_root or is_barred):
            self.restore_ownership()
            try:
                with self._identity():
                    yield
            except PermissionError as error:
                self.check_writable(
                    Path(os.fsdecode(error.filename or self._root))
                )  # a link may be why
                raise
            return

        made = [_first_missing(folder) for folder in (self._root, *outside)]
        self._allowed = list(outside)
        try:
            yield
        finally:
            self._allowed = None
            self.restore_ownership([*outside, *filter(None, made)])

    def check_writable(self, path: Path, *, follow: bool = True) -> None:
        """Raises unless `path` may be written. As the owner, the system has the last word."""
        is_inside = path.is_relative_to(self._root)
        if not is_inside and self._allowed is None:
            return

        real_root = os.path.realpath(self._root)
        for link in _links_on_the_way(path if follow else path.parent):
            target = Path(os.path.realpath(link))
            if self._root.is_relative_to(link) or target.is_relative_to(real_root):
                continue
            # They can move a link of root's within the store, so there it must lead to their own.
            if not is_owned_by_root(link) or (is_inside and _owner_of(target) != self._owner):
                raise _not_followed(link)
            if is_inside and self._allowed is not None:
                self._allowed.append(target)

        if not is_inside and not any(path.is_relative_to(each) for each in self._allowed or ()):
            message = f"{path} is outside the store, and its owner could not change it"
            raise RegistryError("store-inaccessible", message, "give it to the store's owner")

    def is_owners_folder(self, folder: Path) -> bool:
        return disk.is_real_folder(folder) and _owner_of(folder) == self._owner

    def restore_ownership(self, outside: Collection[Path] = ()) -> None:
        """Give the owner all of root's in the store, which would lock them out of it."""
        tops = [folder for folder in self._own_folders if folder.parent == self._root]
        for top in filter(disk.is_real_folder, [*tops, *outside]):
            users.chown_root_files(top, self._owner, self._groups[0])

    def _is_barred(self, folder: Path, need: int) -> bool:
        """By someone else: a folder of their own that they have closed earns them nothing."""
        for each in (*reversed(folder.parents), folder):
            if not os.access(each, need if each == folder else os.X_OK, effective_ids=True):
                return _owner_of(each) != self._owner
        return False

    def _identity(self) -> AbstractContextManager[None]:
        self._prepare()
        return users.switch_user(self._owner, self._groups)


def run_as_owner_if_needed(
    root: Path, own_folders: Collection[Path], prepare: Callable[[], None]
) -> RunAsOwner | None:
    if users.current_uid() != users.ROOT_UID:
        return None
    if disk.nearest_existing_folder(root).stat().st_uid != users.ROOT_UID:
        deputy = RunAsOwner(root, own_folders, prepare)
        return deputy if deputy.can_switch_user() else None
    for link in _links_on_the_way(root):
        if not is_owned_by_root(link):
            raise _not_followed(link)
    return None


def is_owned_by_root(path: Path) -> bool:
    return os.path.lexists(path) and path.lstat().st_uid == users.ROOT_UID


def _groups_of(user: int, group_of_store: int) -> list[int]:
    """The first is for new files. Root's own group is never taken from the folder."""
    groups = [] if group_of_store == users.ROOT_UID else [group_of_store]
    return [*groups, *users.get_groups(user)] or [user]


def _owner_of(path: Path) -> int | None:
    try:
        return path.stat().st_uid
    except OSError:
        return None


def _links_on_the_way(path: Path) -> list[Path]:
    return [each for each in (*reversed(path.parents), path) if os.path.islink(each)]


def _first_missing(folder: Path) -> Path | None:
    return next((each for each in (*reversed(folder.parents), folder) if not each.exists()), None)


def _not_followed(link: Path) -> RegistryError:
    return RegistryError(
        "link-not-followed",
        f"{link} is a link to {os.readlink(link)}, and root follows no user's link out of a store",
        "run this command as the store's owner",
    )
