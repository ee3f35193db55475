"""Applies a folder's .gitignore files on a machine that has no git."""

import os
from pathlib import Path

import dulwich.ignore


def ignored_in(folder: Path) -> set[str]:
    rules = dulwich.ignore.IgnoreFilterManager(str(folder), [], ignorecase=False)
    ignored: set[str] = set()
    for current, folders, files in os.walk(folder):
        inside = Path(current).relative_to(folder)
        for name in (*folders, *files):
            path = (inside / name).as_posix()
            if rules.is_ignored(f"{path}/" if name in folders else path):
                ignored.add(path)
        folders[:] = [name for name in folders if (inside / name).as_posix() not in ignored]
    return ignored
