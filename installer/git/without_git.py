"""Reads git's configuration where git is not installed. A proxy may be set there all the same.

Applies a folder's .gitignore files on a machine that has no git.
"""

import os
from pathlib import Path

import dulwich.ignore
from dulwich.config import StackedConfig

from geopkg.registry.systems import paths

from ..errors import fetch_error
from .config import GitConfig


def read_config() -> GitConfig:
    try:
        files = StackedConfig.default_backends()
    except (OSError, ValueError) as fault:
        message = f"cannot read git's configuration: {fault}"
        raise fetch_error("git-failed", message, "correct or delete that file") from fault

    entries = []
    for file in reversed(files):  # dulwich lists the one that counts most first
        for section in file.sections():
            for name, value in file.items(section):
                key = b".".join([section[0].lower(), *section[1:], name.lower()])
                entries.append((os.fsdecode(key), os.fsdecode(value)))
    return GitConfig(entries)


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
