"""The journal: a transaction's renames, written down first so that they can be undone.

Each rename has one end in the transaction's private workspace, at a path that nothing else uses.
Whether that path exists says whether the step has happened, so the journal is never rewritten,
and undoing can itself be interrupted and begun again.
"""

import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from . import disk, own_files
from .layout import Layout

Action = Literal["make-folder", "take-out", "put-in", "replace"]

_OUTPOST_PREFIX = ".geopkg-work-"
_OUTPOST_NOTE = ".outpost"
_HINT = (
    "files of an interrupted command are in .geopkg/work; move back what you need, "
    "then delete the journal and run `geopkg verify --repair`"
)


@dataclass(frozen=True)
class Step:
    """Paths are relative to the root, unless they lie outside it."""

    action: Action
    live: str
    private: str = ""
    backup: str = ""

    def apply(self, root: Path) -> None:
        live, private = root / self.live, root / self.private
        if self.action == "make-folder":
            os.mkdir(live)
        elif self.action == "take-out":
            os.rename(live, private)
        else:
            os.replace(private, live)

    def is_done(self, root: Path) -> bool:
        if self.action == "make-folder":
            return os.path.isdir(root / self.live)
        if self.action == "take-out":
            return _exists(root / self.private)
        if self.action == "replace" and not _exists(root / self.backup):
            return False
        return not _exists(root / self.private)

    def undo(self, layout: Layout) -> None:
        root = layout.root
        if not self.is_done(root):
            return

        live, private = root / self.live, root / self.private
        if self.action == "make-folder":
            with suppress(OSError):  # someone else has put something in it
                os.rmdir(live)
        elif self.action == "take-out":
            _clear_the_way(live, layout)
            os.rename(private, live)
        elif self.action == "replace":
            os.replace(root / self.backup, live)
        elif _exists(live):
            os.rename(live, private)


@dataclass(frozen=True)
class Journal:
    steps: list[Step]

    def run(self, layout: Layout) -> None:
        """Take every step, or leave things as they were and raise."""
        draft = layout.work / "journal.json"
        disk.delete(draft)
        disk.create(draft, own_files.dump(self))
        disk.sync(draft)
        try:
            os.replace(draft, layout.journal)
            disk.sync(layout.state)
            for step in self.steps:
                step.apply(layout.root)
            self._close(layout)
        except BaseException:
            if _exists(layout.journal):
                self._undo(layout)
            raise

    def settle(self, layout: Layout) -> None:
        """Finish an interrupted transaction if all its steps were taken; otherwise undo it."""
        if self.steps and self.steps[-1].is_done(layout.root):
            self._close(layout)
        else:
            self._undo(layout)

    def _undo(self, layout: Layout) -> None:
        for step in reversed(self.steps):
            step.undo(layout)
        self._close(layout)

    def _close(self, layout: Layout) -> None:
        for folder in sorted({(layout.root / step.live).parent for step in self.steps}):
            with suppress(FileNotFoundError, NotADirectoryError):
                disk.sync(folder)
        os.unlink(layout.journal)


def recover(layout: Layout) -> None:
    """Deal with whatever an earlier command left. The caller holds the lock."""
    journal = own_files.load(layout.journal, Journal, _HINT)
    if journal is not None:
        journal.settle(layout)
    discard_work(layout)


def open_outpost(layout: Layout, beside: Path) -> Path:
    """Make a workspace in a folder that a rename from the root's own might not reach."""
    name = os.urandom(6).hex()
    outpost = beside / f"{_OUTPOST_PREFIX}{name}"
    disk.create(layout.work / f"{name}{_OUTPOST_NOTE}", os.fsencode(outpost))
    os.mkdir(outpost)
    return outpost


def discard_work(layout: Layout) -> None:
    """Delete the workspaces, unless a journal still needs them. What fails waits for next time."""
    with suppress(OSError):
        if _exists(layout.journal) or not _exists(layout.work):
            return
        # The journal's removal must reach the disk before the files that it names go.
        disk.sync(layout.state)
        for note in layout.work.glob(f"*{_OUTPOST_NOTE}"):
            outpost = Path(os.fsdecode(note.read_bytes()))
            if outpost.name.startswith(_OUTPOST_PREFIX):
                disk.delete(outpost)
        disk.delete(layout.work)


def _exists(path: Path) -> bool:
    # os.path.lexists answers False to any error, and a wrong answer here would lose files.
    try:
        os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def _clear_the_way(live: Path, layout: Layout) -> None:
    """The host may have run since the interruption, and made the path again or removed its home."""
    os.makedirs(live.parent, exist_ok=True)
    if _exists(live):
        shelter = layout.set_aside / f"recovered-{os.urandom(4).hex()}"
        os.makedirs(shelter)
        shutil.move(live, shelter / live.name)
