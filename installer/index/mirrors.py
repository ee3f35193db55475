"""One copy of an index, in a folder or on the web. Nothing that it gives is believed unchecked.

Asks all the mirrors of an index for their heads at once.
"""

import os
import queue
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import urlsplit

from geopkg.registry.systems import paths

from .. import limits
from ..cache.partial import PartialDownloads
from ..diagnostics import quoted
from ..errors import GeopkgError, fetch_error, usage_error
from ..network import download
from ..network.client import HttpClient, HttpRequest
from ..network.errors import ReadTimeoutError, TransferError
from ..network.policy import NetworkPolicy
from ..network.routes import find_download_route
from ..network.urls import is_http_url
from ..redaction import redact
from ..requirements.requirement import Requirement
from ..source_id import SourceId, parse_source
from ..sources.fetcher import Fetcher
from .errors import index_changed_error, missing_file_error, no_index_error, package_changed_error
from .model import CATALOGUE_DIR, Blob, IndexFile
from .trust import HEAD_FILE, SignedHead

PAGE_FILE = "index.html"

# A server may compress what it sends, and what does not shrink then grows a little.
_SLACK = 64 * limits.KB


class Mirror(ABC):
    def __init__(self, location: str) -> None:
        self.location = location

    def __str__(self) -> str:
        return redact(self.location)

    @abstractmethod
    def head(self, is_worth_retrying: Callable[[], bool] = lambda: True) -> bytes: ...

    def read(self, file: IndexFile) -> bytes:
        is_node = file.path.startswith(CATALOGUE_DIR)
        if not 0 <= file.blob.size <= (limits.INDEX_NODE_SIZE if is_node else limits.DOWNLOAD_SIZE):
            message = f"{file.path} at {self} is larger than geopkg downloads"
            raise fetch_error("download-too-large", message, "tell the index's keeper")
        data = self._bytes_of(file)
        if Blob.from_bytes(data) == file.blob:
            return data
        if is_node:
            raise index_changed_error(str(self), f"{file.path} has other contents")
        raise package_changed_error(str(self), file.path)

    @abstractmethod
    def _bytes_of(self, file: IndexFile) -> bytes:
        """Of a file that is too long, any part will do that is not the right one."""


class FolderMirror(Mirror):
    def head(self, is_worth_retrying: Callable[[], bool] = lambda: True) -> bytes:
        data = self._start_of(HEAD_FILE, limits.INDEX_HEAD_SIZE + 1)
        if data is None:
            is_there = os.path.isdir(self.location)
            raise no_index_error(
                str(self), f"it has no {HEAD_FILE}" if is_there else "no such folder"
            )
        return data

    def _bytes_of(self, file: IndexFile) -> bytes:
        data = self._start_of(file.path, file.blob.size + 1)
        if data is None:
            raise missing_file_error(str(self), file.path)
        return data

    def _start_of(self, path: str, size: int) -> bytes | None:
        file = paths.long_path(self.location) / path
        try:
            if not file.is_file():
                return None
            with file.open("rb") as stream:
                return stream.read(size)
        except OSError as fault:
            message = f"cannot read {file}: {fault.strerror or fault}"
            raise fetch_error("source-unreachable", message, "check the disk") from fault


class WebMirror(Mirror):
    def __init__(self, location: str, fetcher: Fetcher, *, may_log_in: bool = True) -> None:
        super().__init__(location)
        self._fetcher = fetcher
        self._may_log_in = may_log_in

    def head(self, is_worth_retrying: Callable[[], bool] = lambda: True) -> bytes:
        source = self._source_of(HEAD_FILE)
        visit = HttpClient(
            source, self._fetcher.access, find_download_route, may_log_in=self._may_log_in
        )

        def attempt() -> bytes:
            try:
                return self._ask_for_head(visit, source.location)
            except TransferError as fault:
                if is_worth_retrying():
                    raise
                raise GeopkgError(fault.exit_code, fault.diagnostics) from fault

        return self._fetcher.access.network.run_with_retries(str(source), attempt)

    def _ask_for_head(self, visit: HttpClient, url: str) -> bytes:
        """Never by its date: a server's clock may be wrong, and the answer is small anyway."""
        with visit.request(HttpRequest(url, {"Cache-Control": "no-cache"})) as reply:
            if reply.status in (404, 410):
                reply.discard()
                raise no_index_error(str(self), f"it has no {HEAD_FILE}")
            if reply.status != 200:
                raise reply.to_error()
            data = b""
            for chunk in reply.iter_chunks(decoded=True):
                data += chunk
                if len(data) > limits.INDEX_HEAD_SIZE:
                    break
            return data

    def _bytes_of(self, file: IndexFile) -> bytes:
        fetcher, blob = self._fetcher, file.blob
        request = Requirement(self._source_of(file.path), sha256=blob.sha256)
        try:
            with PartialDownloads(fetcher.cache, blob.sha256) as arrivals, ExitStack() as files:
                transfer = download.Download(request, fetcher.access, arrivals, blob.size + _SLACK)
                return transfer.fetch(files).read(blob.size + 1)
        except GeopkgError as failure:
            code = failure.diagnostics[0].code
            if code == "source-not-found":
                raise missing_file_error(str(self), file.path) from failure
            if code == "download-too-large":
                return b""
            raise

    def _source_of(self, path: str) -> SourceId:
        parts = urlsplit(self.location)
        url = parts._replace(path=f"{parts.path}/{path}").geturl()
        return SourceId("download", url, url)


def create_mirror(location: str, fetcher: Fetcher) -> Mirror:
    return WebMirror(location, fetcher) if is_http_url(location) else FolderMirror(location)


def parse_index_location(text: str, base: Path | None = None) -> str | None:
    """The URL or absolute path of the index that `text` names, if it can name one."""
    source = parse_source(text, base)
    if source.is_web:
        parts = urlsplit(source.location)
        return parts._replace(path=_folder_of(parts.path), fragment="").geturl()
    path = source.local_path
    if path is None:
        return None
    folder, name = os.path.split(path)
    return folder if name in (HEAD_FILE, PAGE_FILE) else os.path.normpath(path)


def require_index_location(text: str, base: Path | None = None) -> str:
    location = parse_index_location(text, base)
    if location is None:
        raise usage_error(f"{quoted(text)} cannot be an index", "give a web address or a folder")
    return location


def _folder_of(path: str) -> str:
    """People paste the address of the page."""
    folder, _, name = path.rpartition("/")
    return (folder if name in (HEAD_FILE, PAGE_FILE) else path).rstrip("/")


HeadResults = dict[Mirror, SignedHead | GeopkgError]
FetchHead = Callable[[Mirror, Callable[[], bool]], SignedHead]
"""Gives a head that can be used, or raises. It retries while its second argument says so."""

_POLL_SECONDS = 0.05


def poll_heads(mirrors: Sequence[Mirror], ask: FetchHead, network: NetworkPolicy) -> HeadResults:
    """Once one has answered well, the others are not tried again, nor waited for long."""
    arrived: queue.SimpleQueue[tuple[Mirror, SignedHead | BaseException]] = queue.SimpleQueue()
    is_served = threading.Event()

    def ask_one(mirror: Mirror) -> None:
        try:
            head = ask(mirror, lambda: not is_served.is_set())
        except BaseException as failure:
            arrived.put((mirror, failure))
        else:
            is_served.set()
            arrived.put((mirror, head))

    for mirror in mirrors:
        threading.Thread(target=ask_one, args=(mirror,), daemon=True).start()

    grace = min(network.timeout, limits.MIRROR_SECONDS)
    answers: HeadResults = {}
    deadline = float("inf")
    while len(answers) < len(mirrors) and time.monotonic() < deadline:
        network.raise_if_cancelled()
        with suppress(queue.Empty):
            mirror, answer = arrived.get(timeout=_POLL_SECONDS)
            if not isinstance(answer, SignedHead | GeopkgError):
                raise answer
            answers[mirror] = answer
            if isinstance(answer, SignedHead):
                deadline = min(deadline, time.monotonic() + grace)
    return {mirror: answers.get(mirror) or ReadTimeoutError(mirror, grace) for mirror in mirrors}
