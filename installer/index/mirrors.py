"""Locates and reads the mirrors of a package index: its copies in local folders or on the web."""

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
from ..cache.cache import Cache
from ..models.source_id import SourceId, parse_source
from ..network.access import NetworkAccess
from ..network.client import HttpClient, HttpRequest
from ..network.download import download_file
from ..network.errors import ReadTimeoutError, TransferError
from ..network.policy import NetworkPolicy
from ..network.routes import find_download_route
from ..reporting.diagnostics import quoted
from ..reporting.errors import GeopkgError, fetch_error, usage_error
from ..reporting.redaction import redact
from .errors import index_tampered_error, missing_file_error, no_index_error, package_changed_error
from .model import CATALOGUE_DIR, Blob, IndexFile
from .trust import HEAD_FILE, SignedHead

PAGE_FILE = "index.html"

# A server may compress its responses, which makes incompressible files a little larger.
_COMPRESSION_OVERHEAD = 64 * limits.KB
_POLL_SECONDS = 0.05

ShouldRetry = Callable[[], bool]
"""Called after a failed request, to decide whether another attempt is still useful."""


class Mirror(ABC):
    """An untrusted copy of an index. `str()` gives its URL or path, without credentials."""

    def __init__(self, location: str) -> None:
        self.location = location

    def __str__(self) -> str:
        return redact(self.location)

    @abstractmethod
    def read_head(self, should_retry: ShouldRetry = lambda: True) -> bytes:
        """Return the bytes of the index's signed top-level file, not yet verified.

        Raises GeopkgError if it cannot be read. `should_retry` is asked before a failed request is
        repeated.
        """

    def read(self, file: IndexFile) -> bytes:
        """Return a file's contents. Raises GeopkgError unless they match its hash and size."""
        is_node = file.path.startswith(CATALOGUE_DIR)
        max_size = limits.INDEX_NODE_SIZE if is_node else limits.DOWNLOAD_SIZE
        if not 0 <= file.blob.size <= max_size:
            message = f"{file.path} at {self} exceeds the download size limit"
            raise fetch_error(
                "download-too-large", message, "report this to the index's maintainer"
            )
        data = self._read_unverified(file)
        if Blob.from_bytes(data) == file.blob:
            return data
        if is_node:
            raise index_tampered_error(str(self), f"{file.path} does not match its listed hash")
        raise package_changed_error(str(self), file.path)

    @abstractmethod
    def _read_unverified(self, file: IndexFile) -> bytes:
        """Return a file's contents, without checking their hash.

        A file that is longer than expected need not be read in full: any bytes that fail the
        caller's hash check will do.
        """


class FolderMirror(Mirror):
    """A copy of a package index in a local folder, such as one on a USB stick."""

    def read_head(self, should_retry: ShouldRetry = lambda: True) -> bytes:
        data = self._read_prefix(HEAD_FILE, limits.INDEX_HEAD_SIZE + 1)
        if data is None:
            reason = f"it has no {HEAD_FILE}" if os.path.isdir(self.location) else "no such folder"
            raise no_index_error(str(self), reason)
        return data

    def _read_unverified(self, file: IndexFile) -> bytes:
        data = self._read_prefix(file.path, file.blob.size + 1)
        if data is None:
            raise missing_file_error(str(self), file.path)
        return data

    def _read_prefix(self, path: str, size: int) -> bytes | None:
        """Return the first `size` bytes of a file, or None if there is no such file."""
        file = paths.long_path(self.location) / path
        try:
            if not file.is_file():
                return None
            with file.open("rb") as stream:
                return stream.read(size)
        except OSError as cause:
            message = f"cannot read {file}: {cause.strerror or cause}"
            raise fetch_error(
                "source-unreachable", message, "check the disk and the file's permissions"
            ) from cause


class WebMirror(Mirror):
    """A copy of a package index on an HTTP server.

    With `may_log_in` false, the request for geopkg-index.json does not try to log in if the server
    demands it. Requests for other files are not affected.
    """

    def __init__(
        self, location: str, access: NetworkAccess, cache: Cache, *, may_log_in: bool = True
    ) -> None:
        super().__init__(location)
        self._access = access
        self._cache = cache
        self._may_log_in = may_log_in

    def read_head(self, should_retry: ShouldRetry = lambda: True) -> bytes:
        source = self._source_for(HEAD_FILE)
        client = HttpClient(source, self._access, find_download_route, may_log_in=self._may_log_in)

        def attempt() -> bytes:
            try:
                return self._request_head(client, source.location)
            except TransferError as cause:
                if should_retry():
                    raise
                # Only a TransferError is retried.
                raise GeopkgError(cause.exit_code, cause.diagnostics) from cause

        return self._access.network.run_with_retries(str(source), attempt)

    def _request_head(self, client: HttpClient, url: str) -> bytes:
        """Request the index's signed top-level file, with no retries and bypassing HTTP caches.

        It sends no If-Modified-Since: the server's clock may be wrong, and the file is small.
        """
        with client.request(HttpRequest(url, {"Cache-Control": "no-cache"})) as response:
            if response.status in (404, 410):
                response.discard()
                raise no_index_error(str(self), f"it has no {HEAD_FILE}")
            if response.status != 200:
                raise response.to_error()
            data = b""
            for chunk in response.iter_chunks(decoded=True):
                data += chunk
                if len(data) > limits.INDEX_HEAD_SIZE:
                    break
            return data

    def _read_unverified(self, file: IndexFile) -> bytes:
        blob = file.blob
        try:
            with ExitStack() as stack:
                stream = download_file(
                    self._source_for(file.path),
                    self._access,
                    self._cache,
                    stack,
                    sha256=blob.sha256,
                    size_limit=blob.size + _COMPRESSION_OVERHEAD,
                    resume_key=blob.sha256,
                )
                return stream.read(blob.size + 1)
        except GeopkgError as failure:
            code = failure.diagnostics[0].code
            if code == "source-not-found":
                raise missing_file_error(str(self), file.path) from failure
            if code == "download-too-large":
                return b""
            raise

    def _source_for(self, path: str) -> SourceId:
        parts = urlsplit(self.location)
        url = parts._replace(path=f"{parts.path}/{path}").geturl()
        return SourceId("download", url, url)


def parse_index_location(text: str, base: Path | None = None) -> str | None:
    """Return the URL or absolute path of an index's folder, or None if `text` is neither.

    A trailing geopkg-index.json or index.html is removed, since people paste the address of the
    page. A relative path starts from `base`. Whether an index is there is not checked.
    """
    source = parse_source(text, base)
    if source.is_web:
        parts = urlsplit(source.location)
        return parts._replace(path=_strip_file_name(parts.path), fragment="").geturl()
    path = source.local_path
    if path is None:
        return None
    folder, name = os.path.split(path)
    return folder if name in (HEAD_FILE, PAGE_FILE) else os.path.normpath(path)


def require_index_location(text: str, base: Path | None = None) -> str:
    """Return the URL or absolute path of an index's folder, as `parse_index_location` does.

    Raises a usage error if `text` is neither a web address nor a path.
    """
    location = parse_index_location(text, base)
    if location is None:
        raise usage_error(
            f"{quoted(text)} is not a valid index location", "give an HTTP(S) URL or a folder"
        )
    return location


def _strip_file_name(path: str) -> str:
    """Remove a trailing geopkg-index.json or index.html, and final slashes, from a URL's path."""
    folder, _, name = path.rpartition("/")
    return (folder if name in (HEAD_FILE, PAGE_FILE) else path).rstrip("/")


HeadResults = dict[Mirror, SignedHead | GeopkgError]
"""For each mirror, its signed top-level file or the reason why it has no usable one."""


def poll_heads(
    mirrors: Sequence[Mirror],
    fetch_head: Callable[[Mirror, ShouldRetry], SignedHead],
    network: NetworkPolicy,
) -> HeadResults:
    """Ask all the mirrors in parallel for the index's signed top-level file, using `fetch_head`.

    Returns each mirror's file or error, in the order of `mirrors`. Once one has succeeded, the
    others stop retrying and get a short grace period. Any that has not finished by then is reported
    as timed out.
    """
    finished: queue.SimpleQueue[tuple[Mirror, SignedHead | BaseException]] = queue.SimpleQueue()
    has_usable_head = threading.Event()

    def poll_mirror(mirror: Mirror) -> None:
        try:
            head = fetch_head(mirror, lambda: not has_usable_head.is_set())
        except BaseException as failure:
            finished.put((mirror, failure))
        else:
            has_usable_head.set()
            finished.put((mirror, head))

    for mirror in mirrors:
        threading.Thread(target=poll_mirror, args=(mirror,), daemon=True).start()

    grace = min(network.timeout, limits.MIRROR_SECONDS)
    results: HeadResults = {}
    deadline = float("inf")
    while len(results) < len(mirrors) and time.monotonic() < deadline:
        network.raise_if_cancelled()
        with suppress(queue.Empty):
            mirror, result = finished.get(timeout=_POLL_SECONDS)
            if not isinstance(result, SignedHead | GeopkgError):
                raise result
            results[mirror] = result
            if isinstance(result, SignedHead):
                deadline = min(deadline, time.monotonic() + grace)
    return {mirror: results.get(mirror) or ReadTimeoutError(mirror, grace) for mirror in mirrors}
