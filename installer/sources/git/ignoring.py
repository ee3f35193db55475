"""Applies a folder's .gitignore files on a machine that has no git."""

import os
from pathlib import Path

import dulwich.ignore

from geopkg.registry.systems import paths


def find_ignored_paths(folder: Path) -> set[str]:
    top = paths.add_long_prefix(folder)
    rules = dulwich.ignore.IgnoreFilterManager(top, [], ignorecase=False)
    ignored: set[str] = set()
    for current, folders, files in os.walk(top):
        inside = Path(current).relative_to(top)
        for name in (*folders, *files):
            path = (inside / name).as_posix()
            if rules.is_ignored(f"{path}/" if name in folders else path):
                ignored.add(path)
        folders[:] = [name for name in folders if (inside / name).as_posix() not in ignored]
    return ignored
