"""Downloads one file over HTTP or HTTPS, resuming an earlier attempt if there was one."""

from __future__ import annotations

import gzip
import hashlib
import os
import re
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, suppress
from functools import partial
from io import BufferedIOBase
from itertools import chain
from typing import TYPE_CHECKING, Any, TypeVar

from geopkg.registry import temporary

from .. import limits
from ..cache.cache import Cache
from ..cache.partial import PartialDownloads, PartialFile
from ..models.source_id import SourceId
from ..reporting.errors import fetch_error
from ..reporting.log import Log
from .access import NetworkAccess
from .background import run_in_background
from .client import HttpClient, HttpRequest
from .errors import TransientError, download_too_large_error, is_web_page, read_start
from .progress import Meter
from .routes import find_download_route

if TYPE_CHECKING:
    from .connections import HttpResponse

T = TypeVar("T")

# A resumed download repeats this many bytes and compares them, in case the file has changed.
_OVERLAP = limits.KB
_RANGE = re.compile(r"bytes (\d{1,20})-\d+/(\d{1,20})")
_TAR_MAGIC, _TAR_MAGIC_AT = b"ustar", 257
_GZIP_WBITS = 16 + zlib.MAX_WBITS
# Something that looks like a web page is held in memory while its checksum is tested.
_LARGEST_MARKUP = 16 * limits.MB

_log = Log(__name__)


class Transfer:
    """Lets another thread watch and stop a download, when several servers have the same file."""

    def __init__(self) -> None:
        self.received = 0
        """How many bytes of the file have arrived from this server."""
        self.saved = 0
        """How much of the file is here, including the part that was resumed from."""
        self.may_retry = True
        """Whether a failed request is still worth repeating."""
        self._stopped: Future[Any] = Future()

    def stop(self) -> None:
        """Make the download raise KeyboardInterrupt, which keeps its bytes as Ctrl-C does."""
        self._stopped.set_result(None)

    def raise_if_stopped(self) -> None:
        if self._stopped.done():
            raise KeyboardInterrupt

    def run(self, attempt: Callable[[], T]) -> T:
        """Return the result of `attempt`, or raise KeyboardInterrupt as soon as `stop` is called.

        A wait for a server cannot be interrupted, so `attempt` runs in a thread that can be left
        behind. It should call `raise_if_stopped` whenever data arrives.
        """
        self.raise_if_stopped()
        result = run_in_background(attempt)
        wait([result, self._stopped], return_when=FIRST_COMPLETED)
        self.raise_if_stopped()
        return result.result()


def download_file(
    source: SourceId,
    access: NetworkAccess,
    cache: Cache,
    stack: ExitStack,
    *,
    sha256: str | None = None,
    size_limit: int | None = None,
    expected_size: int = 0,
    resume_key: str | None = None,
    transfer: Transfer | None = None,
    is_gzip: bool = False,
) -> BufferedIOBase:
    """Download the file at the URL `source`, and return a stream that is open until `stack` closes.

    An interrupted download is kept in the cache under `resume_key`, or else under the normalized
    URL, and the next call resumes it. `sha256` is not verified here. Pass it if the caller will
    verify that checksum: resuming is then safe with any server.

    `expected_size` is for the progress bar, in case the server does not send the size. Pass a
    `transfer` if the file may be downloaded from another server at the same time.

    Pass `is_gzip` for a gzip file that must arrive unchanged. A host that has labelled it with
    `Content-Encoding: gzip` may decompress it, unless the request accepts that encoding.
    """
    key = resume_key or source.identity
    partials = stack.enter_context(PartialDownloads(cache, key))
    size_limit = size_limit or limits.DOWNLOAD_SIZE
    download = _Download(
        source,
        access,
        partials,
        sha256=sha256,
        size_limit=size_limit,
        expected_size=expected_size,
        transfer=transfer,
        is_gzip=is_gzip,
    )
    # `partials` may delete the files that it opens, and another server's may still be growing.
    download.resume_from(partials if transfer is None else PartialDownloads(cache, key))
    return download.fetch(stack)


class _Download:
    """One file's download over HTTP, which resumes from the bytes that earlier attempts saved."""

    def __init__(
        self,
        source: SourceId,
        access: NetworkAccess,
        partials: PartialDownloads,
        *,
        sha256: str | None,
        size_limit: int,
        expected_size: int,
        transfer: Transfer | None,
        is_gzip: bool,
    ) -> None:
        self._meter = Meter("bytes", key=sha256, total=expected_size)
        self._headers = {"Accept-Encoding": "gzip"} if is_gzip else {}
        """Sent with every request."""
        self._is_shared = transfer is not None
        self._transfer = transfer or Transfer()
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
        self._has_mixed_origins = False
        """Whether the start of `_part` may have come from another server."""

    def resume_from(self, earlier: PartialDownloads) -> None:
        """Start with a copy of the largest of the `earlier` partial files, and delete the rest."""
        existing = list(earlier.open_existing())
        if not existing:
            return
        validator, largest = max(existing, key=lambda each: os.fstat(each[1].fileno()).st_size)
        for _, stream in existing:
            if stream is not largest:
                stream.close()
                with suppress(OSError):
                    os.unlink(stream.name)
        with largest:
            self._start_part(validator, iter(lambda: largest.read(limits.MB), b""))
        self._has_mixed_origins = self._is_shared and self._sha256 is not None

    def fetch(self, stack: ExitStack) -> BufferedIOBase:
        """Download the file, and return a stream that is open until `stack` closes."""
        stream = self._complete(stack)
        if self._has_mixed_origins and not self._has_expected_hash(stream):
            # The wrong bytes may be the earlier ones, for which this server is not to blame.
            self._part, self._most_received = None, 0
            stream = self._complete(stack)
        if self._is_shared:
            list(self._partials.open_existing())  # the other servers' parts are deleted with ours
        return stream

    def _complete(self, stack: ExitStack) -> BufferedIOBase:
        """Download whatever is still missing, with retries, and return the whole file."""
        attempt = partial(self._transfer.run, self._attempt) if self._is_shared else self._attempt
        with self._network.progress.watching(self._meter):
            part = self._network.run_with_retries(
                str(self._source), attempt, lambda: self._most_received
            )

        part.stream.flush()
        stream = stack.enter_context(open(part.stream.fileno(), "rb", closefd=False))  # noqa: SIM115
        stream.seek(0)
        return self._decode(stream, stack) if self._is_encoded else stream

    def _attempt(self) -> PartialFile:
        if self._part is not None and self._can_resume(self._part):
            _log.debug(f"{self._part.size} bytes of {self._source} are already downloaded")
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
        response = self._client.request(HttpRequest(self._source.location, self._headers | headers))
        if response.status not in statuses:
            raise response.to_error()
        self._is_encoded = "gzip" in response.headers.get("Content-Encoding", "").lower()
        return response

    def _receive_whole(self, response: HttpResponse) -> PartialFile:
        length = response.headers.get("Content-Length", "")
        is_too_large = length.isdecimal() and float(length) > self._size_limit
        chunks = self._iter_chunks(response)
        # A login page may well be larger than the small file that was expected.
        if not is_too_large or "html" in response.headers.get("Content-Type", ""):
            chunks = self._refuse_web_page(response, chunks)
        if is_too_large:
            raise download_too_large_error(self._source)
        self._has_mixed_origins = False
        if length.isdecimal():
            self._meter.total = int(length)
        return self._start_part(_get_validator(response), chunks)

    def _refuse_web_page(self, response: HttpResponse, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """Return a response's chunks, or raise WebPageError before any of a web page is saved.

        Markup that has the expected checksum is accepted, because an index's icon may be an SVG.
        """
        start = read_start(chunks)
        if not is_web_page(self._decode_start(start, limits.KB)):
            return chain([start], chunks)

        if self._sha256 is not None:
            body, limit = start, min(self._size_limit, _LARGEST_MARKUP)
            while len(body) <= limit and (chunk := next(chunks, b"")):
                body += chunk
            if hashlib.sha256(self._decode_start(body, limit)).hexdigest() == self._sha256:
                return iter([body])
        raise response.to_web_page_error("archive-unreadable", "the file")

    def _decode_start(self, data: bytes, size: int) -> bytes:
        """Return `data`, or up to `size` bytes of its contents if it is encoded with gzip."""
        if self._is_encoded:
            with suppress(zlib.error):
                return zlib.decompressobj(wbits=_GZIP_WBITS).decompress(data, size)
        return data

    def _receive_rest(self, response: HttpResponse, part: PartialFile, start: int) -> bool:
        """Append the response to a Range request from byte `start` to the partial download `part`.

        The response repeats the last 1 KB of `part`. Returns False, appending nothing, if those
        bytes or the headers show that the file has changed on the server, or the range is wrong.
        """
        span = _RANGE.fullmatch(response.headers.get("Content-Range", ""))
        if span is None or int(span[1]) != start:
            return False
        # Each server has its own ETags and dates, so another's part is checked by the hash instead.
        if _get_validator(response) != self._validator and not self._has_mixed_origins:
            return False
        chunks = self._iter_chunks(response)
        head = read_start(chunks, _OVERLAP)
        if head[:_OVERLAP] != _read_range(part, start, _OVERLAP):
            return False

        self._meter.total = int(span[2])
        self._append(part, chain([head[_OVERLAP:]], chunks))
        if part.size < int(span[2]):
            raise TransientError(
                f"the download of {self._source} was interrupted", server_responded=True
            )
        return True

    def _iter_chunks(self, response: HttpResponse) -> Iterator[bytes]:
        for chunk in response.iter_chunks(decoded=False):
            self._transfer.raise_if_stopped()
            self._transfer.received += len(chunk)
            yield chunk

    def _start_part(self, validator: str, chunks: Iterator[bytes]) -> PartialFile:
        self._transfer.raise_if_stopped()
        self._validator, self._part = validator, self._partials.create(validator)
        self._transfer.saved = 0
        self._partials.delete_older()
        self._append(self._part, chunks)
        return self._part

    def _append(self, part: PartialFile, chunks: Iterator[bytes]) -> None:
        for chunk in chunks:
            part.append(chunk)
            self._transfer.saved = self._meter.done = part.size
            self._most_received = max(self._most_received, part.size)
            if part.size > self._size_limit:
                raise download_too_large_error(self._source)

    def _has_expected_hash(self, stream: BufferedIOBase) -> bool:
        if self._sha256 is None:
            return False
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
        stream.seek(0)
        return digest == self._sha256

    def _decode(self, stream: BufferedIOBase, stack: ExitStack) -> BufferedIOBase:
        """Undo `Content-Encoding: gzip`, returning a stream of the decompressed file.

        `stream` itself is returned if it is not gzip, or already has the expected SHA-256. Some
        servers label a .tar.gz as an encoded tar, and some label a plain file as encoded.
        """
        is_gzip = stream.read(2) == b"\x1f\x8b"
        stream.seek(0)
        if not is_gzip or self._has_expected_hash(stream):
            return stream

        plain = stack.enter_context(temporary.create_file())
        try:
            with gzip.open(stream) as decoder:
                while chunk := decoder.read(limits.MB):
                    temporary.write(plain, chunk)
                    if plain.tell() > self._size_limit:
                        raise download_too_large_error(self._source)
        except (EOFError, gzip.BadGzipFile, zlib.error) as cause:
            message = f"cannot decompress the download from {self._source}: {cause}"
            raise fetch_error("archive-unreadable", message, "download it again") from cause
        plain.seek(0)
        return stack.enter_context(open(plain.fileno(), "rb", closefd=False))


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
