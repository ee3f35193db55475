"""Temporary files, and errors that name the temporary folder when it cannot be written."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from .errors import DISK_FULL_ERRNOS, ExplainedOSError


class TemporaryFolderError(ExplainedOSError):
    """The system's temporary folder is full, missing or read-only."""


def find_folder() -> Path:
    """Return the temporary folder: TMPDIR if it can be written, or else one of the usual ones."""
    try:
        return Path(tempfile.gettempdir())
    except FileNotFoundError as error:  # Python could not write to any of its candidates
        preferred = os.environ.get("TMPDIR") or os.environ.get("TEMP") or "/tmp"
        problem = "is full or read-only" if os.path.isdir(preferred) else "does not exist"
        message = (
            f"cannot write to the temporary folder {preferred}, which {problem}, or to any other"
        )
        hint = "set TMPDIR to a folder that you can write to and that has free space"
        raise TemporaryFolderError(error.errno, message, hint) from error


def write_error(cause: OSError) -> TemporaryFolderError:
    """Return the error to raise for `cause`, a failure to write in the temporary folder."""
    message = f"cannot write to the temporary folder {find_folder()}: {cause.strerror or cause}"
    hint = "set TMPDIR to a folder that you can write to"
    if cause.errno in DISK_FULL_ERRNOS:
        hint = "free some space there, or set TMPDIR to a folder on another disk"
    return TemporaryFolderError(cause.errno, message, hint)


@contextmanager
def writing() -> Iterator[None]:
    """Re-raise any OSError from the block, which writes temporary files, as a `write_error`."""
    try:
        yield
    except TemporaryFolderError:
        raise
    except OSError as error:
        raise write_error(error) from error


def create_file() -> IO[bytes]:
    """Return a new temporary file, which is deleted when it is closed. Write to it with `write`.

    It has no buffer, so that a full disk is noticed by the write and not by a later read.
    """
    with writing():
        return tempfile.TemporaryFile(buffering=0)


def write(file: IO[bytes], data: bytes) -> None:
    """Write all of `data` to a file from `create_file`."""
    remaining = memoryview(data)
    with writing():
        while remaining:
            remaining = remaining[file.write(remaining) :]
