"""Lets one geopkg at a time write in a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from .errors import RegistryError


@contextmanager
def file_lock(lock: Path, timeout: float) -> Iterator[None]:
    """The system frees the lock of a process that dies, so none is ever stale."""
    try:
        held = filelock.FileLock(lock).acquire(timeout, poll_interval=0.02)
    except filelock.Timeout as error:
        raise RegistryError(
            "store-busy",
            f"another geopkg has held {lock} for {timeout:g} s",
            "try again when it has finished, or raise GEOPKG_LOCK_TIMEOUT",
        ) from error
    with held:
        yield
