"""The "pack" format in which an index serves a package: all its files in one Zstandard frame.

A "delta" is a patch between versions: a pack that is compressed with another version's files as the
Zstandard prefix (a raw dictionary), so that it holds only the differences.
"""

import sys
from collections.abc import Mapping

from .. import limits
from ..models.tree import FileEntry, Tree, normalise_path
from .errors import malformed_error

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

# Higher levels take ten times as long, and save only a tenth of the size.
_COMPRESSION_LEVEL = 12
_MIN_WINDOW_LOG = 10
_MAX_WINDOW_LOG = 27
# The most that paths, sizes and separators can add to the contents of a package's files.
_MAX_FRAMING_SIZE = limits.PACKAGE_FILES * (limits.PATH_BYTES + 16)


def serialize(tree: Tree) -> bytes:
    """Join the files into one byte string: for each, its path, NUL, size, NUL and contents.

    The result is deterministic, so a client can rebuild, from files that it has, the exact bytes
    that a patch to the next version was made against.
    """
    parts = []
    for path in sorted(tree.files):
        data = tree.read(path)
        parts += [b"%b\0%d\0" % (path.encode(), len(data)), data]
    return b"".join(parts)


def parse(data: bytes) -> Tree:
    """Split a byte string made by `serialize` back into files.

    Raises GeopkgError if it is malformed, or has an unsafe path or too many files.
    """
    files: dict[str, FileEntry] = {}
    offset = 0
    try:
        while offset < len(data):
            path_end = data.index(0, offset)
            size_end = data.index(0, path_end + 1)
            path, size = data[offset:path_end].decode(), int(data[path_end + 1 : size_end])
            offset = size_end + 1 + size
            is_safe_path = path and normalise_path(path) == path
            is_valid_size = size >= 0 and offset <= len(data)
            if not is_safe_path or not is_valid_size or len(files) >= limits.PACKAGE_FILES:
                raise ValueError(path)
            files[path] = FileEntry.from_bytes(data[size_end + 1 : offset])
    except ValueError as cause:
        raise malformed_error("a package archive contains invalid file entries") from cause
    return Tree(files)


def compress(data: bytes, base: bytes | None = None) -> bytes:
    """Compress a package's serialized files with Zstandard.

    Given `base`, the serialized files of another version, the result is a patch: it holds only the
    differences, and decompressing it needs the same `base`.
    """
    if base is None:
        return zstd.compress(data, _COMPRESSION_LEVEL)
    # The window must span both versions, so that the data can refer to any part of the base.
    needed_log = (len(base) + len(data)).bit_length()
    window_log = min(max(needed_log, _MIN_WINDOW_LOG), _MAX_WINDOW_LOG)
    options: Mapping[int, int] = {
        zstd.CompressionParameter.compression_level: _COMPRESSION_LEVEL,
        zstd.CompressionParameter.window_log: window_log,
        zstd.CompressionParameter.enable_long_distance_matching: True,
    }
    return zstd.compress(data, options=options, zstd_dict=_as_prefix(base))


def decompress(pack: bytes, max_size: int, base: bytes | None = None) -> bytes:
    """Decompress a package's archive into serialized files. A patch also needs its `base`.

    `base` is the serialized version that the patch was made against. Raises GeopkgError if the data
    is corrupt or truncated, or expands past `max_size` plus an allowance for the files' paths.
    """
    try:
        decompressor = zstd.ZstdDecompressor(None if base is None else _as_prefix(base))
        data = decompressor.decompress(pack, max(max_size, 0) + _MAX_FRAMING_SIZE)
    except (zstd.ZstdError, ValueError) as cause:
        raise malformed_error(f"a package archive cannot be decompressed: {cause}") from cause
    if not decompressor.eof:
        raise malformed_error("a package archive is truncated, or is larger than the index says")
    return data


def _as_prefix(base: bytes) -> tuple[zstd.ZstdDict, int]:
    return zstd.ZstdDict(base, is_raw=True).as_prefix
