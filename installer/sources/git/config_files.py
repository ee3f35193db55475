"""Reads git's configuration where git is not installed. A proxy may be set there all the same."""

import os

from dulwich.config import StackedConfig

from ...errors import fetch_error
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
