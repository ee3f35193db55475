"""The renames of a transaction, and which of them have to wait for which.

Each has one end at a private path, which nothing else uses. Whether that path exists says whether
the step has happened, so nothing is written down between steps.

The journal: a transaction's renames, written down first so that they can be undone.

It is never rewritten, and undoing can itself be interrupted and begun again. Each wave of renames
is flushed before the next begins, in either direction, so a power cut reorders none that matter.
"""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from . import contents, disk, staging_dirs, state_files
from .disk import exists
from .errors import Notice, RegistryError
from .layout import REGISTRY_FILE, Layout
from .systems import files

Action = Literal["make-folder", "take-out", "put-in", "replace"]


@dataclass(frozen=True)
class Step:
    """Paths are relative to the root, unless they lie outside it."""

    action: Action
    live: str
    private: str = ""
    backup: str = ""
    spare: tuple[str, ...] | None = field(default=None, kw_only=True)
    """What may be deleted of a folder that is left at `private`. None stands for all of it."""

    @property
    def paths(self) -> list[str]:
        return [self.live, self.private] if self.private else [self.live]

    def apply(self, root: Path) -> None:
        live, private = root / self.live, root / self.private
        if self.action == "make-folder":
            os.mkdir(live)
        elif self.action == "take-out":
            files.rename(live, private)
        else:
            files.replace(private, live)

    def is_done(self, root: Path) -> bool:
        """Right only while no later step is done, since that may have moved what this one did."""
        if self.action == "make-folder":
            return os.path.isdir(root / self.live)
        if self.action == "take-out":
            return exists(root / self.private)
        if self.action == "replace" and not exists(root / self.backup):
            return False
        return not exists(root / self.private)


def are_all_done(steps: Sequence[Step], root: Path) -> bool:
    """Each is looked at: a disk may have lost one rename and kept a later one."""
    moved_to: dict[Path, Path] = {}

    def whereabouts(path: Path) -> Path:
        for folder in (path, *path.parents):
            if folder in moved_to:
                return moved_to[folder] / path.relative_to(folder)
        return path

    for step in reversed(steps):
        live, private = root / step.live, root / step.private
        if step.action == "take-out":
            moved_to[live] = whereabouts(private)
            if not exists(moved_to[live]):
                return False
        elif step.action != "make-folder":
            if not step.is_done(root):
                return False
            moved_to[private] = whereabouts(live)
    return True


def group_into_waves(steps: Sequence[Step]) -> list[list[Step]]:
    """No two steps of a wave touch the same tree, so a disk may keep any of them without the rest.

    A registry waits for all that came before it: the host must not hear of a folder too early.
    """
    waves: list[list[Step]] = []
    last_at: dict[str, int] = {}
    last_below: dict[str, int] = {}
    for step in steps:
        paths = [path.casefold() for path in step.paths]
        above = [folder for path in paths for folder in _folders_above(path)]
        earlier = [last_at.get(path, -1) for path in (*paths, *above)]
        earlier += [last_below.get(path, -1) for path in paths]

        number = len(waves) if os.path.basename(step.live) == REGISTRY_FILE else max(earlier) + 1
        if number == len(waves):
            waves.append([])
        waves[number].append(step)
        last_at.update(dict.fromkeys(paths, number))
        for folder in above:
            last_below[folder] = max(number, last_below.get(folder, -1))
    return waves


def _folders_above(path: str) -> list[str]:
    folders = []
    while path := path.rpartition(os.sep)[0]:
        folders.append(path)
    return folders


@dataclass(frozen=True)
class _Stored:
    steps: list[Step]


class Journal:
    def __init__(self, layout: Layout, steps: list[Step], notices: list[Notice]) -> None:
        self._layout = layout
        self._root = layout.root
        self._steps = steps
        self._notices = notices

    def run(self) -> None:
        """Take every step, or leave things as they were and raise."""
        layout = self._layout
        draft = layout.work_dir / "journal.json"
        disk.delete(draft)
        disk.create(draft, state_files.dump(_Stored(self._steps)))
        disk.sync_all([draft, layout.work_dir, layout.state_dir])
        try:
            files.replace(draft, layout.journal_file)
            disk.sync_all([layout.work_dir, layout.state_dir])
            for wave in group_into_waves(self._steps):
                for step in wave:
                    step.apply(self._root)
                self._flush(wave)
            self._close()
        except BaseException:
            if disk.exists(layout.journal_file):
                self._undo()
            raise

    def settle(self) -> None:
        """Finish an interrupted transaction if all its steps were taken; otherwise undo it."""
        self._check_workspaces()
        if are_all_done(self._steps, self._root):
            self._flush(self._steps)
            self._close()
        else:
            self._undo()

    def _check_workspaces(self) -> None:
        """On a disk that is not mounted, a step that was taken looks like one that was not."""
        for step in self._steps:
            workspace = staging_dirs.find_staging_dir(self._layout, self._root / step.private)
            if workspace is not None and not disk.exists(workspace):
                raise RegistryError(
                    "store-inaccessible",
                    f"an interrupted command left files in {workspace}, which is not there",
                    f"mount its disk; if it is gone for good, {_by_hand(self._layout)}",
                    self._layout.journal_file,
                )

    def _undo(self) -> None:
        for wave in reversed(group_into_waves(self._steps)):
            for step in reversed(wave):
                if step.is_done(self._root):
                    self._take_back(step)
            self._flush(wave)
        self._close()

    def _take_back(self, step: Step) -> None:
        """The host may have run since the interruption, and made or removed any live path."""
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
        """What someone wrote into a folder since it was last looked at must not go with it."""
        for step in self._steps:
            private = self._root / step.private
            if step.spare is not None and (
                unknown := contents.list_files_except(private, step.spare)
            ):
                self._set_aside(private, unknown, self._root / step.live)
        files.unlink(self._layout.journal_file)

    def _set_aside(self, folder: Path, paths: list[str], home: Path) -> None:
        shelter = self._layout.new_set_aside_dir(home.name)
        for path in paths:
            disk.move(folder / path, shelter / path)
        message = f"what was written in {home} during a change is set aside"
        self._notices.append(Notice("files-set-aside", message, f"look for it in {shelter}"))


def recover(layout: Layout, notices: list[Notice]) -> None:
    """Deal with whatever an earlier command left. The caller holds the lock."""
    stored = state_files.load(layout.journal_file, _Stored, _by_hand(layout))
    if stored is not None:
        Journal(layout, stored.steps, notices).settle()
    staging_dirs.delete_staging_dirs(layout)


def _by_hand(layout: Layout) -> str:
    return (
        f"move what you need out of {layout.work_dir}, "
        "then delete the journal and run `geopkg verify --repair`"
    )
