"""Platform differences in paths: long paths on Windows, and file URLs.

Windows accepts a path of 260 characters or more only with the extended-length prefix. The functions
here never add that prefix on other systems.
"""

import os
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

_LONG_PREFIX = "\\\\?\\"
_LONG_UNC_PREFIX = f"{_LONG_PREFIX}UNC\\"
_UNC_PREFIX = "\\\\"
_DEVICE_PREFIX = "\\\\.\\"
_MAX_UNPREFIXED_LENGTH = 240  # below 260, since a folder must leave room for an 8.3 file name

# Before Python 3.12, only the concrete PosixPath or WindowsPath can be subclassed.
if TYPE_CHECKING:
    _SystemPath = Path
else:
    _SystemPath = type(Path())


class _LongPath(_SystemPath):
    """A Windows path that gets the extended-length prefix in system calls, if it is long.

    Without that prefix, Windows rejects paths of 260 characters or more. `str()` has no prefix, so
    messages and stored files never show it. From Python 3.13 on, `glob` and `iterdir` bypass
    `__fspath__`, so use `os.listdir` instead.
    """

    def __fspath__(self) -> str:
        text = str(self)
        utf16_length = len(text.encode("utf-16-le", "surrogatepass")) // 2
        return add_long_prefix(text) if utf16_length > _MAX_UNPREFIXED_LENGTH else text


def long_path(path: str | Path) -> Path:
    """Return a Path that works beyond Windows's limit of 260 characters.

    So do the paths that are derived from it with `/`. On other systems it is an ordinary Path.
    """
    return _LongPath(strip_long_prefix(path)) if sys.platform == "win32" else Path(path)


def real_path(path: str | Path) -> Path:
    """Return `path` with all links resolved, as a Path that works at any length on Windows."""
    return long_path(os.path.realpath(long_path(path)))


def add_long_prefix(path: str | Path) -> str:
    """Return `path` as a string, on Windows made absolute and given the extended-length prefix.

    The prefix lifts the limit of 260 characters, and is added even to a short path. Use this for
    functions that append names to a path themselves, such as `os.scandir`.
    """
    if sys.platform != "win32":
        return str(path)
    # Normalize first, because Windows does not interpret "/" or ".." after the prefix.
    absolute = os.path.abspath(strip_long_prefix(path))
    if absolute.startswith(_DEVICE_PREFIX):
        return absolute
    if absolute.startswith(_UNC_PREFIX):
        return _LONG_UNC_PREFIX + absolute.removeprefix(_UNC_PREFIX)
    return _LONG_PREFIX + absolute


def strip_long_prefix(path: str | Path) -> str:
    """Return `path` as a string, without Windows's extended-length prefix if it has one."""
    text = str(path)
    if text.startswith(_LONG_UNC_PREFIX):
        return _UNC_PREFIX + text.removeprefix(_LONG_UNC_PREFIX)
    return text.removeprefix(_LONG_PREFIX)


def from_file_url(host: str, path: str) -> str | None:
    """Return the path that a file URL names, given its host and its percent-decoded path.

    A host other than "" or "localhost" means a network share on Windows. On other systems the
    result is then None.
    """
    is_local = host.lower() in ("", "localhost")
    if sys.platform != "win32":
        return path if is_local else None
    if re.fullmatch("[A-Za-z]:", host):  # file://C:/x, which Git for Windows accepts
        path = host + path
    elif not is_local:
        path = f"//{host}{path}"
    return re.sub("^/(?=[A-Za-z]:)", "", path).replace("/", "\\")
