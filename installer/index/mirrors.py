"""Locates and reads the mirrors of a package index: its copies in local folders or on the web."""

from __future__ import annotations

import itertools
import math
import os
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar
from urllib.parse import urlsplit

from geopkg.registry.systems import paths

from .. import limits
from ..cache.cache import Cache
from ..models.source_id import SourceId, parse_source
from ..network.access import NetworkAccess
from ..network.background import run_in_background
from ..network.client import HttpClient, HttpRequest
from ..network.download import Transfer, download_file
from ..network.errors import ForbiddenError, TransferError, WebPageError, is_web_page, name_proxy
from ..network.policy import NetworkPolicy
from ..network.routes import find_download_route
from ..reporting.diagnostics import get_hint, quoted, with_hint
from ..reporting.errors import GeopkgError, fetch_error, usage_error
from ..reporting.redaction import redact
from .errors import (
    combine_errors,
    index_tampered_error,
    missing_file_error,
    no_index_error,
    package_changed_error,
)
from .model import CATALOGUE_DIR, Blob, IndexFile
from .once import OnceCache
from .trust import HEAD_FILE, SignedHead

T = TypeVar("T")

PAGE_FILE = "index.html"

# A server may compress its responses, which makes incompressible files a little larger.
_COMPRESSION_OVERHEAD = 64 * limits.KB
_POLL_SECONDS = 0.05
_BEST_EFFORT_GRACE_SECONDS = 1.0
# A download moves to another mirror only if that one would finish this many times sooner.
_SWITCH_FACTOR = 2
# Trying another mirror takes up to half of a slow link for one period, so it is done rarely.
_PERIODS_BETWEEN_TRIALS = 6


class Mirror(ABC):
    """An untrusted copy of an index. `str()` gives its URL or path, without credentials."""

    def __init__(self, location: str) -> None:
        self.location = location

    def __str__(self) -> str:
        return redact(self.location)

    @abstractmethod
    def read_head(self, transfer: Transfer | None = None) -> bytes:
        """Return the bytes of the index's signed top-level file, not yet verified.

        Raises GeopkgError if it cannot be read. `transfer` lets another thread stop the request.
        """

    def read(self, file: IndexFile, transfer: Transfer | None = None) -> bytes:
        """Return a file's contents. Raises GeopkgError unless they match its hash and size."""
        is_node = file.path.startswith(CATALOGUE_DIR)
        max_size = limits.INDEX_NODE_SIZE if is_node else limits.DOWNLOAD_SIZE
        if not 0 <= file.blob.size <= max_size:
            message = f"{file.path} at {self} exceeds the download size limit"
            raise fetch_error(
                "download-too-large", message, "report this to the index's maintainer"
            )
        data = self._read_unverified(file, transfer)
        if Blob.from_bytes(data) == file.blob:
            return data
        if is_node:
            raise index_tampered_error(str(self), f"{file.path} does not match its listed hash")
        raise package_changed_error(str(self), file.path)

    @abstractmethod
    def _read_unverified(self, file: IndexFile, transfer: Transfer | None) -> bytes:
        """Return a file's contents, without checking their hash.

        A file that is longer than expected need not be read in full: any bytes that fail the
        caller's hash check will do.
        """


class FolderMirror(Mirror):
    """A copy of a package index in a local folder, such as one on a USB stick."""

    def read_head(self, transfer: Transfer | None = None) -> bytes:
        data = self._read_prefix(HEAD_FILE, limits.INDEX_HEAD_SIZE + 1)
        if data is None:
            reason = f"it has no {HEAD_FILE}" if os.path.isdir(self.location) else "no such folder"
            raise no_index_error(str(self), reason)
        return data

    def _read_unverified(self, file: IndexFile, transfer: Transfer | None) -> bytes:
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
    """A copy of a package index on an HTTP server."""

    def __init__(self, location: str, access: NetworkAccess, cache: Cache) -> None:
        super().__init__(location)
        self._access = access
        self._cache = cache
        self._access_checks: OnceCache[str, bool] = OnceCache()

    def read_head(self, transfer: Transfer | None = None) -> bytes:
        source = self._source_for(HEAD_FILE)
        client = HttpClient(source, self._access, find_download_route)

        def attempt() -> bytes:
            if transfer is None:
                return self._request_head(client, source.location, Transfer())
            try:
                return transfer.run(partial(self._request_head, client, source.location, transfer))
            except TransferError as cause:
                if transfer.may_retry:
                    raise
                # Only a TransferError is retried.
                raise GeopkgError(cause.exit_code, cause.diagnostics) from cause

        return self._access.network.run_with_retries(str(source), attempt)

    def _request_head(self, client: HttpClient, url: str, transfer: Transfer) -> bytes:
        """Request the index's signed top-level file, with no retries and bypassing HTTP caches.

        It sends no If-Modified-Since: the server's clock may be wrong, and the file is small.
        """
        with client.request(HttpRequest(url, {"Cache-Control": "no-cache"})) as response:
            if response.status in (404, 410) and response.proxy is None:
                response.discard()
                raise no_index_error(str(self), f"it has no {HEAD_FILE}")
            if response.status != 200:
                failure = response.to_error()
                if isinstance(failure, ForbiddenError) and response.proxy is None:
                    raise _explain_absent_head(failure)
                raise failure
            data = b""
            for chunk in response.iter_chunks(decoded=True):
                transfer.raise_if_stopped()
                data += chunk
                if len(data) > limits.INDEX_HEAD_SIZE:
                    break
            if is_web_page(data):
                page = response.to_web_page_error("source-not-found", "an index")
                raise _explain_absent_head(page) if page.may_mean_missing else page
            return data

    def _read_unverified(self, file: IndexFile, transfer: Transfer | None) -> bytes:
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
                    expected_size=blob.size,
                    resume_key=blob.sha256,
                    transfer=transfer,
                    is_gzip=file.path.startswith(CATALOGUE_DIR),
                )
                return stream.read(blob.size + 1)
        except ForbiddenError as failure:
            if self._is_still_accessible():
                evidence = "the server answered with HTTP status 403, as some do for a missing file"
                raise self._missing_file_error(file, evidence) from failure
            raise
        except WebPageError as failure:
            if failure.may_mean_missing and self._is_still_accessible():
                evidence = "a web page answered in its place"
                raise self._missing_file_error(file, evidence) from failure
            page = replace(failure.diagnostics[0], code="source-unreachable")  # it is no archive
            raise GeopkgError(failure.exit_code, [page]) from failure
        except GeopkgError as failure:
            code = failure.diagnostics[0].code
            if code == "source-not-found":
                raise self._missing_file_error(file) from failure
            if code == "download-too-large":
                return b""
            raise

    def _is_still_accessible(self) -> bool:
        """Whether geopkg-index.json can be read now. It is requested at most once for this.

        If it can, then neither a login nor a network's sign-in page explains why another file
        could not be read.
        """

        def check() -> bool:
            try:
                with self._access.credentials.without_new_logins():
                    self.read_head()
            except GeopkgError:
                return False
            return True

        return self._access_checks.get_or_compute(HEAD_FILE, check)

    def _missing_file_error(self, file: IndexFile, evidence: str = "") -> GeopkgError:
        url = self.location
        proxy = find_download_route(url, self._access.git.config(url)).proxy
        suspect = proxy if proxy and proxy.can_answer_for(url) else None
        return name_proxy(missing_file_error(str(self), file.path, evidence), suspect, url)

    def _source_for(self, path: str) -> SourceId:
        parts = urlsplit(self._access.git.config(self.location).add_secret(self.location))
        # A rule that adds only a login is probably meant for the host's git repositories.
        parts = parts if parts.query else urlsplit(self.location)
        url = parts._replace(path=f"{parts.path}/{path}").geturl()
        return SourceId("download", url, url)


def _explain_absent_head(failure: GeopkgError) -> GeopkgError:
    """Add both possible causes to the error for a refusal or a page in place of the signed file."""
    [found] = failure.diagnostics
    message = f"{found.message}; {HEAD_FILE} may be missing, or may need a login"
    hint = get_hint(found).then(f"if this is your index, check that {HEAD_FILE} was uploaded")
    failure.diagnostics = (with_hint(replace(found, message=message), hint),)
    return failure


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


class MirrorSelector:
    """Chooses which mirror to read from, and remembers for one command which were slow or failed.

    A download's speed alone does not show whether the mirror or the user's connection is slow. So a
    slow download keeps running while another mirror is tried, and is stopped only if the other
    mirror is much faster. `on_skip` is called for each mirror that is skipped while reading a file.
    """

    def __init__(
        self, network: NetworkPolicy, on_skip: Callable[[Mirror, GeopkgError], None]
    ) -> None:
        self._network = network
        self._on_skip = on_skip
        self._period = min(network.timeout, limits.MIRROR_SECONDS)
        self._lock = threading.Lock()
        self._counter = itertools.count(1)
        self._ranks: dict[str, int] = {}
        """By location. The lowest is used first, and the default is 0."""
        self._last_trials: dict[str, float] = {}
        """By location, when a mirror was last tried or skipped. It is not tried again soon."""
        self._late_locations: set[str] = set()
        """The mirrors that have already missed the grace period of `poll_heads`."""

    def poll_heads(
        self,
        mirrors: Sequence[Mirror],
        fetch_head: Callable[[Mirror, Transfer], SignedHead],
        min_serial: int = 0,
    ) -> HeadResults:
        """Ask all the mirrors in parallel for the index's signed top-level file, with `fetch_head`.

        Returns each mirror's file or error, in the order of `mirrors`. Once one has answered with
        edition `min_serial` or a later one, the others stop retrying and get a short grace period.
        Any that has not finished by then is reported as too slow, and gets no grace period again.
        """
        requests = [_Request(mirror, fetch_head) for mirror in mirrors]
        results: HeadResults = {}
        deadline = math.inf
        grace = _BEST_EFFORT_GRACE_SECONDS if self._network.is_best_effort else self._period
        try:
            while pending := [each for each in requests if each.mirror not in results]:
                heads = [result for result in results.values() if isinstance(result, SignedHead)]
                if any(head.edition.serial >= min_serial for head in heads):
                    now = time.monotonic()
                    deadline = min(deadline, now + grace)
                    locations = {each.mirror.location for each in pending}
                    if now >= deadline or locations <= self._late_locations:
                        self._late_locations |= locations
                        break
                    for request in pending:
                        request.transfer.may_retry = False
                for request in self._wait_briefly(pending):
                    results[request.mirror] = request.get_outcome()
        finally:
            for request in requests:
                request.transfer.stop()
        return {
            mirror: results.get(mirror) or _too_slow_error(mirror, HEAD_FILE) for mirror in mirrors
        }

    def read(self, mirrors: Sequence[Mirror], file: IndexFile) -> bytes:
        """Return a file from a mirror that has an intact copy, or raise all the mirrors' errors."""
        if len(mirrors) == 1:
            return mirrors[0].read(file)

        race = _Race(file, self._period)
        try:
            while len(race.failures) < len(mirrors):
                if mirror := self._choose_next(mirrors, race):
                    race.start(mirror)
                for request in self._wait_briefly(race.running):
                    outcome = request.get_outcome()
                    if isinstance(outcome, bytes):
                        self._record_success(race, request)
                        return outcome
                    race.drop_failed(request, outcome)
                if winner := race.compare_speeds():
                    self._record_switch(race, winner)
        finally:
            race.stop(race.running)
        raise combine_errors(list(race.failures.values()))

    def _choose_next(self, mirrors: Sequence[Mirror], race: _Race) -> Mirror | None:
        """Return a mirror to ask for the file now, or None to keep waiting for those asked."""
        with self._lock:
            usable = [mirror for mirror in mirrors if mirror not in race.failures]
            usable.sort(key=lambda mirror: self._ranks.get(mirror.location, 0))
            if not race.running:
                return usable[0]
            if not race.is_slow:
                return None
            if usable[0] not in race.asked:  # it proved faster for another file
                return usable[0]

            now = time.monotonic()
            pause = self._period * _PERIODS_BETWEEN_TRIALS * (len(mirrors) - 1)
            busy = [request.mirror for request in race.running]
            for mirror in usable:
                last_trial = self._last_trials.get(mirror.location, -math.inf)
                if mirror not in busy and now >= last_trial + pause:
                    self._last_trials[mirror.location] = now
                    return mirror
            return None

    def _wait_briefly(self, requests: Sequence[_Request[T]]) -> list[_Request[T]]:
        """Wait a moment for one of the requests to finish, and return those that have."""
        self._network.raise_if_cancelled()
        wait([request.result for request in requests], _POLL_SECONDS, FIRST_COMPLETED)
        return [request for request in requests if request.result.done()]

    def _record_success(self, race: _Race, request: _Request[bytes]) -> None:
        if request is not race.running[0]:
            self._record_switch(race, request.mirror)
        for mirror, failure in race.failures.items():
            self._demote(mirror, failure)

    def _record_switch(self, race: _Race, winner: Mirror) -> None:
        """Use `winner` first for later files, and report the slower mirrors as skipped."""
        with self._lock:
            self._ranks[winner.location] = -next(self._counter)
            self._last_trials.pop(winner.location, None)
        for mirror in race.asked:
            if mirror is not winner and mirror not in race.failures:
                self._demote(mirror, _too_slow_error(mirror, race.file.path))

    def _demote(self, mirror: Mirror, reason: GeopkgError) -> None:
        with self._lock:
            self._ranks[mirror.location] = next(self._counter)
            self._last_trials[mirror.location] = time.monotonic()
            self._on_skip(mirror, reason)


class _Request(Generic[T]):
    """A request to one mirror, which runs in the background."""

    def __init__(self, mirror: Mirror, fetch: Callable[[Mirror, Transfer], T]) -> None:
        self.mirror = mirror
        self.transfer = Transfer()
        self.result = run_in_background(partial(fetch, mirror, self.transfer))

    def get_outcome(self) -> T | GeopkgError:
        try:
            return self.result.result()
        except GeopkgError as failure:
            return failure


class _Race:
    """The requests for one file, whose speeds are measured over periods of `period` seconds."""

    def __init__(self, file: IndexFile, period: float) -> None:
        self.file = file
        self.running: list[_Request[bytes]] = []
        """The first, called the leader, is the current download. Any others are being tried."""
        self.asked: list[Mirror] = []
        self.failures: dict[Mirror, GeopkgError] = {}
        self.is_slow = False
        """Whether the leader, at the speed just measured, needs more than one further period."""
        self._period = period
        self._begin_period()

    def start(self, mirror: Mirror) -> None:
        self.asked.append(mirror)
        self.running.append(_Request(mirror, lambda _, transfer: mirror.read(self.file, transfer)))
        self.is_slow = False
        self._begin_period()

    def stop(self, requests: Iterable[_Request[bytes]]) -> None:
        for request in list(requests):
            request.transfer.stop()
            self.running.remove(request)

    def drop_failed(self, request: _Request[bytes], failure: GeopkgError) -> None:
        self.running.remove(request)
        self.failures[request.mirror] = failure

    def compare_speeds(self) -> Mirror | None:
        """At the end of a period, keep only the best download. Return its mirror if that changed.

        A request that has received nothing yet keeps running, unless the leader changes. It takes
        no bandwidth, and connecting can take several periods on a slow link.
        """
        if not self.running or time.monotonic() < self._period_end:
            return None

        periods_left = {request: self._estimate_periods_left(request) for request in self.running}
        leader, best = self.running[0], min(self.running, key=periods_left.__getitem__)
        has_switched = periods_left[best] * _SWITCH_FACTOR < periods_left[leader]
        if has_switched:
            self.stop(each for each in self.running if each is not best)
        else:
            self.stop(each for each in self.running[1:] if each.transfer.received)

        self.is_slow = periods_left[self.running[0]] > 1
        self._begin_period()
        return best.mirror if has_switched else None

    def _begin_period(self) -> None:
        self._period_end = time.monotonic() + self._period
        self._received_before = {request: request.transfer.received for request in self.running}

    def _estimate_periods_left(self, request: _Request[bytes]) -> float:
        gained = request.transfer.received - self._received_before[request]
        # A response may be longer than its file, so one that has not ended always has some left.
        missing = max(self.file.blob.size - request.transfer.saved, limits.KB)
        return missing / gained if gained else math.inf


def _too_slow_error(mirror: Mirror, path: str) -> GeopkgError:
    message = f"{mirror} was much slower than another mirror to send {path}"
    hint = "if this keeps happening, remove the mirror with `geopkg source remove`"
    return fetch_error("source-timeout", message, hint)
