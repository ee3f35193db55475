"""The git objects that one fetch has. Each id is computed here, so none is taken on trust."""

import hashlib
import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

from .. import limits
from ..cache.spool import Spool
from ..network.errors import listing_too_long_error
from ..tree import FileEntry

ObjectKind = Literal["commit", "tree", "blob", "tag"]

# Sixteen fetches run at once.
_MEMORY_BYTES = 4 * limits.MB


class GitObject(NamedTuple):
    kind: ObjectKind
    entry: FileEntry


class ObjectStore(dict[str, GitObject]):
    """By id. Of a blob that no package of `max_size` could hold, only the size is kept."""

    def __init__(self, id_length: int, max_size: int) -> None:
        self.id_bytes = id_length // 2
        self._algorithm = "sha256" if id_length == 64 else "sha1"
        self._largest_blob = max(max_size, limits.MANIFEST_SIZE)
        self._spool = Spool(_MEMORY_BYTES)

    def close(self) -> None:
        self._spool.close()

    def add(self, kind: ObjectKind, data: bytes) -> str:
        return self.add_chunks(kind, len(data), [data])

    def add_chunks(self, kind: ObjectKind, size: int, pieces: Iterable[bytes]) -> str:
        can_hold = self.can_hold(kind, size)
        if not can_hold and kind != "blob":
            raise listing_too_long_error()

        digest = hashlib.new(self._algorithm, b"%b %d\0" % (kind.encode(), size))
        held = []
        for piece in pieces:
            digest.update(piece)
            if can_hold:
                held.append(piece)

        object_id = digest.hexdigest()
        if object_id not in self:
            entry = self._spool.store(b"".join(held)) if can_hold else FileEntry(size, _not_held)
            self[object_id] = GitObject(kind, entry)
        return object_id

    def can_hold(self, kind: ObjectKind, size: int) -> bool:
        return size <= (self._largest_blob if kind == "blob" else limits.SOURCE_LISTING_SIZE)

    def has(self, kind: ObjectKind, object_id: str) -> bool:
        return object_id in self and self[object_id].kind == kind

    def read(self, object_id: str) -> bytes:
        return self[object_id].entry.read()

    def first_header_id(self, object_id: str) -> str:
        """A commit starts with its tree, and a tag with what it marks."""
        first_line = self.read(object_id).partition(b"\n")[0]
        return first_line.partition(b" ")[2].decode("ascii", "replace")

    def peel_to_commit(self, object_id: str) -> str | None:
        while self.has("tag", object_id):
            object_id = self.first_header_id(object_id)
        return object_id if self.has("commit", object_id) else None

    def parents_of(self, commit: str) -> list[str]:
        lines = self.read(commit).partition(b"\n\n")[0].decode("ascii", "replace").split("\n")
        named = (line.removeprefix("parent ") for line in lines if line.startswith("parent "))
        return [parent for parent in named if self.has("commit", parent)]

    def find_ancestor(self, commit: str, steps: str) -> str | None:
        """`~3` goes to the first parent three times, and `^2` to the second parent."""
        for sign, digits in re.findall(r"([~^])([0-9]*)", steps):
            number = int(digits or 1)
            times, which = (number, 1) if sign == "~" else (min(number, 1), number)
            for _ in range(times):
                parents = self.parents_of(commit)
                if len(parents) < which:
                    return None
                commit = parents[which - 1]
        return commit

    def descends_from(self, commit: str, ancestor: str) -> bool:
        seen: set[str] = set()
        ahead = {commit} if self.has("commit", commit) else set()
        while ahead and ancestor not in ahead:
            seen |= ahead
            ahead = {parent for each in ahead for parent in self.parents_of(each)} - seen
        return bool(ahead)


def _not_held() -> bytes:
    raise AssertionError("a file is read only after its size has been checked")
