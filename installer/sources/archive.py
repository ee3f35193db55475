"""Reads packages from zip and tar archives, within size limits and without extracting a folder."""

import stat
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import IO, Any, NoReturn, cast

from geopkg.registry.temporary import TemporaryFolderError

from .. import limits
from ..cache.spool import Spool
from ..models.source_id import SourceVersion
from ..models.tree import (
    EntryKind,
    FileEntry,
    LocalRevision,
    check_file_count,
    is_macos_metadata,
    normalise_path,
)
from ..reporting.diagnostics import error, quoted
from ..reporting.errors import GeopkgError, fetch_error, validation_error
from .base import Snapshot, Source

# By its signature, each compression's name and the standard module that reads it.
_COMPRESSIONS = {
    b"\x1f\x8b": ("gzip", "gzip"),
    b"BZh": ("bzip2", "bz2"),
    b"\xfd7zXZ": ("xz", "lzma"),
}
_READ_ERRORS: tuple[type[Exception], ...] = (
    EOFError,
    LookupError,
    MemoryError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
    struct.error,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)
with suppress(ImportError):  # Python may have been built without it
    from lzma import LZMAError

    _READ_ERRORS += (LZMAError,)

_LONG_HEADERS = (
    tarfile.GNUTYPE_LONGLINK,
    tarfile.GNUTYPE_LONGNAME,
    tarfile.SOLARIS_XHDTYPE,
    tarfile.XGLTYPE,
    tarfile.XHDTYPE,
)
_UTF8_FLAG, _ENCRYPTED_FLAG = 0x800, 0x1
_UNICODE_PATH_TAG = 0x7075
_RECREATE_HINT = "recreate the archive from inside the package's folder, or use `geopkg pack`"
_UNPACK_HINT = "unpack the archive with another program, and use the folder instead"


class ArchiveSource(Source):
    """A zip or tar archive, from a local file or a download."""

    def __init__(self, stream: IO[bytes], spool: Spool, largest_file: int) -> None:
        self._snapshot = Snapshot(read_archive(stream, spool, largest_file))

    def open(self, version: SourceVersion, path: str | None) -> Snapshot:
        return self._snapshot


def read_archive(stream: IO[bytes], spool: Spool, largest_file: int) -> LocalRevision:
    """Return the files of a zip or tar archive. `stream` must stay open while they are read.

    If they are all in one top folder, that is removed from their paths. A tar's files are copied to
    `spool` (temporary storage), except that one above `largest_file` bytes is only listed, and
    fails when read.

    Raises GeopkgError if the archive is damaged, too large, or has a path that leads out of it.
    """
    start = stream.read(tarfile.BLOCKSIZE)
    stream.seek(0)
    contents = _ArchiveContents()
    with _translate_read_errors():
        # A plain tar starts with a file's name, which can look like another format's signature.
        if _is_tar_header(start):
            _read_tar(stream, contents, spool, largest_file)
        elif start.startswith(b"PK"):
            _read_zip(stream, contents)
        else:
            _read_tar(_decompress(stream, start), contents, spool, largest_file)
    return contents.to_revision()


def _is_tar_header(block: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(block, "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return False
    return True


class _ArchiveContents:
    """Collects an archive's entries, and enforces the limits on their number and size."""

    def __init__(self) -> None:
        self.entries: dict[str, FileEntry] = {}
        self.legacy_paths: dict[str, str] = {}
        self._count = 0
        self._size = 0

    def count_entry(self, name: str, size: int) -> str:
        """Add an entry to the running totals before it is read, and return its normalised path.

        Raises GeopkgError if the archive has too many entries or bytes, or if the path leads out of
        it.
        """
        self._count += 1
        self._size += size
        check_file_count(self._count)
        if self._size > limits.UNPACKED_SIZE or size < 0:
            _raise_too_large(limits.UNPACKED_SIZE)

        path = normalise_path(name)
        if path is None or ".." in name.replace("\\", "/").split("/"):
            message = f"the archive entry {quoted(name)} has a path outside the archive"
            raise validation_error(error("path-escapes", message, _RECREATE_HINT))
        return path

    def add(self, path: str, entry: FileEntry) -> None:
        """Add a file, unless it is macOS metadata. A repeated or empty path is an error."""
        if path in self.entries or not path:
            message = f"the archive has a duplicate or empty entry name: {quoted(path)}"
            raise validation_error(error("path-collision", message, _RECREATE_HINT))
        if not is_macos_metadata(path):
            self.entries[path] = entry

    def to_revision(self) -> LocalRevision:
        """Return the files. If they are all in one top folder, that is removed from their paths."""
        depth = 1 if _has_single_top_folder(self.entries) else 0

        def inner(path: str) -> str:
            return path.split("/", depth)[-1]

        revision = LocalRevision({inner(path): entry for path, entry in self.entries.items()})
        revision.legacy_paths = {inner(new): inner(old) for new, old in self.legacy_paths.items()}
        return revision


class _LimitedReader:
    """A stream that refuses very large reads, and any read far past the limit on unpacked size.

    zipfile and tarfile trust the lengths in a header, and read that much in one piece.
    """

    def __init__(self, stream: IO[bytes], largest_read: int) -> None:
        self._stream = stream
        self._largest_read = largest_read

    def read(self, size: int = -1) -> bytes:
        if size > self._largest_read:
            _raise_too_large(self._largest_read)
        if self._stream.tell() > 2 * limits.UNPACKED_SIZE:  # headers count, as well as files
            _raise_too_large(limits.UNPACKED_SIZE)
        return self._stream.read(size)

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


class _TarMember(tarfile.TarInfo):
    """A tar entry that refuses an oversized extended header.

    Newer Pythons read such a header in small pieces, which `_LimitedReader` would allow.
    """

    def _proc_member(self, archive: tarfile.TarFile) -> Any:
        if self.type in _LONG_HEADERS and self.size > limits.SOURCE_LISTING_SIZE:
            _raise_too_large(limits.SOURCE_LISTING_SIZE)
        return super()._proc_member(archive)  # type: ignore[misc]  # tarfile's hook for subclasses


def _read_zip(stream: IO[bytes], contents: _ArchiveContents) -> None:
    archive = zipfile.ZipFile(cast(IO[bytes], _LimitedReader(stream, limits.SOURCE_LISTING_SIZE)))
    for member in archive.infolist():
        in_header = _read_header_name(member)
        name = _read_unicode_path(member) or in_header
        path = contents.count_entry(name, member.file_size)
        if name.endswith(("/", "\\")):
            continue
        if member.flag_bits & _ENCRYPTED_FLAG:
            raise _unreadable_archive_error(f"{quoted(name)} is encrypted", _UNPACK_HINT)
        # zipfile bounds what it inflates at once, but not what bzip2 and LZMA give it.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise _unreadable_archive_error(
                f"{quoted(name)} uses a compression method other than deflate", _UNPACK_HINT
            )
        read = partial(_read_zip_member, archive, member)
        contents.add(path, FileEntry(member.file_size, read, _zip_kind(member)))
        if name != in_header:
            contents.legacy_paths[path] = normalise_path(in_header) or path


def _read_unicode_path(member: zipfile.ZipInfo) -> str | None:
    """Return the UTF-8 name in Info-ZIP's extra field, if there is a valid one (APPNOTE 4.6.9)."""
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


def _read_header_name(member: zipfile.ZipInfo) -> str:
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
    with _translate_read_errors(), archive.open(member) as stream:
        data = b"".join(iter(partial(stream.read, limits.MB), b""))
    if len(data) != member.file_size:
        raise _unreadable_archive_error(
            f"{quoted(member.filename)} is shorter than its declared size"
        )
    return data


def _decompress(stream: IO[bytes], start: bytes) -> IO[bytes]:
    for magic, (compression, module) in _COMPRESSIONS.items():
        if start.startswith(magic):
            try:
                return cast(IO[bytes], import_module(module).open(stream))
            except ImportError as cause:
                raise _missing_module_error(compression, module) from cause
    return stream


def _read_tar(
    stream: IO[bytes], contents: _ArchiveContents, spool: Spool, largest_file: int
) -> None:
    limited = cast(IO[bytes], _LimitedReader(stream, max(largest_file, limits.MB)))
    with tarfile.open(fileobj=limited, mode="r:", tarinfo=_TarMember, encoding="utf-8") as archive:
        for member in archive:
            path = contents.count_entry(member.name, member.size)
            if member.isdir():
                continue
            if member.size > largest_file:  # too large for any package, so it is never read
                contents.add(path, FileEntry(member.size, partial(_raise_too_large, largest_file)))
            else:
                contents.add(path, _tar_entry(archive, member, contents, spool))
        # tarfile takes a missing or damaged header for the end, and gzip's checksum comes last.
        stream.seek(archive.offset)
        padding = stream.read(limits.MB)
        if not padding or padding.strip(b"\0"):
            raise _unreadable_archive_error(
                "it is truncated or damaged after its last readable entry"
            )


def _tar_entry(
    archive: tarfile.TarFile, member: tarfile.TarInfo, contents: _ArchiveContents, spool: Spool
) -> FileEntry:
    if member.issym():
        return FileEntry.from_bytes(member.linkname.encode("utf-8", "surrogateescape"), "link")
    if member.islnk():
        original = contents.entries.get(normalise_path(member.linkname) or "")
        if original is None:
            message = f"{quoted(member.name)} is a hard link to a file outside the archive"
            raise validation_error(error("link-refused", message, _RECREATE_HINT))
        return original
    stream = archive.extractfile(member) if member.isreg() else None
    return spool.store(stream.read()) if stream else FileEntry(0, bytes, "special")


def _has_single_top_folder(paths: Iterable[str]) -> bool:
    tops = {path.partition("/")[:2] for path in paths}
    if len(tops) != 1:
        return False
    top, slash = tops.pop()
    return bool(slash) and top.casefold() != ".git"


@contextmanager
def _translate_read_errors() -> Iterator[None]:
    try:
        yield
    except TemporaryFolderError:
        raise
    except _READ_ERRORS as cause:
        raise _unreadable_archive_error(str(cause) or type(cause).__name__) from cause


def _unreadable_archive_error(cause: str, hint: str = "copy or download it again") -> GeopkgError:
    message = f"the file is not a readable zip archive, tar archive or git bundle: {cause}"
    return fetch_error("archive-unreadable", message, hint)


def _missing_module_error(compression: str, module: str) -> GeopkgError:
    message = (
        f"the archive is compressed with {compression}, "
        f"and this Python was built without the {module} module that reads it"
    )
    hint = f"{_UNPACK_HINT}; or install geopkg with a Python that has the {module} module"
    return fetch_error("archive-unreadable", message, hint)


def _raise_too_large(limit: int) -> NoReturn:
    message = f"the archive unpacks to more than the limit of {limits.format_size(limit)}"
    raise validation_error(
        error("archive-too-large", message, "remove the files that the package does not need")
    )
