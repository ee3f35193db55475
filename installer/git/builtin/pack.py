"""Takes the objects out of a pack, or out of as much of one as has arrived.

git and dulwich both index a pack whole or not at all, and hold no limit while they inflate it.
"""

import os
import struct
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO

from dulwich.errors import ApplyDeltaError
from dulwich.pack import apply_delta

from ... import limits
from ..objects import GitObject, ObjectKind, ObjectStore

_Base = int | str
"""A delta names its base by its offset in the pack, or by its id."""

_HEADER = struct.Struct(">4sII")
_KINDS: dict[int, ObjectKind] = {1: "commit", 2: "tree", 3: "blob", 4: "tag"}
_DELTA_BY_OFFSET, _DELTA_BY_ID = 6, 7
_MORE = 0x80
_LONGEST_NUMBER = 10
_CHUNK_SIZE = 256 * limits.KB
_ZLIB_OVERHEAD = 64


class PackTooLargeError(Exception):
    """A pack is larger than what was asked for can be."""


class _DamagedPackError(Exception):
    pass


def max_pack_size(size: int) -> int:
    """The most that files of this size can take in a pack, with room to spare."""
    return 2 * size + limits.MB


def unpack(file: IO[bytes], objects: ObjectStore, room: int, check: Callable[[], None]) -> bool:
    """Whether the pack was whole. A change to an object that we lack is passed over."""
    file.flush()
    is_whole = False
    with open(file.fileno(), "rb", closefd=False) as stream:
        stream.seek(0)
        pack = _PackReader(stream, objects, room, check)
        with suppress(_DamagedPackError):
            for _ in range(pack.count()):
                pack.take_object()
            is_whole = True
        with suppress(_DamagedPackError):
            pack.take_early_deltas()
    return is_whole


class _PackReader:
    def __init__(
        self, stream: IO[bytes], objects: ObjectStore, room: int, check: Callable[[], None]
    ) -> None:
        self._stream = stream
        self._objects = objects
        self._room = room
        self._check = check
        self._ids: dict[int, str] = {}
        self._early: dict[_Base, list[int]] = defaultdict(list)

    def count(self) -> int:
        signature, version, count = _HEADER.unpack(self._read(_HEADER.size))
        if signature != b"PACK" or version not in (2, 3):
            raise _DamagedPackError
        if count > limits.SOURCE_OBJECTS:
            raise PackTooLargeError
        return int(count)

    def take_object(self) -> None:
        self._check()
        offset = self._stream.tell()
        first, *rest = self._number()
        code, size = first >> 4, first & 0xF | _little_endian(rest) << 4
        self._spend(size)

        if code in _KINDS:
            self._ids[offset] = self._objects.add_chunks(_KINDS[code], size, self._inflate(size))
            return
        if code == _DELTA_BY_OFFSET:
            base: _Base = offset - _distance(self._number())
        elif code == _DELTA_BY_ID:
            base = self._read(self._objects.id_bytes).hex()
        else:
            raise _DamagedPackError
        if object_id := self._take_delta(self._find(base), size):
            self._ids[offset] = object_id
        elif self._find(base) is None:
            self._early[base].append(offset)

    def take_early_deltas(self) -> None:
        """Those that came before their bases."""
        ready = [base for base in self._early if self._find(base)]
        while ready:
            for offset in self._early.pop(ready.pop(), ()):
                self._stream.seek(offset)
                self.take_object()
                if offset in self._ids:
                    ready += [offset, self._ids[offset]]

    def _find(self, base: _Base) -> GitObject | None:
        return self._objects.get(self._ids.get(base, "") if isinstance(base, int) else base)

    def _take_delta(self, base: GitObject | None, size: int) -> str | None:
        objects = self._objects
        if base is None or not objects.can_hold(base.kind, max(base.entry.size, size)):
            for _ in self._inflate(size):
                pass
            return None

        delta = b"".join(self._inflate(size))
        result_size = _result_size(delta)
        if not objects.can_hold(base.kind, result_size):
            return None
        self._spend(result_size)
        try:
            return objects.add(base.kind, b"".join(apply_delta(base.entry.read(), delta)))
        except ApplyDeltaError as fault:
            raise _DamagedPackError from fault

    def _inflate(self, size: int) -> Iterator[bytes]:
        inflater = zlib.decompressobj()
        while not inflater.eof:
            packed = inflater.unconsumed_tail or self._stream.read(
                min(size + _ZLIB_OVERHEAD, _CHUNK_SIZE)
            )
            try:
                piece = inflater.decompress(packed, _CHUNK_SIZE)
            except zlib.error as fault:
                raise _DamagedPackError from fault
            size -= len(piece)
            if size < 0 or not (packed or piece):
                raise _DamagedPackError
            yield piece
        if size:
            raise _DamagedPackError
        self._stream.seek(-len(inflater.unused_data), os.SEEK_CUR)

    def _number(self) -> list[int]:
        return _digits(iter(lambda: self._read(1)[0], None))

    def _read(self, size: int) -> bytes:
        data = self._stream.read(size)
        if len(data) < size:
            raise _DamagedPackError
        return data

    def _spend(self, size: int) -> None:
        self._room -= size
        if self._room < 0:
            raise PackTooLargeError


def _digits(data: Iterator[int]) -> list[int]:
    """A number has seven bits in each byte. The eighth says that another byte follows."""
    digits = []
    for _, byte in zip(range(_LONGEST_NUMBER), data, strict=False):
        digits.append(byte & ~_MORE)
        if not byte & _MORE:
            return digits
    raise _DamagedPackError


def _little_endian(digits: list[int]) -> int:
    return sum(digit << 7 * place for place, digit in enumerate(digits))


def _distance(digits: list[int]) -> int:
    distance = digits[0]
    for digit in digits[1:]:
        distance = (distance + 1) << 7 | digit
    return distance


def _result_size(delta: bytes) -> int:
    data = iter(delta)
    _digits(data)  # the size of the base
    return _little_endian(_digits(data))
