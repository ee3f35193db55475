"""The errors raised on reading or changing the installed packages, and warnings for the user."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .hints import Flag, Hint

_HINTS_BY_ERRNO = {
    errno.ENOSPC: "free some space on that disk",
    errno.EROFS: "the disk is read-only: remount it with write access",
    errno.EBUSY: (
        "if the path is a mount point, unmount it; otherwise close the programs that are using it"
    ),
    errno.EXDEV: (
        "the path is on a different disk from its parent folder: "
        "unmount it, or use a symbolic link instead of a mount"
    ),
    errno.EACCES: "check the owner and permissions of the path and its parent folder",
    errno.EPERM: "check the owner and permissions of the path and its parent folder",
}
_DEFAULT_HINT = Hint.of("check the disk's free space and the folder's permissions").then(
    "to use a different store, pass ", Flag("--root")
)


@dataclass(eq=False)
class RegistryError(Exception):
    """The store of installed packages cannot be used.

    For example, it is damaged, inaccessible, locked, or from a newer geopkg. `code` names the kind
    of problem, such as "store-busy". `file`, `line` and `column` locate it, if known.
    """

    code: str
    message: str
    hint: str | Hint
    file: Path | None = None
    line: int | None = None
    column: int | None = None


class FileInUseError(OSError):
    """Windows refused to move or delete a file or folder because a program has it open."""

    hint = (
        "close Geogram and any other program that is using the path; "
        "if none is, check its permissions"
    )

    def __init__(self, path: str) -> None:
        cause = "another program, such as Geogram or a virus scanner, has a file open there"
        super().__init__(errno.EBUSY, cause, path)


class Notice(NamedTuple):
    """A warning for the user about something that geopkg did unasked in the package store.

    For example, it moved files that were in the way to a backup folder.
    """

    code: str
    message: str
    hint: str


def format_too_new_error(file: Path, version: object) -> RegistryError:
    """Return the error for a file whose format `version` needs a newer geopkg."""
    return RegistryError(
        "format-too-new",
        f"{file.name} has format version {version}, which this version of geopkg cannot read",
        "upgrade geopkg; the file has not been changed",
        file,
    )


@contextmanager
def translate_os_errors(root: Path) -> Iterator[None]:
    """Re-raise any OSError from the block as a RegistryError, with advice on how to fix it.

    The message names the error's file, or `root` if the error has none.
    """
    try:
        yield
    except OSError as error:
        message = f"cannot use {error.filename or root}: {error.strerror or error}"
        usual_hint = _HINTS_BY_ERRNO.get(error.errno or 0, _DEFAULT_HINT)
        hint = error.hint if isinstance(error, FileInUseError) else usual_hint
        raise RegistryError("store-inaccessible", message, hint) from error
