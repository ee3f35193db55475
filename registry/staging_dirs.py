"""Staging folders: temporary folders where a transaction builds new files and leaves old ones.

The main one is inside `Layout.work_dir`. A rename cannot cross file systems, so a transaction may
also need external ones beside their destinations. A pointer file in `work_dir` names each of those,
so that it can be found and deleted after a crash.
"""

import os
from contextlib import suppress
from pathlib import Path

from . import disk
from .layout import Layout
from .systems import paths

_EXTERNAL_PREFIX = "geopkg-work-"
_POINTER_SUFFIX = ".outpost"


def create_external_staging_dir(layout: Layout, parent: Path) -> Path:
    """Create and return a temporary folder in `parent`, for files to be renamed into `parent`.

    Its path is first saved in the store's work folder, so that it can be deleted after a crash.
    """
    name = os.urandom(6).hex()
    # A dot hides the folder, but Geogram drops dotted names when it encrypts a profile.
    first_character = "_" if layout.in_profile and parent.is_relative_to(layout.root) else "."
    staging_dir = parent / f"{first_character}{_EXTERNAL_PREFIX}{name}"

    pointer = layout.work_dir / f"{name}{_POINTER_SUFFIX}"
    disk.create(pointer, os.fsencode(staging_dir))
    disk.sync_all([pointer, layout.work_dir, layout.state_dir])
    os.mkdir(staging_dir)
    return staging_dir


def find_staging_dir(layout: Layout, path: Path) -> Path | None:
    """Return the temporary folder of a transaction that contains `path`, or else None."""
    for folder in path.parents:
        if folder.parent == layout.work_dir or _is_external(folder):
            return folder
    return None


def delete_staging_dirs(layout: Layout) -> None:
    """Delete the temporary folders of all transactions, unless one of them is unfinished.

    While journal.json exists, recovery still needs the folders. Errors are ignored, since the next
    command tries again.
    """
    with suppress(OSError):
        if disk.exists(layout.journal_file) or not disk.exists(layout.work_dir):
            return
        # The journal's deletion must reach the disk before the files that it names are deleted.
        disk.sync(layout.state_dir)
        for name in disk.list_names(layout.work_dir):
            if not name.endswith(_POINTER_SUFFIX):
                continue
            staging_dir = paths.long_path(os.fsdecode((layout.work_dir / name).read_bytes()))
            if _is_external(staging_dir):
                disk.delete(staging_dir)
                disk.sync_all([staging_dir.parent])
        disk.delete(layout.work_dir)


def _is_external(folder: Path) -> bool:
    return folder.name.startswith((f".{_EXTERNAL_PREFIX}", f"_{_EXTERNAL_PREFIX}"))
