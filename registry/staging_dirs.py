"""The private folders in which a transaction builds what is new, and leaves what is old."""

import os
from contextlib import suppress
from pathlib import Path

from . import disk
from .layout import Layout
from .systems import paths

_OUTPOST = "geopkg-work-"
_OUTPOST_NOTE = ".outpost"


def create_external_staging_dir(layout: Layout, inside: Path) -> Path:
    """Make a workspace in a folder that a rename from the root's own might not reach."""
    name = os.urandom(6).hex()
    mark = "_" if layout.in_profile and inside.is_relative_to(layout.root) else "."
    outpost, note = inside / f"{mark}{_OUTPOST}{name}", layout.work_dir / f"{name}{_OUTPOST_NOTE}"
    disk.create(note, os.fsencode(outpost))
    disk.sync_all([note, layout.work_dir, layout.state_dir])
    os.mkdir(outpost)
    return outpost


def find_staging_dir(layout: Layout, private: Path) -> Path | None:
    for folder in private.parents:
        if folder.parent == layout.work_dir or _is_outpost(folder):
            return folder
    return None


def delete_staging_dirs(layout: Layout) -> None:
    """Unless a journal still needs them. What fails waits for next time."""
    with suppress(OSError):
        if disk.exists(layout.journal_file) or not disk.exists(layout.work_dir):
            return
        # The journal's removal must reach the disk before the files that it names go.
        disk.sync(layout.state_dir)
        notes = [name for name in disk.list_names(layout.work_dir) if name.endswith(_OUTPOST_NOTE)]
        for note in notes:
            outpost = paths.long_path(os.fsdecode((layout.work_dir / note).read_bytes()))
            if _is_outpost(outpost):
                disk.delete(outpost)
                disk.sync_all([outpost.parent])
        disk.delete(layout.work_dir)


def _is_outpost(folder: Path) -> bool:
    return folder.name.startswith((f".{_OUTPOST}", f"_{_OUTPOST}"))
