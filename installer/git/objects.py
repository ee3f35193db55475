"""Temporary storage for the git objects (commits, trees, blobs and tags) of one fetch.

Their ids are computed from their contents here, and are never taken from the server.
"""

import hashlib
import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

from .. import limits
from ..cache.spool import Spool
from ..models.tree import FileEntry
from ..network.errors import listing_too_long_error

ObjectKind = Literal["commit", "tree", "blob", "tag"]

# The memory of one store. It is small because sixteen fetches run at once.
_MEMORY_BYTES = 4 * limits.MB


class GitObject(NamedTuple):
    """A stored git object: its kind, and an entry that has its size and reads its contents."""

    kind: ObjectKind
    entry: FileEntry


class ObjectStore(dict[str, GitObject]):
    """Git objects by id, kept in memory or in a temporary file until the store is closed.

    For a blob that is too large for a package of `max_size` bytes, only the size is kept.
    """

    def __init__(self, id_length: int, max_size: int) -> None:
        self.id_bytes = id_length // 2
        self._algorithm = "sha256" if id_length == 64 else "sha1"
        self._largest_blob = max(max_size, limits.MANIFEST_SIZE)
        self._spool = Spool(_MEMORY_BYTES)

    def close(self) -> None:
        self._spool.close()

    def add(self, kind: ObjectKind, data: bytes) -> str:
        """Add an object and return its id."""
        return self.add_chunks(kind, len(data), [data])

    def add_chunks(self, kind: ObjectKind, size: int, chunks: Iterable[bytes]) -> str:
        """Add a git object of `size` bytes from its chunks, and return its id.

        Of a blob over the size limit, only the size is kept. Any other object that is too large
        raises GeopkgError.
        """
        can_hold = self.can_hold(kind, size)
        if not can_hold and kind != "blob":
            raise listing_too_long_error()

        digest = hashlib.new(self._algorithm, b"%b %d\0" % (kind.encode(), size))
        held = []
        for chunk in chunks:
            digest.update(chunk)
            if can_hold:
                held.append(chunk)

        object_id = digest.hexdigest()
        if object_id not in self:
            entry = self._spool.store(b"".join(held)) if can_hold else FileEntry(size, _not_held)
            self[object_id] = GitObject(kind, entry)
        return object_id

    def can_hold(self, kind: ObjectKind, size: int) -> bool:
        """Whether an object of this kind and size is small enough for its content to be kept."""
        return size <= (self._largest_blob if kind == "blob" else limits.SOURCE_LISTING_SIZE)

    def has(self, kind: ObjectKind, object_id: str) -> bool:
        return object_id in self and self[object_id].kind == kind

    def read(self, object_id: str) -> bytes:
        return self[object_id].entry.read()

    def first_header_id(self, object_id: str) -> str:
        """Return the id on a git object's first line: a commit's tree, or what a tag points to."""
        first_line = self.read(object_id).partition(b"\n")[0]
        return first_line.partition(b" ")[2].decode("ascii", "replace")

    def peel_to_commit(self, object_id: str) -> str | None:
        """Follow annotated tags to a commit. Return None if that commit is not in the store."""
        while self.has("tag", object_id):
            object_id = self.first_header_id(object_id)
        return object_id if self.has("commit", object_id) else None

    def _parents_of(self, commit: str) -> list[str]:
        """Return those of the commit's parents that are in the store."""
        lines = self.read(commit).partition(b"\n\n")[0].decode("ascii", "replace").split("\n")
        parents = (line.removeprefix("parent ") for line in lines if line.startswith("parent "))
        return [parent for parent in parents if self.has("commit", parent)]

    def find_ancestor(self, commit: str, ancestry: str) -> str | None:
        """Return the commit that a suffix such as `~3^2` leads to, or None if there is none.

        `~3` follows the first parent three times, and `^2` goes to the second parent.
        """
        for sign, digits in re.findall(r"([~^])([0-9]*)", ancestry):
            number = int(digits or 1)
            times, parent_number = (number, 1) if sign == "~" else (min(number, 1), number)
            for _ in range(times):
                parents = self._parents_of(commit)
                if len(parents) < parent_number:
                    return None
                commit = parents[parent_number - 1]
        return commit

    def descends_from(self, commit: str, ancestor: str) -> bool:
        """Whether `ancestor` is `commit` or is reachable from it through the stored commits."""
        seen: set[str] = set()
        frontier = {commit} if self.has("commit", commit) else set()
        while frontier and ancestor not in frontier:
            seen |= frontier
            frontier = {parent for child in frontier for parent in self._parents_of(child)} - seen
        return bool(frontier)


def _not_held() -> bytes:
    raise AssertionError("a file is read only after its size has been checked")
