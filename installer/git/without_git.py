"""Reads git's configuration and .gitignore files with dulwich, where git is not installed."""

import os
from pathlib import Path

import dulwich.ignore
from dulwich.config import StackedConfig

from geopkg.registry.systems import paths

from ..reporting.errors import fetch_error
from .config import GitConfig


def read_config() -> GitConfig:
    """Read git's configuration files, which may set a proxy even on a machine without git."""
    try:
        files = StackedConfig.default_backends()
    except (OSError, ValueError) as error:
        message = f"cannot read git's configuration: {error}"
        raise fetch_error(
            "git-failed", message, "fix or delete the git configuration file"
        ) from error

    entries = []
    for file in reversed(files):  # dulwich lists the file with the highest precedence first
        for section in file.sections():
            for name, value in file.items(section):
                key = b".".join([section[0].lower(), *section[1:], name.lower()])
                entries.append((os.fsdecode(key), os.fsdecode(value)))
    return GitConfig(entries)


def find_ignored_paths(folder: Path) -> set[str]:
    """Return the relative paths that the .gitignore files in `folder` exclude.

    An ignored folder is listed without its contents.
    """
    top = paths.add_long_prefix(folder)
    rules = dulwich.ignore.IgnoreFilterManager(top, [], ignorecase=False)
    ignored: set[str] = set()
    for current, folders, files in os.walk(top):
        relative = Path(current).relative_to(top)
        for name in (*folders, *files):
            path = (relative / name).as_posix()
            if rules.is_ignored(f"{path}/" if name in folders else path):
                ignored.add(path)
        folders[:] = [name for name in folders if (relative / name).as_posix() not in ignored]
    return ignored
