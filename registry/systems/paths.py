"""How paths are spelled. Windows takes one of 260 characters or more only with a prefix."""

import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

_PREFIX = "\\\\?\\"
_SHARE_PREFIX = f"{_PREFIX}UNC\\"
_SHARE = "\\\\"
_DEVICE = "\\\\.\\"
_LONGEST_PLAIN = 240  # a folder's path must leave room for a file's short name

# Before Python 3.12, only the system's own kind of Path can have subclasses.
if TYPE_CHECKING:
    _SystemPath = Path
else:
    _SystemPath = type(Path())


class _PathOfAnyLength(_SystemPath):
    """The system is given the prefix where it needs it. People and stored files never see it.

    From Python 3.13 on, `glob` and `iterdir` go round it: use `os.listdir`.
    """

    def __fspath__(self) -> str:
        text = str(self)
        units = len(text.encode("utf-16-le", "surrogatepass")) // 2
        return add_long_prefix(text) if units > _LONGEST_PLAIN else text


def long_path(path: str | Path) -> Path:
    """This path works at any length, and so does each that is made from it with `/`."""
    return _PathOfAnyLength(strip_long_prefix(path)) if sys.platform == "win32" else Path(path)


def real_path(path: str | Path) -> Path:
    """The same, with no link in it."""
    return long_path(os.path.realpath(long_path(path)))


def add_long_prefix(path: str | Path) -> str:
    """For the functions that join names to a path by themselves, as `os.scandir` does."""
    if sys.platform != "win32":
        return str(path)
    whole = os.path.abspath(strip_long_prefix(path))  # after the prefix, "/" and ".." mean nothing
    if whole.startswith(_DEVICE):
        return whole
    if whole.startswith(_SHARE):
        return _SHARE_PREFIX + whole.removeprefix(_SHARE)
    return _PREFIX + whole


def strip_long_prefix(path: str | Path) -> str:
    text = str(path)
    if text.startswith(_SHARE_PREFIX):
        return _SHARE + text.removeprefix(_SHARE_PREFIX)
    return text.removeprefix(_PREFIX)


def from_file_url(host: str, path: str) -> str | None:
    """What a file URL with this host and unquoted path names, if that is on this machine."""
    is_local = host.lower() in ("", "localhost")
    if sys.platform != "win32":
        return path if is_local else None
    if re.fullmatch("[A-Za-z]:", host):  # file://C:/x, as git for Windows takes it
        path = host + path
    elif not is_local:
        path = f"//{host}{path}"
    return re.sub("^/(?=[A-Za-z]:)", "", path).replace("/", "\\")
