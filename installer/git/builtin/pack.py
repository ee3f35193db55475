"""Reads the objects in a pack file, even if only part of it has arrived.

git and dulwich are not used for this, because both read only whole packs, and neither limits how
much it decompresses.

git's protocol cannot resume in the middle of an object, so an incomplete one is discarded. A file
that is too large to arrive before the connection drops can therefore never be fetched from git.
"""

import io
import os
import struct
import zlib
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from typing import IO

from dulwich.errors import ApplyDeltaError
from dulwich.pack import apply_delta

from ... import limits
from ...network.progress import Meter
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
    """A git pack file exceeds a limit on its size, its unpacked size or its number of objects."""


class _DamagedPackError(Exception):
    """The pack is cut off or corrupt at the current position."""


def max_pack_size(size: int) -> int:
    """Return a generous upper bound on the size of a pack that holds `size` bytes of files."""
    return 2 * size + limits.MB


def unpack(
    file: IO[bytes], objects: ObjectStore, budget: int, check_running: Callable[[], None]
) -> bool:
    """Add the objects in a git pack file to `objects`. Return False if it is cut off or corrupt.

    The objects before the damage are still added. A delta is skipped if we lack the object that it
    applies to, or if it is too large to keep. Raises PackTooLargeError beyond `budget` unpacked
    bytes. `check_running` is called before each object, and may raise to stop the work.
    """
    file.flush()
    is_complete = False
    with open(file.fileno(), "rb", closefd=False) as stream:
        stream.seek(0)
        pack = _PackReader(stream, objects, budget, check_running)
        with suppress(_DamagedPackError):
            for _ in range(pack.read_header()):
                pack.read_object()
            is_complete = True
        with suppress(_DamagedPackError):
            pack.apply_deferred_deltas()
    return is_complete


def unpack_start(data: bytes, objects: ObjectStore) -> None:
    """Add the complete objects in the first bytes of a pack to `objects`."""
    pack = _PackReader(io.BytesIO(data), objects, limits.UNPACKED_SIZE, lambda: None)
    with suppress(_DamagedPackError):
        for _ in range(pack.read_header()):
            pack.read_object()


class FileCounter:
    """Counts the files in a pack while it is arriving, for the progress display.

    A pack does not say how long each object is, so this has to decompress them to find their ends.
    The total counts every object that is still to come as a file, and falls if some are trees. The
    counter gives up silently on a damaged or oversized pack, which `unpack` then reports.
    """

    def __init__(self, meter: Meter, id_bytes: int) -> None:
        """Add each file to `meter.done`, which may already count the files of earlier packs."""
        self._meter = meter
        self._meter.total = 0
        self._id_bytes = id_bytes
        self._pending = b""
        self._budget = limits.UNPACKED_SIZE
        self._scan = self._scan_pack()

    def feed(self, chunk: bytes) -> None:
        """Read the next bytes of the pack."""
        self._pending += chunk
        try:
            next(self._scan)
        except (StopIteration, zlib.error, PackTooLargeError):
            self._pending = b""

    # These generators yield whenever they need more bytes than have arrived.

    def _scan_pack(self) -> Generator[None, None, None]:
        _, _, count = _HEADER.unpack((yield from self._take(_HEADER.size)))
        for remaining in range(count, 0, -1):
            code = (yield from self._take_number()) >> 4 & 0b111
            is_file = _KINDS.get(code, "blob") == "blob"  # a delta counts as a file
            if is_file:
                self._meter.total = self._meter.done + remaining
            elif self._meter.total:
                self._meter.total -= 1

            if code == _DELTA_BY_OFFSET:
                yield from self._take_number()
            elif code == _DELTA_BY_ID:
                yield from self._take(self._id_bytes)
            yield from self._skip_compressed_data()
            if is_file:
                self._meter.done += 1

    def _take(self, size: int) -> Generator[None, None, bytes]:
        while len(self._pending) < size:
            yield
        data, self._pending = self._pending[:size], self._pending[size:]
        return data

    def _take_number(self) -> Generator[None, None, int]:
        """Skip a variable-length number, and return its first byte."""
        first = last = (yield from self._take(1))[0]
        while last & _MORE:
            last = (yield from self._take(1))[0]
        return first

    def _skip_compressed_data(self) -> Generator[None, None, None]:
        inflater = zlib.decompressobj()
        while not inflater.eof:
            size = len(inflater.decompress(self._pending, _CHUNK_SIZE))
            self._pending = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
            self._budget -= size
            if self._budget < 0:
                raise PackTooLargeError
            if not (size or inflater.eof):
                yield


class _PackReader:
    """Reads a pack's objects one at a time. See gitformat-pack(5)."""

    def __init__(
        self,
        stream: IO[bytes],
        objects: ObjectStore,
        budget: int,
        check_running: Callable[[], None],
    ) -> None:
        self._stream = stream
        self._objects = objects
        self._budget = budget
        self._check_running = check_running
        self._ids_by_offset: dict[int, str] = {}
        self._deferred: dict[_Base, list[int]] = defaultdict(list)

    def read_header(self) -> int:
        """Read the pack's header, and return the number of objects."""
        signature, version, count = _HEADER.unpack(self._read(_HEADER.size))
        if signature != b"PACK" or version not in (2, 3):
            raise _DamagedPackError
        if count > limits.SOURCE_OBJECTS:
            raise PackTooLargeError
        return int(count)

    def read_object(self) -> None:
        """Read the object at the current position, and add it to the object store.

        A delta against an object that we do not have yet is left for `apply_deferred_deltas`.
        """
        self._check_running()
        offset = self._stream.tell()
        first, *rest = self._read_digits()
        code, size = first >> 4, first & 0xF | _little_endian(rest) << 4
        self._spend(size)

        if code in _KINDS:
            self._ids_by_offset[offset] = self._objects.add_chunks(
                _KINDS[code], size, self._inflate(size)
            )
            return
        if code == _DELTA_BY_OFFSET:
            base: _Base = offset - _distance(self._read_digits())
        elif code == _DELTA_BY_ID:
            base = self._read(self._objects.id_bytes).hex()
        else:
            raise _DamagedPackError
        if object_id := self._read_delta(self._find(base), size):
            self._ids_by_offset[offset] = object_id
        elif self._find(base) is None:
            self._deferred[base].append(offset)

    def apply_deferred_deltas(self) -> None:
        """Apply the deltas that were skipped because their base object came later in the pack."""
        ready = [base for base in self._deferred if self._find(base)]
        while ready:
            for offset in self._deferred.pop(ready.pop(), ()):
                self._stream.seek(offset)
                self.read_object()
                if offset in self._ids_by_offset:
                    ready += [offset, self._ids_by_offset[offset]]

    def _find(self, base: _Base) -> GitObject | None:
        return self._objects.get(
            self._ids_by_offset.get(base, "") if isinstance(base, int) else base
        )

    def _read_delta(self, base: GitObject | None, size: int) -> str | None:
        """Read a delta of `size` bytes, apply it to `base`, and store the result and return its id.

        Returns None if `base` is None, or if the base, the delta or the result is too large to
        keep.
        """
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
        except ApplyDeltaError as error:
            raise _DamagedPackError from error

    def _inflate(self, size: int) -> Iterator[bytes]:
        """Yield `size` decompressed bytes, and leave the stream just after the compressed data."""
        inflater = zlib.decompressobj()
        while not inflater.eof:
            packed = inflater.unconsumed_tail or self._stream.read(
                min(size + _ZLIB_OVERHEAD, _CHUNK_SIZE)
            )
            try:
                chunk = inflater.decompress(packed, _CHUNK_SIZE)
            except zlib.error as error:
                raise _DamagedPackError from error
            size -= len(chunk)
            if size < 0 or not (packed or chunk):
                raise _DamagedPackError
            yield chunk
        if size:
            raise _DamagedPackError
        self._stream.seek(-len(inflater.unused_data), os.SEEK_CUR)

    def _read_digits(self) -> list[int]:
        return _digits(iter(lambda: self._read(1)[0], None))

    def _read(self, size: int) -> bytes:
        data = self._stream.read(size)
        if len(data) < size:
            raise _DamagedPackError
        return data

    def _spend(self, size: int) -> None:
        self._budget -= size
        if self._budget < 0:
            raise PackTooLargeError


def _digits(data: Iterator[int]) -> list[int]:
    """Read the 7-bit digits of a variable-length number. A byte's top bit means more follow."""
    digits = []
    for _, byte in zip(range(_LONGEST_NUMBER), data, strict=False):
        digits.append(byte & ~_MORE)
        if not byte & _MORE:
            return digits
    raise _DamagedPackError


def _little_endian(digits: list[int]) -> int:
    return sum(digit << 7 * place for place, digit in enumerate(digits))


def _distance(digits: list[int]) -> int:
    """Decode a git OFS_DELTA's offset: how many bytes earlier in the pack its base object is."""
    distance = digits[0]
    for digit in digits[1:]:
        distance = (distance + 1) << 7 | digit
    return distance


def _result_size(delta: bytes) -> int:
    """Return the size of the object that a delta produces, from the delta's header."""
    data = iter(delta)
    _digits(data)  # the size of the base
    return _little_endian(_digits(data))
