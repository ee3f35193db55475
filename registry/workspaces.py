"""The private folders in which a transaction builds what is new, and leaves what is old."""

import os
from contextlib import suppress
from pathlib import Path

from . import disk
from .layout import Layout
from .systems import paths

_OUTPOST = "geopkg-work-"
_OUTPOST_NOTE = ".outpost"


def open_outpost(layout: Layout, inside: Path) -> Path:
    """Make a workspace in a folder that a rename from the root's own might not reach."""
    name = os.urandom(6).hex()
    mark = "_" if layout.in_profile and inside.is_relative_to(layout.root) else "."
    outpost, note = inside / f"{mark}{_OUTPOST}{name}", layout.work / f"{name}{_OUTPOST_NOTE}"
    disk.create(note, os.fsencode(outpost))
    disk.sync_all([note, layout.work, layout.state])
    os.mkdir(outpost)
    return outpost


def workspace_of(layout: Layout, private: Path) -> Path | None:
    for folder in private.parents:
        if folder.parent == layout.work or _is_outpost(folder):
            return folder
    return None


def discard_all(layout: Layout) -> None:
    """Unless a journal still needs them. What fails waits for next time."""
    with suppress(OSError):
        if disk.exists(layout.journal) or not disk.exists(layout.work):
            return
        # The journal's removal must reach the disk before the files that it names go.
        disk.sync(layout.state)
        notes = [name for name in disk.names_in(layout.work) if name.endswith(_OUTPOST_NOTE)]
        for note in notes:
            outpost = paths.of(os.fsdecode((layout.work / note).read_bytes()))
            if _is_outpost(outpost):
                disk.delete(outpost)
                disk.sync_all([outpost.parent])
        disk.delete(layout.work)


def _is_outpost(folder: Path) -> bool:
    return folder.name.startswith((f".{_OUTPOST}", f"_{_OUTPOST}"))
