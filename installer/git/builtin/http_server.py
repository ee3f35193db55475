"""One repository on a smart HTTP server.

git first asks what the server can do, which costs a round trip. We assume that it is like most,
and ask only once that has failed.
"""

from __future__ import annotations

import gzip
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from ... import __version__, limits
from ...errors import GeopkgError, fetch_error
from ...network import errors
from ...network.access import NetworkAccess
from ...network.client import HttpClient, HttpRequest
from ...network.routes import find_git_route
from ...network.urls import get_host_key
from ...source_id import SourceId
from ..protocol_policy import check_protocol
from ..refs import RefPrefixes, Refs
from . import protocol
from .protocol import (
    COMMON_CAPABILITIES,
    Capabilities,
    FetchRequest,
    PacketReader,
    ProtocolError,
    RequestRefusedError,
)

if TYPE_CHECKING:
    from ...network.connections import HttpResponse

T = TypeVar("T")

_SERVICE = "/git-upload-pack"
_DISCOVERY = "/info/refs?service=git-upload-pack"
_CONTENT_TYPE = "application/x-git-upload-pack-"
_HEADERS = {
    # Some hosts speak the protocol only to a client whose name starts with "git/".
    "User-Agent": f"git/geopkg/{__version__}",
    "Git-Protocol": "version=2",
    "Accept-Encoding": "gzip",
    "Pragma": "no-cache",
}


class HttpServer:
    def __init__(self, url: str, source: SourceId, access: NetworkAccess) -> None:
        self.source = source
        self._url = url.rstrip("/")
        self._host = get_host_key(url)
        config = access.git.config(source.location)
        check_redirect = partial(check_protocol, config=config, is_redirect=True)
        self._visit = HttpClient(source, access, find_git_route, check_redirect=check_redirect)
        self._unusual_hosts = access.hosts_needing_discovery
        self._is_doubted = False
        self._abilities: Capabilities | None = None
        self._announced_refs = Refs()
        self._listed: dict[RefPrefixes, Refs] = {}
        self._failed: set[bytes] = set()
        self._lock = threading.Lock()

    def list_refs(self, prefixes: RefPrefixes) -> Refs:
        def ask(abilities: Capabilities) -> Refs:
            if abilities.version == 0:
                return self._announced_refs
            with self._post(protocol.encode_ls_refs(prefixes, abilities.algorithm)) as answer:
                return Refs.parse("\n".join(answer.read_lines()))

        if prefixes not in self._listed:
            try:
                self._listed[prefixes] = self._as_it_can(ask, COMMON_CAPABILITIES)
            except RequestRefusedError as refusal:
                raise ProtocolError(self.source, f"does not list its refs: {refusal}") from None
        return self._listed[prefixes]

    def fetch(self, wish: FetchRequest, keep: Callable[[bytes], None]) -> None:
        """Gives `keep` the pack as it arrives. Raises RefusedError."""

        def ask(abilities: Capabilities) -> None:
            with self._post(wish.encode(abilities)) as answer:
                answer.read_pack(keep)

        is_sha256 = len(wish.wants[0]) == 64
        self._as_it_can(
            ask,
            replace(COMMON_CAPABILITIES, algorithm="sha256") if is_sha256 else COMMON_CAPABILITIES,
        )

    @property
    def _is_guessing(self) -> bool:
        return not self._is_doubted and self._host not in self._unusual_hosts

    def _as_it_can(self, ask: Callable[[Capabilities], T], guess: Capabilities) -> T:
        if self._is_guessing:
            try:
                return ask(guess)
            except (RequestRefusedError, ProtocolError):
                self._is_doubted = True
            except GeopkgError:
                self._is_doubted = True  # a server may hang up on what it does not understand
                raise
        with self._lock:
            self._abilities = self._abilities or self._discover()
        return ask(self._abilities)

    def _discover(self) -> Capabilities:
        with self._send(HttpRequest(self._url + _DISCOVERY, _HEADERS)) as reply:
            if reply.status in (404, 410):
                reply.discard()
                message = f"there is no git repository at {self.source}"
                hint = "check the address and your access to it"
                raise fetch_error("source-not-found", message, hint)
            answer = self._answer_in(reply, "advertisement")
            lines = answer.read_lines()
            if lines and lines[0].startswith("# service="):
                lines = answer.read_lines()
            answer.finish()

        abilities = Capabilities.parse(lines)
        if abilities.version == 0:
            if lines and "side-band-64k" not in abilities.features:
                raise ProtocolError(self.source, "speaks a form of the protocol that is too old")
            self._announced_refs = Refs.parse("\n".join(lines))

        url = _repository_of(reply.url)
        if url != self._url or abilities.version != 2 or "filter" not in abilities.features:
            self._unusual_hosts.add(self._host)
        self._url = url
        return abilities

    @contextmanager
    def _post(self, body: bytes) -> Iterator[PacketReader]:
        headers = _HEADERS | {
            "Content-Type": f"{_CONTENT_TYPE}request",
            "Accept": f"{_CONTENT_TYPE}result",
        }
        if len(body) > limits.KB:
            body = gzip.compress(body, mtime=0)
            headers["Content-Encoding"] = "gzip"
        with self._send(HttpRequest(self._url + _SERVICE, headers, body)) as reply:
            if reply.status == 500 and not self._is_guessing:
                self._check_first_failure(body, reply)
            answer = self._answer_in(reply, "result")
            try:
                yield answer
            except RequestRefusedError:
                reply.discard()
                raise
            answer.finish()

    def _check_first_failure(self, body: bytes, reply: HttpResponse) -> None:
        """Some servers fail at a question that they do not allow. Once may be chance."""
        if body in self._failed:
            reply.discard()
            raise RequestRefusedError("HTTP status 500")
        self._failed.add(body)

    def _send(self, request: HttpRequest) -> HttpResponse:
        return self._visit.request(request, realm=_repository_of)

    def _answer_in(self, reply: HttpResponse, kind: str) -> PacketReader:
        status = reply.status
        if status == 200 and reply.headers.get("Content-Type", "").startswith(_CONTENT_TYPE + kind):
            return PacketReader(reply.iter_chunks(decoded=True), self.source)

        # A server that does not understand a guess may well call that an error of its own.
        is_passing = status in errors.TRANSIENT_STATUSES and not self._is_guessing
        if is_passing or status in (401, 407) or errors.is_rate_limited(status, reply.retry_after):
            raise reply.to_error()
        reply.discard()
        if status == 200:
            raise ProtocolError(self.source, "is not served by git's smart protocol")
        raise ProtocolError(self.source, f"answered with HTTP status {status}")


def _repository_of(url: str) -> str:
    return url.partition("?")[0].removesuffix(_SERVICE).removesuffix("/info/refs")
