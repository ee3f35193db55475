"""Downloads one file over HTTP or HTTPS, resuming an earlier attempt if there was one."""

from __future__ import annotations

import gzip
import hashlib
import os
import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from io import BufferedIOBase
from itertools import chain
from typing import TYPE_CHECKING, cast

from .. import limits
from ..cache.cache import Cache
from ..cache.partial import PartialDownloads, PartialFile
from ..models.source_id import SourceId
from ..reporting.errors import fetch_error
from .access import NetworkAccess
from .client import HttpClient, HttpRequest
from .errors import TransientError, download_too_large_error
from .routes import find_download_route

if TYPE_CHECKING:
    from .connections import HttpResponse

# A resumed download repeats this many bytes and compares them, in case the file has changed.
_OVERLAP = limits.KB
_RANGE = re.compile(r"bytes (\d{1,20})-\d+/(\d{1,20})")
_TAR_MAGIC, _TAR_MAGIC_AT = b"ustar", 257


def download_file(
    source: SourceId,
    access: NetworkAccess,
    cache: Cache,
    stack: ExitStack,
    *,
    sha256: str | None = None,
    size_limit: int | None = None,
    resume_key: str | None = None,
) -> BufferedIOBase:
    """Download the file at the URL `source`, and return a stream that is open until `stack` closes.

    An interrupted download is kept in the cache under `resume_key`, or else under the normalized
    URL, and the next call resumes it. `sha256` is not verified here. Pass it if the caller will
    verify that checksum: resuming is then safe with any server.
    """
    partials = stack.enter_context(PartialDownloads(cache, resume_key or source.identity))
    download = _Download(source, access, partials, sha256, size_limit or limits.DOWNLOAD_SIZE)
    return download.fetch(stack)


class _Download:
    """One file's download over HTTP, which resumes from the bytes that earlier attempts saved."""

    def __init__(
        self,
        source: SourceId,
        access: NetworkAccess,
        partials: PartialDownloads,
        sha256: str | None,
        size_limit: int,
    ) -> None:
        self._size_limit = size_limit
        self._source = source
        self._sha256 = sha256
        self._network = access.network
        self._client = HttpClient(source, access, find_download_route)
        self._partials = partials
        self._validator = ""
        self._part: PartialFile | None = None
        self._most_received = 0
        self._is_encoded = False

    def fetch(self, stack: ExitStack) -> BufferedIOBase:
        """Download the file, with retries, and return a stream that is open until `stack` closes.

        It resumes from the largest partial copy that an earlier run left in the cache.
        """
        if existing := list(self._partials.open_existing()):
            validator, stream = max(existing, key=lambda each: os.fstat(each[1].fileno()).st_size)
            self._start_part(validator, iter(lambda: stream.read(limits.MB), b""))
        part = self._network.run_with_retries(
            str(self._source), self._attempt, lambda: self._most_received
        )

        part.stream.flush()
        stream = stack.enter_context(open(part.stream.fileno(), "rb", closefd=False))  # noqa: SIM115
        stream.seek(0)
        return self._decode(stream, stack) if self._is_encoded else stream

    def _attempt(self) -> PartialFile:
        if self._part is not None and self._can_resume(self._part):
            start = self._part.size - _OVERLAP
            with self._request({"Range": f"bytes={start}-"}, (200, 206, 416)) as response:
                if response.status == 200:
                    return self._receive_whole(response)
                if self._receive_rest(response, self._part, start):
                    return self._part
        self._part = None
        with self._request({}, (200,)) as response:
            return self._receive_whole(response)

    def _can_resume(self, part: PartialFile) -> bool:
        """Whether to continue the partial download `part`, instead of starting again.

        It must be over 1 KB, and a change of the file on the server must be detectable: by a
        checksum, an ETag or date, or the archive's own CRC. A plain tar has no CRC.
        """
        is_checked = self._sha256 is not None or self._validator.startswith("named")
        is_plain_tar = _read_range(part, _TAR_MAGIC_AT, len(_TAR_MAGIC)) == _TAR_MAGIC
        return part.size > _OVERLAP and (is_checked or not is_plain_tar)

    def _request(self, headers: dict[str, str], statuses: tuple[int, ...]) -> HttpResponse:
        response = self._client.request(HttpRequest(self._source.location, headers))
        if response.status not in statuses:
            raise response.to_error()
        self._is_encoded = "gzip" in response.headers.get("Content-Encoding", "").lower()
        return response

    def _receive_whole(self, response: HttpResponse) -> PartialFile:
        length = response.headers.get("Content-Length", "")
        if length.isdecimal() and float(length) > self._size_limit:
            raise download_too_large_error(self._source)
        return self._start_part(_get_validator(response), response.iter_chunks(decoded=False))

    def _receive_rest(self, response: HttpResponse, part: PartialFile, start: int) -> bool:
        """Append the response to a Range request from byte `start` to the partial download `part`.

        The response repeats the last 1 KB of `part`. Returns False, appending nothing, if those
        bytes or the headers show that the file has changed on the server, or the range is wrong.
        """
        span = _RANGE.fullmatch(response.headers.get("Content-Range", ""))
        if span is None or int(span[1]) != start or _get_validator(response) != self._validator:
            return False
        chunks, head = response.iter_chunks(decoded=False), b""
        while len(head) < _OVERLAP and (chunk := next(chunks, b"")):
            head += chunk
        if head[:_OVERLAP] != _read_range(part, start, _OVERLAP):
            return False

        self._append(part, chain([head[_OVERLAP:]], chunks))
        if part.size < int(span[2]):
            raise TransientError(
                f"the download of {self._source} was interrupted", server_responded=True
            )
        return True

    def _start_part(self, validator: str, chunks: Iterator[bytes]) -> PartialFile:
        self._validator, self._part = validator, self._partials.create(validator)
        self._partials.delete_older()
        self._append(self._part, chunks)
        return self._part

    def _append(self, part: PartialFile, chunks: Iterator[bytes]) -> None:
        for chunk in chunks:
            part.append(chunk)
            self._most_received = max(self._most_received, part.size)
            if part.size > self._size_limit:
                raise download_too_large_error(self._source)

    def _decode(self, stream: BufferedIOBase, stack: ExitStack) -> BufferedIOBase:
        """Undo `Content-Encoding: gzip`, returning a stream of the decompressed file.

        `stream` itself is returned if it is not gzip, or already has the expected SHA-256. Some
        servers label a .tar.gz as an encoded tar, and some label a plain file as encoded.
        """
        is_gzip = stream.read(2) == b"\x1f\x8b"
        stream.seek(0)
        has_expected_hash = hashlib.file_digest(stream, "sha256").hexdigest() == self._sha256
        stream.seek(0)
        if has_expected_hash or not is_gzip:
            return stream

        plain = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        try:
            with gzip.open(stream) as decoder:
                while chunk := decoder.read(limits.MB):
                    if plain.tell() + plain.write(chunk) > self._size_limit:
                        raise download_too_large_error(self._source)
        except (EOFError, gzip.BadGzipFile, zlib.error) as cause:
            message = f"cannot decompress the download from {self._source}: {cause}"
            raise fetch_error("archive-unreadable", message, "download it again") from cause
        plain.seek(0)
        return cast(BufferedIOBase, plain)  # on Windows, a wrapper around one


def _get_validator(response: HttpResponse) -> str:
    """Return a hash of the ETag, date, encoding and size headers, to notice that a file changed.

    It starts with "named" if there is an ETag or a date. Otherwise it starts with "sized", and
    misses a change that keeps the size.
    """
    names = [response.headers.get(name) for name in ("ETag", "Last-Modified")]
    encoding = response.headers.get("Content-Encoding")
    length = response.headers.get("Content-Range", "").partition("/")[2]
    facts = repr((names, encoding, length or response.headers.get("Content-Length")))
    return ("named" if any(names) else "sized") + hashlib.sha256(facts.encode()).hexdigest()[:16]


def _read_range(part: PartialFile, start: int, size: int) -> bytes:
    part.stream.seek(start)
    data = part.stream.read(size)
    part.stream.seek(0, os.SEEK_END)
    return data
