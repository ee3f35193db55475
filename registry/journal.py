"""The journal: a transaction's renames, written down first so that they can be undone.

It is never rewritten, and undoing can itself be interrupted and begun again. Each wave of renames
is flushed before the next begins, in either direction, so a power cut reorders none that matter.
"""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from . import contents, disk, own_files, workspaces
from .errors import Notice, RegistryError
from .layout import Layout
from .steps import Step, are_all_done, group_into_waves
from .systems import files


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
        disk.create(draft, own_files.dump(_Stored(self._steps)))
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
            workspace = workspaces.find_staging_dir(self._layout, self._root / step.private)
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
    stored = own_files.load(layout.journal_file, _Stored, _by_hand(layout))
    if stored is not None:
        Journal(layout, stored.steps, notices).settle()
    workspaces.delete_staging_dirs(layout)


def _by_hand(layout: Layout) -> str:
    return (
        f"move what you need out of {layout.work_dir}, "
        "then delete the journal and run `geopkg verify --repair`"
    )
