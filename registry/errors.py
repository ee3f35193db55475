"""The errors raised on reading or changing the installed packages, and warnings for the user."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .hints import Flag, Hint

DISK_FULL_ERRNOS = (errno.ENOSPC, errno.EDQUOT)

_HINTS_BY_ERRNO = {
    errno.ENOSPC: "free some space on that disk",
    errno.EDQUOT: "delete some of your files on that disk, or ask for a larger quota",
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
_DEFAULT_HINT = "check the disk's free space and the folder's permissions"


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


class ExplainedOSError(OSError):
    """An OSError whose cause is known, with a complete message and a hint for the user."""

    def __init__(self, number: int | None, message: str, hint: str) -> None:
        super().__init__(number, message)
        self.message = message
        self.hint = hint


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


def get_os_error_hint(error: OSError) -> str | None:
    """Return advice on how to fix `error`, or None if there is none for its kind."""
    if isinstance(error, FileInUseError | ExplainedOSError):
        return error.hint
    return _HINTS_BY_ERRNO.get(error.errno or 0)


@contextmanager
def translate_os_errors(root: Path) -> Iterator[None]:
    """Re-raise any OSError from the block as a RegistryError, with advice on how to fix it.

    The message names the error's file, or `root` if the error has none.
    """
    try:
        yield
    except ExplainedOSError as error:
        raise RegistryError("store-inaccessible", error.message, error.hint) from error
    except OSError as error:
        message = f"cannot use {error.filename or root}: {error.strerror or error}"
        known_hint = get_os_error_hint(error)
        hint = Hint.of(known_hint or _DEFAULT_HINT)
        # The root itself may be unusable, as it is in the home folder of a system user.
        if known_hint is None or root.is_relative_to(str(error.filename or root)):
            hint = hint.then("to use a different store, pass ", Flag("--root"))
        raise RegistryError("store-inaccessible", message, hint) from error
