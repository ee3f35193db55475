"""Stages files privately and collects the renames that will make them live, all or nothing."""

import os
import shutil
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
    """Nothing outside the workspaces changes until `commit`. The caller holds the lock."""

    def __init__(self, layout: Layout, notices: list[Notice], deputy: RunAsOwner | None) -> None:
        self.mounts = MountTable()
        self.layout = layout
        self._notices = notices
        self._deputy = deputy
        self._steps: list[Step] = []
        self._workspace = layout.work_dir / os.urandom(6).hex()
        self._workspaces: dict[Path, Path] = {}
        self._folders_made: set[Path] = set()
        self._discarded: set[Path] = set()
        self._slots_used = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        staging_dirs.delete_staging_dirs(self.layout)

    def resolve(self, path: Path) -> Path:
        """Where `path` really is."""
        self._check(path, follow=True)
        return paths.real_path(path)

    def new_staging_path(self, near: Path) -> Path:
        """An unused private path from which a rename can reach `near`."""
        self._check(near)
        self._slots_used += 1
        return self._workspace_for(near.parent) / str(self._slots_used)

    def move(self, live: Path, to: Path) -> None:
        """Rename into a staged folder, or to another path that is vacant before the transaction."""
        self._check(live)
        if set(to.parents).isdisjoint(self._workspaces.values()):
            self._check(to)
        disk.make_folder_writable(live)
        self._make_folders(to.parent)
        self._add("take-out", live, to)

    def discard(self, live: Path, spare: Iterable[str] | None = None) -> None:
        """Delete it. Of a folder, all but the `spare` paths is set aside, if those are named."""
        if live not in self._discarded and os.path.lexists(live):
            self._discarded.add(live)
            self._add("take-out", live, self.new_staging_path(live), spare=spare)
            disk.make_folder_writable(live)

    def put_in(self, staged: Path, live: Path) -> None:
        self._check(live)
        self._make_folders(live.parent)
        self._add("put-in", live, staged, spare=contents.list_files_except(staged, ()))

    def write(self, live: Path, data: bytes) -> None:
        """Create or replace a file in one rename, so that the host never finds it missing."""
        staged = self.new_staging_path(live)
        disk.create(staged, data)
        if not live.is_file():
            self.discard(live, spare=())
            self.put_in(staged, live)
            return

        backup = self.new_staging_path(live)
        self._check(live, follow=True)
        disk.create(backup, live.read_bytes())
        shutil.copymode(live, backup)
        shutil.copymode(live, staged)
        self._add("replace", live, staged, backup)

    def commit(self) -> None:
        if self._steps:
            self._workspace_for(self.layout.state_dir)
            disk.sync_trees(sorted(set(self._workspaces.values())))
            Journal(self.layout, self._steps, self._notices).run()

    def _check(self, path: Path, *, follow: bool = False) -> None:
        if self._deputy is not None:
            self._deputy.check_writable(path, follow=follow)

    def _make_folders(self, folder: Path) -> None:
        if folder not in self._folders_made and not folder.is_dir():
            self._make_folders(folder.parent)
            self._add("make-folder", folder)
        self._folders_made.add(folder)

    def _add(self, action: Action, *ends: Path, spare: Iterable[str] | None = None) -> None:
        inside = os.path.join(str(self.layout.root), "")
        step = Step(action, *(str(path).removeprefix(inside) for path in ends))
        self._steps.append(step if spare is None else replace(step, spare=tuple(spare)))

    def _workspace_for(self, folder: Path) -> Path:
        if not self._workspaces:
            os.makedirs(self._workspace)
            self._workspaces[self.layout.state_dir] = self._workspace
        if folder in self._workspaces:
            return self._workspaces[folder]

        if not folder.is_dir():
            workspace = self._workspace_for(folder.parent)
        elif self._is_in_reach(folder):
            workspace = self._workspace
        else:
            workspace = staging_dirs.create_external_staging_dir(self.layout, folder)
        self._workspaces[folder] = workspace
        return workspace

    def _is_in_reach(self, folder: Path) -> bool:
        # Outside the root, a new folder should take the group and access rules of its neighbours.
        is_inside = folder.is_relative_to(self.layout.root)
        return is_inside and self.mounts.can_rename(folder, self._workspace)
