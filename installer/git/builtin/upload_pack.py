"""Sends requests to one repository on a smart HTTP server. See gitprotocol-http(5).

git starts by asking for the server's capabilities, which costs a round trip. This client assumes
the common capabilities, and asks only if a request then fails.
"""

from __future__ import annotations

import gzip
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from ... import __version__, limits
from ...models.source_id import SourceId
from ...models.urls import get_host_key
from ...network.access import NetworkAccess
from ...network.client import HttpClient, HttpRequest
from ...network.errors import (
    NETWORK_LOGIN_STATUS,
    TRANSIENT_STATUSES,
    TransientError,
    describe_status,
    is_rate_limited,
    is_web_page,
    name_proxy,
)
from ...network.routes import Route, find_git_route
from ...reporting.errors import GeopkgError, fetch_error
from .. import errors
from ..config import GitConfig
from ..protocol_policy import check_protocol
from ..refs import RefPrefixes, Refs
from .protocol import (
    COMMON_CAPABILITIES,
    Capabilities,
    FetchRequest,
    PacketReader,
    ProtocolError,
    RequestRefusedError,
    UnrecognisedRefusalError,
    encode_ls_refs,
)

if TYPE_CHECKING:
    from ...network.connections import HttpResponse

T = TypeVar("T")

_SERVICE = "/git-upload-pack"
DISCOVERY_PATH = "/info/refs?service=git-upload-pack"
_CONTENT_TYPE = "application/x-git-upload-pack-"
ADVERTISEMENT_TYPE = f"{_CONTENT_TYPE}advertisement"
HEADERS = {
    # Some hosts speak the protocol only to a client whose name starts with "git/".
    "User-Agent": f"git/geopkg/{__version__}",
    "Git-Protocol": "version=2",
    "Accept-Encoding": "gzip",
    "Pragma": "no-cache",
}
_POST_HEADERS = HEADERS | {
    "Content-Type": f"{_CONTENT_TYPE}request",
    "Accept": f"{_CONTENT_TYPE}result",
}
# The statuses with which a server or a gateway may reject a compressed request.
_REJECTED_ENCODING_STATUSES = (400, 403, 406, 415, 422, 501)
_DUMB_REFS = re.compile(rb"[0-9a-f]{40,64}\t")


def create_http_client(
    source: SourceId,
    access: NetworkAccess,
    find_route: Callable[[str, GitConfig], Route] = find_git_route,
    *,
    may_log_in: bool = True,
) -> HttpClient:
    """Return an HTTP client for a repository, which follows only the redirects that git allows."""
    config = access.git.config(source.location)
    check_redirect = partial(check_protocol, config=config, is_redirect=True)
    return HttpClient(
        source, access, find_route, may_log_in=may_log_in, check_redirect=check_redirect
    )


class UploadPackClient:
    """A client for one repository on a git HTTP server, which lists refs and downloads packs."""

    def __init__(self, url: str, source: SourceId, access: NetworkAccess) -> None:
        self.source = source
        self._url = url.rstrip("/")
        self._host = get_host_key(url)
        self._http = create_http_client(source, access)
        self._access = access
        self._hosts_needing_discovery = access.hosts_needing_discovery
        self._has_guess_failed = False
        self._capabilities: Capabilities | None = None
        self._advertised_refs = Refs()
        self._listed: dict[RefPrefixes, Refs] = {}
        self._failed_requests: list[FetchRequest | bytes] = []
        self._may_compress = True
        self._lock = threading.Lock()

    def list_refs(self, prefixes: RefPrefixes) -> Refs:
        """Return the refs whose names start with one of the prefixes, and possibly others.

        The server is asked only once for the same prefixes.
        """

        def send(capabilities: Capabilities) -> Refs:
            if capabilities.version == 0:
                return self._advertised_refs
            with self._post(encode_ls_refs(prefixes, capabilities.algorithm)) as reader:
                return Refs.parse("\n".join(reader.read_lines()))

        if prefixes not in self._listed:
            try:
                self._listed[prefixes] = self._with_capabilities(send, COMMON_CAPABILITIES)
            except RequestRefusedError as refusal:
                raise ProtocolError(self.source, f"did not list its refs: {refusal}") from None
        return self._listed[prefixes]

    def fetch(self, request: FetchRequest, write: Callable[[bytes], None]) -> None:
        """Request a pack file, and pass its bytes to `write` as they arrive.

        Raises RequestRefusedError if the server rejects this request, for example one for single
        blobs. A refusal for an unknown reason may be temporary, so the first such refusal raises
        TransientError instead, and the caller repeats the request after a pause.
        """

        def send(capabilities: Capabilities) -> None:
            try:
                with self._post(request.encode(capabilities)) as reader:
                    reader.read_pack(write)
            except UnrecognisedRefusalError as refusal:
                if self._count_failure(request) == 1:
                    message = f"{self.source} refused the request: {refusal}"
                    raise TransientError(message, server_responded=True) from None
                raise

        algorithm = "sha256" if len(request.wants[0]) == 64 else "sha1"
        self._with_capabilities(send, replace(COMMON_CAPABILITIES, algorithm=algorithm))

    def has_listed(self, object_id: str) -> bool:
        """Whether one of the refs that the server has listed so far points to this object."""
        return any(object_id in refs.tips() for refs in list(self._listed.values()))

    @property
    def may_allow_filters(self) -> bool:
        """Whether the server supports partial clone, or has not been found to lack it."""
        if self._capabilities is None:
            return self._assumes_capabilities
        return "filter" in self._capabilities.features

    def prepare_to_reconnect(self) -> None:
        """Open a spare TCP connection, unless this command has already opened two to the host.

        If the next download is abandoned, the request after it then waits only for TLS's handshake.
        """
        self._access.start_connecting(self._url, 2)

    @property
    def _assumes_capabilities(self) -> bool:
        """Whether we still assume that the server supports what most do, instead of asking it.

        That ends once such a request fails, or the host is found to redirect or lack a feature.
        """
        return not self._has_guess_failed and self._host not in self._hosts_needing_discovery

    def _with_capabilities(self, send: Callable[[Capabilities], T], guess: Capabilities) -> T:
        """Call `send` with the protocol features that the server is assumed or known to support.

        `guess` is tried first, to save a round trip. If the server rejects it, the server is asked
        for its real features and `send` is called again. After any failure, no guess is tried
        again.
        """
        if self._assumes_capabilities:
            try:
                # git's first request is a GET, which may need no login even though a POST does.
                with self._access.credentials.tentative_logins():
                    return send(guess)
            except (RequestRefusedError, ProtocolError):
                self._has_guess_failed = True
            except GeopkgError:
                self._has_guess_failed = True  # a server may hang up on what it does not understand
                raise
        with self._lock:
            self._capabilities = self._capabilities or self._discover()
        return send(self._capabilities)

    def _discover(self) -> Capabilities:
        """Ask the server which protocol version and features it supports (`GET info/refs`).

        A redirect changes the URL for later requests. If the server redirects, or lacks version 2
        or partial clone, other repositories on its host will also ask first instead of assuming.
        """
        with self._send(HttpRequest(self._url + DISCOVERY_PATH, HEADERS)) as response:
            if response.status in (404, 410):
                if response.proxy is not None:  # the server may never have been asked
                    raise response.to_error()
                response.discard()
                message = f"there is no git repository at {self.source}"
                hint = "check the address, and that you have access to it"
                raise fetch_error("source-not-found", message, hint)
            reader = self._open_reader(response, "advertisement")
            lines = reader.read_lines()
            if lines and lines[0].startswith("# service="):
                lines = reader.read_lines()
            reader.finish()

        capabilities = Capabilities.parse(lines)
        if capabilities.version == 0:
            if lines and "side-band-64k" not in capabilities.features:
                raise ProtocolError(self.source, "uses a git protocol version that is too old")
            self._advertised_refs = Refs.parse("\n".join(lines))

        url = _repository_url(response.url)
        if url != self._url or capabilities.version != 2 or "filter" not in capabilities.features:
            self._hosts_needing_discovery.add(self._host)
        self._url = url
        return capabilities

    @contextmanager
    def _post(self, body: bytes) -> Iterator[PacketReader]:
        with self._send_command(body) as response:
            # Some servers answer 500 to a request that they do not allow, so a repeat is a refusal.
            is_server_error = response.status == 500 and not self._assumes_capabilities
            if is_server_error and self._count_failure(body) > 1:
                raise RequestRefusedError(describe_status(500, response.read_explanation()))
            reader = self._open_reader(response, "result")
            try:
                yield reader
            except RequestRefusedError:
                response.discard()
                raise
            reader.finish()

    def _send_command(self, body: bytes) -> HttpResponse:
        """POST a request. A long one is compressed, unless the server has rejected that."""
        url = self._url + _SERVICE
        if len(body) > limits.KB and self._may_compress:
            headers = _POST_HEADERS | {"Content-Encoding": "gzip"}
            response = self._send(HttpRequest(url, headers, gzip.compress(body, mtime=0)))
            if response.status not in _REJECTED_ENCODING_STATUSES or response.retry_after:
                return response
            response.discard()
            self._may_compress = False
        return self._send(HttpRequest(url, _POST_HEADERS, body))

    def _count_failure(self, request: FetchRequest | bytes) -> int:
        """Record that a request, or an encoded one, has failed. Return how many times it has."""
        self._failed_requests.append(request)
        return self._failed_requests.count(request)

    def _send(self, request: HttpRequest) -> HttpResponse:
        return self._http.request(request, realm=_repository_url)

    def _open_reader(self, response: HttpResponse, kind: str) -> PacketReader:
        """Return a reader for a git response, or raise if its status or content type is wrong.

        `kind` is the end of the expected content type: "advertisement" or "result".
        """
        status = response.status
        content_type = response.headers.get("Content-Type", "")
        if status == 200 and content_type.startswith(_CONTENT_TYPE + kind):
            return PacketReader(response.iter_chunks(decoded=True), self.source)

        if status == 200:
            body = self._read_other_response(response)
            # A gateway may answer one command with a page, and still allow a plainer one.
            if kind == "advertisement" and is_web_page(body):
                raise response.to_web_page_error("source-not-found", "a git repository")
            failure = ProtocolError(self.source, "does not support git's smart HTTP protocol")
            raise name_proxy(failure, response.proxy, response.url)

        explanation = response.read_explanation()
        # A server may answer wrongly guessed capabilities with an internal error or status 401.
        is_unrelated_to_guess = status in (407, NETWORK_LOGIN_STATUS) or (
            status in (401, *TRANSIENT_STATUSES) and not self._assumes_capabilities
        )
        if is_unrelated_to_guess or is_rate_limited(status, response.retry_after, explanation):
            raise response.to_error()
        problem = f"responded with {describe_status(status, explanation)}"
        raise name_proxy(ProtocolError(self.source, problem), response.proxy, response.url)

    def _read_other_response(self, response: HttpResponse) -> bytes:
        """Read and close a response that is not git's. Raise GeopkgError if it is a long web page.

        The git program is tried next, and it would read the whole page into memory. The start of a
        "dumb" server's list of refs is accepted, because git can use such a server.
        """
        start = b""
        with response:
            for chunk in response.iter_chunks(decoded=True):
                start += chunk
                if _DUMB_REFS.match(start):
                    break
                if len(start) > limits.WEB_PAGE_SIZE:
                    raise errors.web_page_too_large(self.source, limits.WEB_PAGE_SIZE)
        return start


def _repository_url(url: str) -> str:
    return url.partition("?")[0].removesuffix(_SERVICE).removesuffix("/info/refs")
