"""`Transaction`, which collects file operations and then applies all of them or none."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Self

from . import contents, disk, staging_dirs
from .disk import MountTable
from .errors import Notice
from .journal import Action, Journal, Step
from .layout import Layout
from .run_as_owner import RunAsOwner
from .systems import paths


class Transaction:
    """Collects file writes, moves and deletions, and applies all of them or none at `commit`.

    New files are built in temporary "staging" folders, and renamed into place. No "live" path,
    meaning a real one that other programs use, is created, moved or deleted until `commit`. Use the
    transaction as a context manager, which deletes the staging folders at the end. The caller must
    hold the store's lock.
    """

    def __init__(
        self, layout: Layout, notices: list[Notice], run_as_owner: RunAsOwner | None
    ) -> None:
        self.mounts = MountTable()
        self.layout = layout
        self._notices = notices
        self._run_as_owner = run_as_owner
        self._steps: list[Step] = []
        self._main_staging_dir = layout.work_dir / os.urandom(6).hex()
        self._staging_dirs: dict[Path, Path] = {}  # by the live folder that each one serves
        self._ensured_folders: set[Path] = set()
        self._deleted: set[Path] = set()
        self._staging_path_count = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception_info: object) -> None:
        staging_dirs.delete_staging_dirs(self.layout)

    def resolve(self, path: Path) -> Path:
        """Return `path` with its links resolved.

        If the superuser is writing in another user's store, it raises RegistryError for a link out
        of the store that this user could have planted.
        """
        self._check_writable(path, follow=True)
        return paths.real_path(path)

    def new_staging_path(self, near: Path) -> Path:
        """Return an unused temporary path, on the same file system as the destination `near`.

        A file or folder that is built there can be renamed into place.
        """
        self._check_writable(near)
        self._staging_path_count += 1
        return self._get_staging_dir(near.parent) / str(self._staging_path_count)

    def move(self, live: Path, destination: Path) -> None:
        """Schedule renaming the existing path `live` to `destination`, creating missing parents.

        `destination` must be in one of this transaction's temporary folders, or must not have
        existed when the transaction began.
        """
        self._check_writable(live)
        if set(destination.parents).isdisjoint(self._staging_dirs.values()):
            self._check_writable(destination)
        disk.make_folder_writable(live)
        self._ensure_folder(destination.parent)
        self._add_step("take-out", live, destination)

    def delete(self, live: Path, deletable: Iterable[str] | None = None) -> None:
        """Schedule deleting the file or folder `live`, if it exists.

        If `deletable` is given, only those relative paths in the folder are destroyed. Any other
        files that it has by then are moved to a backup folder for the user.
        """
        if live not in self._deleted and os.path.lexists(live):
            self._deleted.add(live)
            self._add_step("take-out", live, self.new_staging_path(live), deletable=deletable)
            disk.make_folder_writable(live)

    def move_into_place(self, staged: Path, live: Path) -> None:
        """Schedule renaming the temporary file or folder `staged` to its final path, `live`.

        Nothing may exist at `live` when this step runs. Missing parents are created.
        """
        self._check_writable(live)
        self._ensure_folder(live.parent)
        self._add_step("put-in", live, staged, deletable=contents.list_files_except(staged, ()))

    def write(self, live: Path, data: bytes) -> None:
        """Schedule creating or replacing the file `live`, with `data` as its contents.

        A file is replaced in one rename, so that other programs never find it missing.
        """
        staged = self.new_staging_path(live)
        if not live.is_file():
            disk.create(staged, data)
            self.delete(live, deletable=())
            self.move_into_place(staged, live)
            return

        backup = self.new_staging_path(live)
        self._check_writable(live, follow=True)
        disk.create_replacement(staged, data, live)
        disk.create_replacement(backup, live.read_bytes(), live)
        self._add_step("replace", live, staged, backup)

    def commit(self) -> None:
        """Apply all the scheduled operations, or none of them if one fails.

        The new files and the list of steps are flushed to the disk first, so that the next command
        can complete or undo the transaction after a crash.
        """
        if self._steps:
            self._get_staging_dir(self.layout.state_dir)  # the journal is first written in work_dir
            disk.sync_trees(sorted(set(self._staging_dirs.values())))
            Journal(self.layout, self._steps, self._notices).run()

    def _check_writable(self, path: Path, *, follow: bool = False) -> None:
        if self._run_as_owner is not None:
            self._run_as_owner.check_writable(path, follow=follow)

    def _ensure_folder(self, folder: Path) -> None:
        """Add the steps that create `folder` and its parents, where they are missing."""
        if folder not in self._ensured_folders and not folder.is_dir():
            self._ensure_folder(folder.parent)
            self._add_step("make-folder", folder)
        self._ensured_folders.add(folder)

    def _add_step(
        self, action: Action, *step_paths: Path, deletable: Iterable[str] | None = None
    ) -> None:
        root_prefix = os.path.join(str(self.layout.root), "")
        step = Step(action, *(str(path).removeprefix(root_prefix) for path in step_paths))
        self._steps.append(step if deletable is None else replace(step, spare=tuple(deletable)))

    def _get_staging_dir(self, folder: Path) -> Path:
        """Return the temporary folder for files that go into `folder`, creating it if needed."""
        if not self._staging_dirs:
            os.makedirs(self._main_staging_dir)
            self._staging_dirs[self.layout.state_dir] = self._main_staging_dir
        if folder in self._staging_dirs:
            return self._staging_dirs[folder]

        if not folder.is_dir():
            staging_dir = self._get_staging_dir(folder.parent)
        elif self._can_use_main_staging_dir(folder):
            staging_dir = self._main_staging_dir
        else:
            staging_dir = staging_dirs.create_external_staging_dir(self.layout, folder)
        self._staging_dirs[folder] = staging_dir
        return staging_dir

    def _can_use_main_staging_dir(self, folder: Path) -> bool:
        # Outside the root, files are staged beside their destination even on the same file system,
        # so that they inherit that folder's group and access rules.
        is_inside = folder.is_relative_to(self.layout.root)
        return is_inside and self.mounts.can_rename(folder, self._main_staging_dir)
