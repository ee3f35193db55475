"""Where other file systems are mounted. No rename crosses a mount point, and none moves one."""

import os
import re
from functools import cached_property
from pathlib import Path

from . import disk
from .errors import RegistryError
from .systems import paths

_TABLE = Path("/proc/self/mountinfo")
_MOUNT_POINT_FIELD = 4


class MountTable:
    """Linux lists them, which shows too where one device is mounted twice, as in a container."""

    def find_mount_points(self, path: Path) -> list[Path]:
        """The mount points at or below `path`. A link has none: it is moved or deleted alone."""
        if path.is_symlink():
            return []
        if self._points is None:
            nearby = [path, *(path / name for name in disk.list_names(path))]
            return [each for each in nearby if os.path.ismount(each)]
        real = paths.real_path(path)
        below = (point for point in self._points if point.is_relative_to(real))
        return [path / point.relative_to(real) for point in sorted(below)]

    def can_rename(self, folder: Path, other: Path) -> bool:
        """From one folder to the other. Neither need exist yet."""
        return self._mount_of(folder) == self._mount_of(other)

    def _mount_of(self, folder: Path) -> tuple[int, Path | None]:
        real = paths.real_path(disk.nearest_existing_folder(folder))
        points = (each for each in (real, *real.parents) if each in (self._points or ()))
        return real.stat().st_dev, next(points, None)

    @cached_property
    def _points(self) -> set[Path] | None:
        try:
            lines = _TABLE.read_bytes().splitlines()
        except OSError:
            return None
        return {_unescaped(line.split(b" ")[_MOUNT_POINT_FIELD]) for line in lines}


def mount_point_error(mount_point: Path) -> RegistryError:
    message = f"{mount_point} is a mount point, which can be neither moved nor deleted"
    return RegistryError("mount-in-the-way", message, "unmount it, and run this command again")


def _unescaped(field: bytes) -> Path:
    plain = re.sub(rb"\\([0-7]{3})", lambda match: bytes([int(match[1], 8)]), field)
    return Path(os.fsdecode(plain))
