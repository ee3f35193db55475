"""The one error that the store raises."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


@dataclass(eq=False)
class RegistryError(Exception):
    """The store is unreadable, unwritable or busy."""

    code: str
    message: str
    hint: str
    file: Path | None = None
    line: int | None = None
    column: int | None = None


def newer_format(file: Path, version: object) -> RegistryError:
    return RegistryError(
        "format-too-new",
        f"{file.name} has format version {version}, which this geopkg cannot read",
        "upgrade geopkg; the file was left as it is",
        file,
    )


@contextmanager
def explained(root: Path) -> Iterator[None]:
    """Turn the operating system's errors into ones that name the store and the cause."""
    try:
        yield
    except OSError as error:
        raise RegistryError(
            "store-inaccessible",
            f"cannot use {error.filename or root}: {error.strerror or error}",
            "check the disk's free space and the folder's permissions, or choose another --root",
        ) from error
