"""Downloads one file over HTTP or HTTPS, going on from wherever an earlier attempt stopped."""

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
from ..cache.partial import PartialDownloads, PartialFile
from ..errors import fetch_error
from ..requirements.requirement import Requirement
from .access import NetworkAccess
from .client import HttpClient, HttpRequest
from .errors import TransientError, download_too_large_error
from .routes import find_download_route

if TYPE_CHECKING:
    from .connections import HttpResponse

# These bytes are asked for again and compared, since not every server says that a file changed.
_OVERLAP = limits.KB
_RANGE = re.compile(r"bytes (\d{1,20})-\d+/(\d{1,20})")
_TAR_MAGIC, _TAR_MAGIC_AT = b"ustar", 257


class Download:
    def __init__(
        self,
        request: Requirement,
        access: NetworkAccess,
        arrivals: PartialDownloads,
        most: int | None = None,
    ) -> None:
        """`most` is the size at which to stop, for a file whose size is known."""
        self._most = most or limits.DOWNLOAD_SIZE
        self._source = request.source
        self._sha256 = request.sha256
        self._network = access.network
        self._visit = HttpClient(request.source, access, find_download_route)
        self._arrivals = arrivals
        self._edition = ""
        self._part: PartialFile | None = None
        self._furthest = 0
        self._is_encoded = False

    def fetch(self, files: ExitStack) -> BufferedIOBase:
        if earlier := list(self._arrivals.open_existing()):
            edition, stream = max(earlier, key=lambda each: os.fstat(each[1].fileno()).st_size)
            self._begin(edition, iter(lambda: stream.read(limits.MB), b""))
        part = self._network.run_with_retries(
            str(self._source), self._attempt, lambda: self._furthest
        )

        part.stream.flush()
        stream = files.enter_context(open(part.stream.fileno(), "rb", closefd=False))  # noqa: SIM115
        stream.seek(0)
        return self._decoded(stream, files) if self._is_encoded else stream

    def _attempt(self) -> PartialFile:
        if self._part is not None and self._can_go_on(self._part):
            start = self._part.size - _OVERLAP
            with self._ask({"Range": f"bytes={start}-"}, (200, 206, 416)) as reply:
                if reply.status == 200:
                    return self._take_whole(reply)
                if self._take_rest(reply, self._part, start):
                    return self._part
        self._part = None
        with self._ask({}, (200,)) as reply:
            return self._take_whole(reply)

    def _can_go_on(self, part: PartialFile) -> bool:
        """Something must notice if the two parts are of different files. A plain tar cannot."""
        is_checked = self._sha256 is not None or self._edition.startswith("named")
        is_plain_tar = _read(part, _TAR_MAGIC_AT, len(_TAR_MAGIC)) == _TAR_MAGIC
        return part.size > _OVERLAP and (is_checked or not is_plain_tar)

    def _ask(self, headers: dict[str, str], statuses: tuple[int, ...]) -> HttpResponse:
        reply = self._visit.request(HttpRequest(self._source.location, headers))
        if reply.status not in statuses:
            raise reply.to_error()
        self._is_encoded = "gzip" in reply.headers.get("Content-Encoding", "").lower()
        return reply

    def _take_whole(self, reply: HttpResponse) -> PartialFile:
        length = reply.headers.get("Content-Length", "")
        if length.isdecimal() and float(length) > self._most:
            raise download_too_large_error(self._source)
        return self._begin(_edition_of(reply), reply.iter_chunks(decoded=False))

    def _take_rest(self, reply: HttpResponse, part: PartialFile, start: int) -> bool:
        """False if the file is no longer the one that we have the start of."""
        span = _RANGE.fullmatch(reply.headers.get("Content-Range", ""))
        if span is None or int(span[1]) != start or _edition_of(reply) != self._edition:
            return False
        chunks, head = reply.iter_chunks(decoded=False), b""
        while len(head) < _OVERLAP and (chunk := next(chunks, b"")):
            head += chunk
        if head[:_OVERLAP] != _read(part, start, _OVERLAP):
            return False

        self._add(part, chain([head[_OVERLAP:]], chunks))
        if part.size < int(span[2]):
            raise TransientError(
                f"the download of {self._source} was cut off", server_responded=True
            )
        return True

    def _begin(self, edition: str, chunks: Iterator[bytes]) -> PartialFile:
        self._edition, self._part = edition, self._arrivals.create(edition)
        self._arrivals.delete_older()
        self._add(self._part, chunks)
        return self._part

    def _add(self, part: PartialFile, chunks: Iterator[bytes]) -> None:
        for chunk in chunks:
            part.append(chunk)
            self._furthest = max(self._furthest, part.size)
            if part.size > self._most:
                raise download_too_large_error(self._source)

    def _decoded(self, stream: BufferedIOBase, files: ExitStack) -> BufferedIOBase:
        """Some servers call a .tar.gz an encoded tar, and some call a plain file encoded."""
        is_gzip = stream.read(2) == b"\x1f\x8b"
        stream.seek(0)
        is_what_was_meant = hashlib.file_digest(stream, "sha256").hexdigest() == self._sha256
        stream.seek(0)
        if is_what_was_meant or not is_gzip:
            return stream

        plain = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        try:
            with gzip.open(stream) as decoder:
                while chunk := decoder.read(limits.MB):
                    if plain.tell() + plain.write(chunk) > self._most:
                        raise download_too_large_error(self._source)
        except (EOFError, gzip.BadGzipFile, zlib.error) as fault:
            message = f"{self._source} was sent compressed, and is damaged: {fault}"
            raise fetch_error("archive-unreadable", message, "download it again") from fault
        plain.seek(0)
        return cast(BufferedIOBase, plain)  # on Windows, a wrapper around one


def _edition_of(reply: HttpResponse) -> str:
    """A word that changes when the file does, as far as the server lets that be seen."""
    names = [reply.headers.get(name) for name in ("ETag", "Last-Modified")]
    encoding = reply.headers.get("Content-Encoding")
    length = reply.headers.get("Content-Range", "").partition("/")[2]
    facts = repr((names, encoding, length or reply.headers.get("Content-Length")))
    return ("named" if any(names) else "sized") + hashlib.sha256(facts.encode()).hexdigest()[:16]


def _read(part: PartialFile, start: int, size: int) -> bytes:
    part.stream.seek(start)
    data = part.stream.read(size)
    part.stream.seek(0, os.SEEK_END)
    return data
