"""Read-only views of files, which work the same for a git commit, a folder and an archive.

A `Revision` is all the files in one of those, which may hold several packages. A `Tree` is the
files of one package. Paths are relative and use forward slashes, and "" is the top folder.
"""

import hashlib
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Literal, NamedTuple

from .. import limits
from ..reporting.diagnostics import error
from ..reporting.errors import validation_error

EntryKind = Literal["file", "link", "submodule", "special"]


class FileEntry(NamedTuple):
    """A file's size and kind, and a function that reads its content when it is needed.

    For a symbolic link, `read` returns the path that the link points to.
    """

    size: int
    read: Callable[[], bytes]
    kind: EntryKind = "file"
    digest: str | None = None
    """The SHA-256 in hex. It is set only once the bytes are stored where they cannot change."""

    @classmethod
    def from_bytes(cls, data: bytes, kind: EntryKind = "file") -> "FileEntry":
        return cls(len(data), lambda: data, kind, hashlib.sha256(data).hexdigest())


class Revision(ABC):
    """All the files in one git commit, folder or archive, which may hold several packages.

    Listing `paths` is cheap, but `select` may have to download the files.
    """

    commit: str
    """The id of the git commit, or "" if there is none."""
    paths: Collection[str]
    legacy_paths: Mapping[str, str] = MappingProxyType({})
    """For each file whose name geopkg 1.0 decoded wrongly, the path that 1.0 gave it."""

    @abstractmethod
    def select(self, paths: Iterable[str]) -> dict[str, FileEntry]:
        """Return the size, kind and a reader for each of `paths`, downloading if necessary."""

    def paths_under(self, folder: str) -> list[str]:
        """Return the sorted paths of all files under `folder`, at any depth."""
        if not folder:
            return self._sorted_paths
        start = bisect_left(self._sorted_paths, folder + "/")
        end = bisect_left(self._sorted_paths, folder + "0")  # "0" is the character after "/"
        return self._sorted_paths[start:end]

    def has_path(self, path: str) -> bool:
        """Whether `path` is a file, or a folder that contains files."""
        return path in self.paths or bool(self.paths_under(path))

    def prefetch(self, *packages: list[str]) -> None:
        """Download the files of several packages together. Each argument is one package's paths."""
        self.select(path for paths in packages for path in paths)

    def is_known_to_exceed(self, paths: Collection[str], size: int) -> bool:
        """Whether the files at `paths` turn out, while downloading, to total over `size` bytes.

        A subclass that downloads its files starts the download here, and abandons it if it grows
        far too large. This default always returns False. False does not mean that the files fit, so
        the caller must still add up their sizes.
        """
        return False

    def reserve(self) -> AbstractContextManager[object]:
        """Keep other threads from reading while the block runs, if they share this revision.

        git reads neighbouring files in batches, so it is slow to alternate between packages.
        """
        return nullcontext()

    @cached_property
    def _sorted_paths(self) -> list[str]:
        return sorted(self.paths)


class LocalRevision(Revision):
    """The files of a folder, archive or git commit, all of which can be read without a download."""

    def __init__(self, entries: Mapping[str, FileEntry], commit: str = "") -> None:
        self.entries = entries
        self.commit = commit
        self.paths = entries.keys()

    def select(self, paths: Iterable[str]) -> dict[str, FileEntry]:
        return {path: self.entries[path] for path in paths}


@dataclass(frozen=True)
class Tree:
    """One package's regular files, keyed by their paths inside the package."""

    files: Mapping[str, FileEntry]
    submodules: tuple[str, ...] = ()
    """The paths of the package's git submodules, whose files are not fetched."""

    def __contains__(self, path: str) -> bool:
        return path in self.files

    @property
    def size(self) -> int:
        """The total size of the files, in bytes."""
        return sum(entry.size for entry in self.files.values())

    def read(self, path: str) -> bytes:
        return self.files[path].read()

    def digests(self) -> dict[str, str]:
        """Return each file's SHA-256 in hex, sorted by path."""
        return {
            path: entry.digest or hashlib.sha256(entry.read()).hexdigest()
            for path, entry in sorted(self.files.items())
        }

    def subtree(self, folder: str) -> "Tree":
        """Return the files under `folder`, with paths relative to it."""
        prefix = f"{folder}/"
        paths = (path for path in self.files if path.startswith(prefix))
        return Tree({path.removeprefix(prefix): self.files[path] for path in paths})

    def with_file(self, path: str, data: bytes) -> "Tree":
        """Return a copy of this tree in which `path` holds `data`."""
        return Tree({**self.files, path: FileEntry.from_bytes(data)}, self.submodules)


def is_macos_metadata(path: str) -> bool:
    """Whether `path` is a metadata file that macOS adds to folders and archives."""
    name = path.rpartition("/")[2]
    return name == ".DS_Store" or name.startswith("._") or path.startswith("__MACOSX/")


def join_path(folder: str, path: str) -> str:
    """Join two parts of a path with "/". If `folder` is "", the top folder, return `path`."""
    return f"{folder}/{path}" if folder else path


def normalise_path(path: str, folder: str = "") -> str | None:
    """Join `path` to `folder` and resolve any `.` and `..`, without using the file system.

    `folder` and the result are relative to a top folder, such as a package's. Backslashes count as
    separators. Return None if `path` is absolute, or if `..` climbs above that top folder.
    """
    if path.startswith(("/", "\\")) or path[1:2] == ":":
        return None
    parts = folder.split("/") if folder else []
    for part in path.replace("\\", "/").split("/"):
        if part == "..":
            if not parts:
                return None
            parts.pop()
        elif part not in ("", "."):
            parts.append(part)
    return "/".join(parts)


def normalise_paths(*paths: str) -> tuple[str, ...]:
    """Resolve `.`, `..` and backslashes in relative paths, and drop duplicates.

    A path is also dropped if it is empty or absolute, or climbs above its starting folder.
    """
    return tuple(dict.fromkeys(filter(None, map(normalise_path, paths))))


def check_file_count(count: int) -> None:
    """Raise GeopkgError if `count` is more files than a repository, folder or archive may have."""
    if count > limits.SOURCE_FILES:
        message = f"the source has more than {limits.SOURCE_FILES:,} files"
        raise validation_error(
            error("too-many-files", message, "use a source that contains only the package's folder")
        )
