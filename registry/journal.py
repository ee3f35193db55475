"""The journal, which makes a list of renames atomic across crashes and power cuts.

The steps are written to journal.json before the first one runs, and the file is deleted after the
last. A command that finds a journal completes the transaction if every step is done, and otherwise
undoes it. Undoing can itself be interrupted and restarted.

The journal is never rewritten. Each rename has one end at a private path that nothing else uses, so
whether that path exists shows whether the step has happened.

Steps run in batches of independent renames. Each is flushed to the disk before the next
begins, also when undoing, so a power cut cannot reorder steps that depend on each other.
"""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from . import contents, disk, staging_dirs, state_files
from .errors import Notice, RegistryError
from .layout import REGISTRY_FILE, Layout
from .systems import files

Action = Literal["make-folder", "take-out", "put-in", "replace"]


@dataclass(frozen=True)
class Step:
    """One rename or folder creation in a transaction, as journal.json stores it.

    `live` is the real path, which other programs use. `private` is one that only this transaction
    uses, normally in a temporary folder. Paths inside the store's root folder are relative to it.

    - "make-folder" creates the folder `live`.
    - "take-out" renames `live` to `private`.
    - "put-in" renames `private` to `live`.
    - "replace" renames `private` over the file `live`. `backup` is a copy of the old file.
    """

    action: Action
    live: str
    private: str = ""
    backup: str = ""
    spare: tuple[str, ...] | None = field(default=None, kw_only=True)
    """If a folder is left at `private`, the paths in it that may be deleted. None means all.

    Any other file in that folder is moved to a backup folder.
    """

    @property
    def paths(self) -> list[str]:
        """The one or two paths that this step creates, or renames from and to."""
        return [self.live, self.private] if self.private else [self.live]

    def apply(self, root: Path) -> None:
        """Perform this step's rename or create its folder. Relative paths start at `root`."""
        live, private = root / self.live, root / self.private
        if self.action == "make-folder":
            os.mkdir(live)
        elif self.action == "take-out":
            files.rename(live, private)
        else:
            files.replace(private, live)

    def is_done(self, root: Path) -> bool:
        """Whether this rename or folder creation has happened, judging by which paths exist.

        The answer is reliable only if no later step is done, since that may have moved these paths.
        """
        if self.action == "make-folder":
            return os.path.isdir(root / self.live)
        if self.action == "take-out":
            return disk.exists(root / self.private)
        if self.action == "replace" and not disk.exists(root / self.backup):
            return False
        return not disk.exists(root / self.private)


@dataclass(frozen=True)
class _JournalFile:
    steps: list[Step]


class Journal:
    """Applies a list of renames all or not at all, logging them first so as to survive a crash.

    It also completes or undoes such a list after an interruption. Warnings for the user are
    appended to `notices`.
    """

    def __init__(self, layout: Layout, steps: list[Step], notices: list[Notice]) -> None:
        self._layout = layout
        self._root = layout.root
        self._steps = steps
        self._notices = notices

    def run(self) -> None:
        """Save the steps to journal.json, apply them, and delete that file.

        On any failure, undo the steps and re-raise.
        """
        layout = self._layout
        temporary = layout.work_dir / "journal.json"
        disk.delete(temporary)
        disk.create(temporary, state_files.dump(_JournalFile(self._steps)))
        disk.sync_all([temporary, layout.work_dir, layout.state_dir])
        try:
            files.replace(temporary, layout.journal_file)
            disk.sync_all([layout.work_dir, layout.state_dir])
            for batch in _group_into_batches(self._steps):
                for step in batch:
                    step.apply(self._root)
                self._flush(batch)
            self._close()
        except BaseException:
            if disk.exists(layout.journal_file):
                self._undo()
            raise

    def resume(self) -> None:
        """Complete an interrupted transaction if all its steps are done, or else undo it.

        Raises RegistryError if one of its temporary folders is missing, as on an unmounted disk.
        """
        self._check_staging_dirs_exist()
        if _are_all_done(self._steps, self._root):
            self._flush(self._steps)
            self._close()
        else:
            self._undo()

    def _check_staging_dirs_exist(self) -> None:
        """Raise if one of the transaction's temporary folders is missing, as on an unmounted disk.

        The steps that use that folder could not then be told apart as done or not done.
        """
        for step in self._steps:
            staging_dir = staging_dirs.find_staging_dir(self._layout, self._root / step.private)
            if staging_dir is not None and not disk.exists(staging_dir):
                raise RegistryError(
                    "store-inaccessible",
                    f"an interrupted command left files in {staging_dir}, "
                    "but that folder is missing",
                    "mount the disk that contains the folder; "
                    f"if the folder is permanently lost, {_recovery_hint(self._layout)}",
                    self._layout.journal_file,
                )

    def _undo(self) -> None:
        for batch in reversed(_group_into_batches(self._steps)):
            for step in reversed(batch):
                if step.is_done(self._root):
                    self._undo_step(step)
            self._flush(batch)
        self._close()

    def _undo_step(self, step: Step) -> None:
        """Reverse one rename or folder creation, allowing for other programs' changes since.

        If something new is where a file or folder has to move back to, it goes to a backup folder.
        A created folder that is no longer empty stays.
        """
        live, private = self._root / step.live, self._root / step.private
        if step.action == "make-folder":
            with suppress(OSError):  # someone else has put something in it
                os.rmdir(live)
        elif step.action == "take-out":
            disk.make_folders(live.parent)
            if disk.exists(live):
                self._set_aside(live.parent, [live.name], live.parent)
            files.rename(private, live)
        elif step.action == "replace":
            files.replace(self._root / step.backup, live)
        elif disk.exists(live):
            files.rename(live, private)

    def _flush(self, steps: Iterable[Step]) -> None:
        folders = {os.path.dirname(path) for step in steps for path in step.paths}
        disk.sync_all(self._root / folder for folder in sorted(folders))

    def _close(self) -> None:
        """End the transaction by deleting journal.json, after rescuing unexpected files.

        The transaction's temporary folders are deleted next, with the old package folders in them.
        So any file that someone wrote into such a folder after its last scan is first moved to a
        backup folder.
        """
        for step in self._steps:
            if step.spare is None:
                continue
            private = self._root / step.private
            if unexpected := contents.list_files_except(private, step.spare):
                self._set_aside(private, unexpected, self._root / step.live)
        files.unlink(self._layout.journal_file)

    def _set_aside(self, folder: Path, paths: list[str], origin: Path) -> None:
        """Move `paths` from `folder` to a new backup folder, and add a warning that says where.

        The warning calls the folder `origin`, which is the path by which the user knew it.
        """
        set_aside_dir = self._layout.new_set_aside_dir(origin.name)
        for path in paths:
            disk.move(folder / path, set_aside_dir / path)
        message = (
            f"files written to {origin} while geopkg was changing it were moved to a backup folder"
        )
        hint = f"the backup is in {set_aside_dir}"
        self._notices.append(Notice("files-set-aside", message, hint))


def recover(layout: Layout, notices: list[Notice]) -> None:
    """Complete or undo an interrupted transaction, and delete leftover temporary folders.

    It is completed if all of its renames have happened, and otherwise undone. The caller must hold
    the store's lock.
    """
    stored = state_files.load(layout.journal_file, _JournalFile, _recovery_hint(layout))
    if stored is not None:
        Journal(layout, stored.steps, notices).resume()
    staging_dirs.delete_staging_dirs(layout)


def _are_all_done(steps: Sequence[Step], root: Path) -> bool:
    """Whether every rename of an interrupted transaction has happened.

    Each step is checked, because in a power cut a disk may have lost one rename and kept a later
    one. The check runs backwards, so that it can follow a path through the later steps that moved
    it.
    """
    moved_to: dict[Path, Path] = {}

    def final_location(path: Path) -> Path:
        for folder in (path, *path.parents):
            if folder in moved_to:
                return moved_to[folder] / path.relative_to(folder)
        return path

    for step in reversed(steps):
        live, private = root / step.live, root / step.private
        if step.action == "take-out":
            moved_to[live] = final_location(private)
            if not disk.exists(moved_to[live]):
                return False
        elif step.action != "make-folder":
            if not step.is_done(root):
                return False
            moved_to[private] = final_location(live)
    return True


def _group_into_batches(steps: Sequence[Step]) -> list[list[Step]]:
    """Split the steps into ordered batches of steps that do not depend on each other.

    A step depends on an earlier one that touches the same path, an ancestor or a descendant, and
    goes in a later batch. So it is safe if a power cut loses any part of a batch. A step on a
    registry.json always starts a new batch, because the application that reads that file must not
    find a package listed before its folder exists.
    """
    batches: list[list[Step]] = []
    last_batch_at: dict[str, int] = {}  # the last batch that touched this very path
    last_batch_below: dict[str, int] = {}  # the last batch that touched something inside it
    for step in steps:
        paths = [path.casefold() for path in step.paths]
        ancestors = [folder for path in paths for folder in _ancestors(path)]
        depends_on = [last_batch_at.get(path, -1) for path in (*paths, *ancestors)]
        depends_on += [last_batch_below.get(path, -1) for path in paths]

        is_registry = os.path.basename(step.live) == REGISTRY_FILE
        number = len(batches) if is_registry else max(depends_on) + 1
        if number == len(batches):
            batches.append([])
        batches[number].append(step)

        last_batch_at.update(dict.fromkeys(paths, number))
        for folder in ancestors:
            last_batch_below[folder] = max(number, last_batch_below.get(folder, -1))
    return batches


def _ancestors(path: str) -> list[str]:
    folders = []
    while path := path.rpartition(os.sep)[0]:
        folders.append(path)
    return folders


def _recovery_hint(layout: Layout) -> str:
    return (
        f"move any files that you need out of {layout.work_dir}, "
        "then delete journal.json and run `geopkg verify --repair`"
    )
