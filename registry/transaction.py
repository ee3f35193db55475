"""Stages files privately and collects the renames that will make them live, all or nothing."""

import os
import shutil
from pathlib import Path
from typing import Self

from . import disk, journal
from .journal import Action, Journal, Step
from .layout import Layout


class Transaction:
    """Nothing outside the workspaces changes until `commit`. The caller holds the lock."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._steps: list[Step] = []
        self._workspace = layout.work / os.urandom(6).hex()
        self._workspaces: dict[Path, Path] = {}
        self._folders_made: set[Path] = set()
        self._slots_used = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        journal.discard_work(self._layout)

    def slot(self, near: Path) -> Path:
        """An unused private path from which a rename can reach `near`."""
        self._slots_used += 1
        return self._workspace_for(near.parent) / str(self._slots_used)

    def take_out(self, live: Path, to: Path | None = None) -> None:
        """Move `live` into a staged folder or, by default, to where it will be deleted."""
        self._add("take-out", live, to or self.slot(live))

    def discard(self, live: Path) -> None:
        if os.path.lexists(live):
            disk.allow_changes(live)
            self.take_out(live)

    def put_in(self, staged: Path, live: Path) -> None:
        for folder in reversed(live.parents):
            if folder not in self._folders_made and not folder.is_dir():
                self._add("make-folder", folder)
            self._folders_made.add(folder)
        self._add("put-in", live, staged)

    def write(self, live: Path, data: bytes) -> None:
        """Create or replace a file in one rename, so that the host never finds it missing."""
        staged = self.slot(live)
        disk.create(staged, data)
        if not live.is_file():
            self.discard(live)
            self.put_in(staged, live)
            return

        backup = self.slot(live)
        disk.create(backup, live.read_bytes())
        shutil.copymode(live, backup)
        shutil.copymode(live, staged)
        self._add("replace", live, staged, backup)

    def commit(self) -> None:
        if self._steps:
            disk.sync_trees(sorted(set(self._workspaces.values())))
            Journal(self._steps).run(self._layout)

    def _add(self, action: Action, *paths: Path) -> None:
        inside = os.path.join(self._layout.root, "")
        self._steps.append(Step(action, *(str(path).removeprefix(inside) for path in paths)))

    def _workspace_for(self, folder: Path) -> Path:
        if folder in self._workspaces:
            return self._workspaces[folder]
        if not self._workspaces:
            os.makedirs(self._workspace)
            self._workspaces[self._layout.state] = self._workspace

        if not folder.is_dir():
            workspace = self._workspace_for(folder.parent)
        elif self._shares_file_system(folder):
            workspace = self._workspace
        else:
            workspace = journal.open_outpost(self._layout, folder)
        self._workspaces[folder] = workspace
        return workspace

    def _shares_file_system(self, folder: Path) -> bool:
        # Outside the root even an equal device proves nothing: it may be another mount of it.
        if not folder.is_relative_to(self._layout.root):
            return False
        return folder.stat().st_dev == self._workspace.stat().st_dev
