"""A package's files as one Zstandard frame: whole, or as a change to another version's."""

import sys
from collections.abc import Mapping

from .. import limits
from ..tree import FileEntry, Tree, normalise_path
from .errors import malformed_error

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

# Higher levels take ten times as long to save a tenth.
_LEVEL = 12
_WINDOW_LOGS = range(10, 28)
_MOST_FRAMING = limits.PACKAGE_FILES * (limits.PATH_BYTES + 16)


def serialize(tree: Tree) -> bytes:
    """The same files always give the same bytes, so that a reader can rebuild a delta's base."""
    parts = []
    for path in sorted(tree.files):
        data = tree.read(path)
        parts += [b"%b\0%d\0" % (path.encode(), len(data)), data]
    return b"".join(parts)


def parse(data: bytes) -> Tree:
    files: dict[str, FileEntry] = {}
    at = 0
    try:
        while at < len(data):
            name_end = data.index(0, at)
            size_end = data.index(0, name_end + 1)
            path, size = data[at:name_end].decode(), int(data[name_end + 1 : size_end])
            at = size_end + 1 + size
            is_plain = path and normalise_path(path) == path
            if not is_plain or size < 0 or at > len(data) or len(files) >= limits.PACKAGE_FILES:
                raise ValueError(path)
            files[path] = FileEntry.from_bytes(data[size_end + 1 : at])
    except ValueError as fault:
        raise malformed_error("a pack does not hold a package's files") from fault
    return Tree(files)


def compress(data: bytes, base: bytes | None = None) -> bytes:
    if base is None:
        return zstd.compress(data, _LEVEL)
    reach = (len(base) + len(data)).bit_length()
    options: Mapping[int, int] = {
        zstd.CompressionParameter.compression_level: _LEVEL,
        zstd.CompressionParameter.window_log: min(max(reach, _WINDOW_LOGS[0]), _WINDOW_LOGS[-1]),
        zstd.CompressionParameter.enable_long_distance_matching: True,
    }
    return zstd.compress(data, options=options, zstd_dict=_prefix(base))


def decompress(pack: bytes, size: int, base: bytes | None = None) -> bytes:
    """`size` is the most that the files may have together."""
    try:
        reader = zstd.ZstdDecompressor(None if base is None else _prefix(base))
        data = reader.decompress(pack, max(size, 0) + _MOST_FRAMING)
    except (zstd.ZstdError, ValueError) as fault:
        raise malformed_error(f"a pack cannot be read: {fault}") from fault
    if not reader.eof:
        raise malformed_error("a pack is cut off, or is larger than the index says")
    return data


def _prefix(base: bytes) -> tuple[zstd.ZstdDict, int]:
    return zstd.ZstdDict(base, is_raw=True).as_prefix
