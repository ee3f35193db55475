"""Reads zip and tar archives without unpacking them to disk, within limits."""

import bz2
import gzip
import lzma
import stat
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any, NoReturn, cast

from .. import limits
from ..cache.spool import Spool
from ..diagnostics import error, quoted
from ..errors import GeopkgError, fetch_error, validation_error
from ..tree import (
    EntryKind,
    FileEntry,
    LocalRevision,
    check_file_count,
    is_macos_metadata,
    normalise_path,
)

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (
    EOFError,
    LookupError,
    MemoryError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    struct.error,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)
_LONG_HEADERS = (
    tarfile.GNUTYPE_LONGLINK,
    tarfile.GNUTYPE_LONGNAME,
    tarfile.SOLARIS_XHDTYPE,
    tarfile.XGLTYPE,
    tarfile.XHDTYPE,
)
_UTF8_FLAG, _ENCRYPTED_FLAG = 0x800, 0x1
_UNICODE_PATH_TAG = 0x7075
_REMAKE = "make the archive again from inside the package's folder, or use `geopkg pack`"


def read_archive(stream: IO[bytes], spool: Spool, largest_file: int) -> LocalRevision:
    """`stream` must stay open while the listing is used."""
    start = stream.read(tarfile.BLOCKSIZE)
    stream.seek(0)
    contents = _Contents()
    with _damage_explained():
        # A plain tar starts with a file's name, which can look like another format's signature.
        if _is_tar_header(start):
            _read_tar(stream, contents, spool, largest_file)
        elif start.startswith(b"PK"):
            _read_zip(stream, contents)
        else:
            _read_tar(_decompressed(stream, start), contents, spool, largest_file)
    return contents.listing()


def _is_tar_header(block: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(block, "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return False
    return True


class _Contents:
    def __init__(self) -> None:
        self.entries: dict[str, FileEntry] = {}
        self.former_paths: dict[str, str] = {}
        self._count = 0
        self._size = 0

    def admit(self, name: str, size: int) -> str:
        """Count an entry before its bytes are read, and return its clean path."""
        self._count += 1
        self._size += size
        check_file_count(self._count)
        if self._size > limits.UNPACKED_SIZE or size < 0:
            _refuse_size(limits.UNPACKED_SIZE)

        path = normalise_path(name)
        if path is None or ".." in name.replace("\\", "/").split("/"):
            message = f"the archive's entry {quoted(name)} leads out of it"
            raise validation_error(error("path-escapes", message, _REMAKE))
        return path

    def add(self, path: str, entry: FileEntry) -> None:
        if path in self.entries or not path:
            message = f"the archive has {quoted(path)} twice, or an entry with no name"
            raise validation_error(error("path-collision", message, _REMAKE))
        if not is_macos_metadata(path):
            self.entries[path] = entry

    def listing(self) -> LocalRevision:
        """It looks inside the one folder that many archives wrap everything in."""
        depth = 1 if _is_wrapped(self.entries) else 0

        def inner(path: str) -> str:
            return path.split("/", depth)[-1]

        listing = LocalRevision({inner(path): entry for path, entry in self.entries.items()})
        listing.legacy_paths = {inner(new): inner(old) for new, old in self.former_paths.items()}
        return listing


class _Metered:
    """Both libraries believe the lengths in a header, and read that much in one piece."""

    def __init__(self, stream: IO[bytes], largest_read: int) -> None:
        self._stream = stream
        self._largest_read = largest_read

    def read(self, size: int = -1) -> bytes:
        if size > self._largest_read:
            _refuse_size(self._largest_read)
        if self._stream.tell() > 2 * limits.UNPACKED_SIZE:  # headers count, as well as files
            _refuse_size(limits.UNPACKED_SIZE)
        return self._stream.read(size)

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


class _TarMember(tarfile.TarInfo):
    """Newer Pythons gather a long header in small reads, which `_Metered` would let by."""

    def _proc_member(self, archive: tarfile.TarFile) -> Any:
        if self.type in _LONG_HEADERS and self.size > limits.SOURCE_LISTING_SIZE:
            _refuse_size(limits.SOURCE_LISTING_SIZE)
        return super()._proc_member(archive)  # type: ignore[misc]  # tarfile's hook for subclasses


def _read_zip(stream: IO[bytes], contents: _Contents) -> None:
    archive = zipfile.ZipFile(cast(IO[bytes], _Metered(stream, limits.SOURCE_LISTING_SIZE)))
    for member in archive.infolist():
        in_header = _header_name(member)
        name = _unicode_path(member) or in_header
        path = contents.admit(name, member.file_size)
        if name.endswith(("/", "\\")):
            continue
        if member.flag_bits & _ENCRYPTED_FLAG:
            raise _damaged(f"{quoted(name)} is encrypted")
        # zipfile bounds what it inflates at once, but not what bzip2 and LZMA give it.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise _damaged(f"{quoted(name)} is compressed with something other than deflate")
        read = partial(_read_zip_member, archive, member)
        contents.add(path, FileEntry(member.file_size, read, _zip_kind(member)))
        if name != in_header:
            contents.former_paths[path] = normalise_path(in_header) or path


def _unicode_path(member: zipfile.ZipInfo) -> str | None:
    """Info-ZIP's extra field, for a header whose name is in a local code page (APPNOTE 4.6.9)."""
    if member.flag_bits & _UTF8_FLAG:
        return None
    # The checksum shows whether a tool has renamed the entry and left this field behind.
    expected = struct.pack("<BI", 1, zlib.crc32(member.orig_filename.encode("cp437")))
    extra, at = member.extra, 0
    while at + 4 <= len(extra):
        tag, size = struct.unpack_from("<HH", extra, at)
        field = extra[at + 4 : at + 4 + size]
        if tag == _UNICODE_PATH_TAG and field.startswith(expected):
            with suppress(UnicodeError):
                return field.removeprefix(expected).decode()
        at += 4 + size
    return None


def _header_name(member: zipfile.ZipInfo) -> str:
    if not member.flag_bits & _UTF8_FLAG:
        with suppress(UnicodeError):  # macOS and Info-ZIP write UTF-8 without saying so
            return member.orig_filename.encode("cp437").decode("utf-8")
    return member.orig_filename


def _zip_kind(member: zipfile.ZipInfo) -> EntryKind:
    file_type = stat.S_IFMT(member.external_attr >> 16)
    if file_type == stat.S_IFLNK:
        return "link"
    return "file" if file_type in (0, stat.S_IFREG) else "special"


def _read_zip_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with _damage_explained(), archive.open(member) as stream:
        data = b"".join(iter(partial(stream.read, limits.MB), b""))
    if len(data) != member.file_size:
        raise _damaged(f"{quoted(member.filename)} is shorter than it claims")
    return data


def _decompressed(stream: IO[bytes], start: bytes) -> IO[bytes]:
    for magic, open_compressed in _DECOMPRESSORS.items():
        if start.startswith(magic):
            return cast(IO[bytes], open_compressed(stream))
    return stream


def _read_tar(stream: IO[bytes], contents: _Contents, spool: Spool, largest_file: int) -> None:
    metered = cast(IO[bytes], _Metered(stream, max(largest_file, limits.MB)))
    with tarfile.open(fileobj=metered, mode="r:", tarinfo=_TarMember, encoding="utf-8") as archive:
        for member in archive:
            path = contents.admit(member.name, member.size)
            if member.isdir():
                continue
            if member.size > largest_file:  # no package can hold it, so only its size matters
                contents.add(path, FileEntry(member.size, partial(_refuse_size, largest_file)))
            else:
                contents.add(path, _tar_entry(archive, member, contents, spool))
        # tarfile takes a missing or damaged header for the end, and gzip's checksum comes last.
        stream.seek(archive.offset)
        padding = stream.read(limits.MB)
        if not padding or padding.strip(b"\0"):
            raise _damaged("it is cut off or damaged after its last readable entry")


def _tar_entry(
    archive: tarfile.TarFile, member: tarfile.TarInfo, contents: _Contents, spool: Spool
) -> FileEntry:
    if member.issym():
        return FileEntry.from_bytes(member.linkname.encode("utf-8", "surrogateescape"), "link")
    if member.islnk():
        original = contents.entries.get(normalise_path(member.linkname) or "")
        if original is None:
            message = f"the archive's {quoted(member.name)} is a link to something outside it"
            raise validation_error(error("link-refused", message, _REMAKE))
        return original
    stream = archive.extractfile(member) if member.isreg() else None
    return spool.store(stream.read()) if stream else FileEntry(0, bytes, "special")


def _is_wrapped(paths: Iterable[str]) -> bool:
    tops = {path.partition("/")[:2] for path in paths}
    if len(tops) != 1:
        return False
    top, slash = tops.pop()
    return bool(slash) and top.casefold() != ".git"


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as fault:
        raise _damaged(str(fault) or type(fault).__name__) from fault


def _damaged(cause: str) -> GeopkgError:
    message = f"the file is not a readable zip archive, tar archive or git bundle: {cause}"
    return fetch_error("archive-unreadable", message, "copy or download it again")


def _refuse_size(limit: int) -> NoReturn:
    message = f"the archive unpacks to more than the limit of {limits.format_size(limit)}"
    raise validation_error(
        error("archive-too-large", message, "leave out what the package does not need")
    )
