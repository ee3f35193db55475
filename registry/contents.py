"""Compares a package's folder with the files that were installed there."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from . import disk
from .layout import DATA, GEOGRAM


@dataclass(frozen=True)
class Drift:
    changed: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    extra: tuple[str, ...] = ()

    @property
    def is_broken(self) -> bool:
        return bool(self.changed or self.missing)

    def __bool__(self) -> bool:
        return self.is_broken or bool(self.extra)


def compare(folder: Path, format: str, expected: Mapping[str, str]) -> Drift:
    present = files_in(folder, format)
    shared = [path for path in expected if path in present]
    return Drift(
        changed=tuple(path for path in shared if digest(folder / path) != expected[path]),
        missing=tuple(path for path in expected if path not in present),
        extra=tuple(sorted(present.difference(expected))),
    )


def files_in(folder: Path, format: str) -> set[str]:
    """All but the user's data. A folder that is a link holds nothing of ours."""
    found: set[str] = set()
    if not disk.is_real_folder(folder):
        return found

    for name in disk.names_in(folder):
        if format == GEOGRAM and name == DATA:
            continue
        if not disk.is_real_folder(folder / name):
            found.add(name)
            continue
        for path, entry in disk.walk(folder / name, f"{name}/"):
            if not entry.is_dir(follow_symlinks=False):
                found.add(path)
    return found


def digest(file: Path) -> str | None:
    """A regular file's SHA-256. Anything else has none."""
    if file.is_symlink() or not file.is_file():
        return None
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def has_content(path: Path) -> bool:
    if not disk.is_real_folder(path):
        return path.is_symlink() or path.exists()
    return any(not entry.is_dir(follow_symlinks=False) for _, entry in disk.walk(path))


def files_beyond(folder: Path, known: Collection[str]) -> list[str]:
    """All in `folder` but folders, the `known` paths and whatever is below those."""
    if not disk.is_real_folder(folder):
        return []
    found = disk.walk(folder, skip=set(known))
    return sorted(path for path, entry in found if not entry.is_dir(follow_symlinks=False))
