"""A read-only view of files that looks the same for a commit, a folder and an archive."""

import hashlib
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Literal, NamedTuple

from . import limits
from .diagnostics import error
from .errors import validation_error

EntryKind = Literal["file", "link", "submodule", "special"]


class FileEntry(NamedTuple):
    """A file whose size is known before its bytes are read. A link's bytes are its target."""

    size: int
    read: Callable[[], bytes]
    kind: EntryKind = "file"
    digest: str | None = None
    """The SHA-256, once the bytes are held where they can no longer change."""

    @classmethod
    def from_bytes(cls, data: bytes, kind: EntryKind = "file") -> "FileEntry":
        return cls(len(data), lambda: data, kind, hashlib.sha256(data).hexdigest())


class Revision(ABC):
    """All that a source holds at one moment. Naming files is cheap; selecting may download."""

    commit: str
    paths: Collection[str]
    legacy_paths: Mapping[str, str] = MappingProxyType({})
    """What geopkg 1.0 called a file, where it misread the name."""

    @abstractmethod
    def select(self, paths: Iterable[str]) -> dict[str, FileEntry]: ...

    def paths_under(self, folder: str) -> list[str]:
        if not folder:
            return self._in_order
        # "0" is the character after "/".
        start, end = (bisect_left(self._in_order, folder + mark) for mark in "/0")
        return self._in_order[start:end]

    def prefetch(self, *packages: list[str]) -> None:
        """These paths will be selected, so one download may as well bring them all."""
        self.select(path for paths in packages for path in paths)

    def is_known_to_exceed(self, paths: Collection[str], size: int) -> bool:
        """A revision that downloads files can tell before they have all arrived."""
        return False

    @cached_property
    def _in_order(self) -> list[str]:
        return sorted(self.paths)


class LocalRevision(Revision):
    """A revision whose files are all at hand."""

    def __init__(self, entries: Mapping[str, FileEntry], commit: str = "") -> None:
        self.entries = entries
        self.commit = commit
        self.paths = entries.keys()

    def select(self, paths: Iterable[str]) -> dict[str, FileEntry]:
        return {path: self.entries[path] for path in paths}


@dataclass(frozen=True)
class Tree:
    """One package's regular files, by their paths inside it."""

    files: Mapping[str, FileEntry]
    submodules: tuple[str, ...] = ()

    def __contains__(self, path: str) -> bool:
        return path in self.files

    @property
    def size(self) -> int:
        return sum(entry.size for entry in self.files.values())

    def read(self, path: str) -> bytes:
        return self.files[path].read()

    def digests(self) -> dict[str, str]:
        return {
            path: entry.digest or hashlib.sha256(entry.read()).hexdigest()
            for path, entry in sorted(self.files.items())
        }

    def subtree(self, folder: str) -> "Tree":
        prefix = f"{folder}/"
        below = (path for path in self.files if path.startswith(prefix))
        return Tree({path.removeprefix(prefix): self.files[path] for path in below})

    def with_file(self, path: str, data: bytes) -> "Tree":
        return Tree({**self.files, path: FileEntry.from_bytes(data)}, self.submodules)


def is_macos_metadata(path: str) -> bool:
    """Whether macOS made this file beside the author's own."""
    name = path.rpartition("/")[2]
    return name == ".DS_Store" or name.startswith("._") or path.startswith("__MACOSX/")


def join_path(folder: str, path: str) -> str:
    return f"{folder}/{path}" if folder else path


def normalise_path(path: str, folder: str = "") -> str | None:
    """Resolve `path` from `folder`, without touching a disk. None if it leaves the tree."""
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


def normalise_paths(*written: str) -> tuple[str, ...]:
    """Those that can name a file of the tree, each once."""
    return tuple(dict.fromkeys(filter(None, map(normalise_path, written))))


def check_file_count(count: int) -> None:
    if count > limits.SOURCE_FILES:
        message = f"the source has more than {limits.SOURCE_FILES:,} files"
        raise validation_error(
            error("too-many-files", message, "name the package's own folder instead")
        )
