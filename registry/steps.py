"""The renames of a transaction, and which of them have to wait for which.

Each has one end at a private path, which nothing else uses. Whether that path exists says whether
the step has happened, so nothing is written down between steps.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from .disk import exists
from .layout import REGISTRY_FILE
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
