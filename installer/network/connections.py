"""Single HTTP requests, over connections that all the fetches of a command share.

TLS that waits for as long as bytes are arriving.
"""

import socket
import ssl
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from http.client import HTTPException
from typing import Any, TypeVar

import urllib3
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.contrib import socks
from urllib3.exceptions import HTTPError
from urllib3.util.wait import wait_for_read, wait_for_write

from geopkg.registry.systems import networking

from .. import __version__, limits, startup
from ..errors import GeopkgError
from . import errors
from .credentials import Credential
from .errors import IncompatibleServerError, download_too_large_error
from .policy import NetworkPolicy
from .preconnect import Preconnector
from .routes import Route, TlsSettings
from .urls import Endpoint, get_url_credentials, remove_userinfo

_FAULTS = (HTTPError, HTTPException, OSError, ValueError)
_CHUNK = 256 * limits.KB
_LONGEST_IGNORED_BODY = 16 * limits.KB
_MOST_HOSTS = 64
_SLOWEST_UPLOAD = limits.KB  # a second; the server is silent until it has the whole request


class HttpResponse:
    def __init__(
        self,
        response: urllib3.BaseHTTPResponse,
        url: str,
        source: str,
        network: NetworkPolicy,
        explain: Callable[[Exception], GeopkgError],
    ) -> None:
        self.url = url
        self.status = response.status
        self.headers = response.headers
        self.retry_after = response.headers.get("Retry-After")
        self._response = response
        self._source = source
        self._network = network
        self._explain = explain
        self._is_decoded = False

    def __enter__(self) -> "HttpResponse":
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def iter_chunks(self, *, decoded: bool) -> Iterator[bytes]:
        """The body as it arrives."""
        received, self._is_decoded = 0, decoded
        while True:
            try:
                chunk = self._response.read1(_CHUNK, decode_content=decoded)
            except _FAULTS as fault:
                raise self._explain(fault) from fault
            if not chunk:
                return
            received += len(chunk)
            self._network.progress.add_bytes(len(chunk))
            if received > limits.DOWNLOAD_SIZE:
                raise download_too_large_error(self._source)
            yield chunk
            self._network.raise_if_cancelled()

    def to_error(self) -> GeopkgError:
        self.discard()
        return errors.classify_status(self.status, self.retry_after, self._source)

    def discard(self) -> None:
        """Read past a short body that says nothing, so that its connection can be used again."""
        with suppress(*_FAULTS):
            self._response.read(_LONGEST_IGNORED_BODY, decode_content=self._is_decoded)
        self.close()

    def close(self) -> None:
        """A body that was read to its end has given its connection back already."""
        self._response.close()
        self._response.release_conn()


class ConnectionPool:
    def __init__(self, network: NetworkPolicy, head_start: Preconnector) -> None:
        self._network = network
        self._head_start = head_start
        self._pools: dict[tuple[str | None, TlsSettings | None], urllib3.PoolManager] = {}
        self._lock = threading.Lock()

    def close(self) -> None:
        for pools in list(self._pools.values()):
            pools.clear()

    def send(
        self,
        url: str,
        extra_headers: Mapping[str, str],
        body: bytes | None,
        route: Route,
        login: Credential | None,
        source: str,
    ) -> HttpResponse:
        network = self._network
        network.raise_if_cancelled()
        headers = urllib3.HTTPHeaderDict({"User-Agent": f"geopkg/{__version__}", **extra_headers})
        if login is not None:
            headers["Authorization"] = login.header
        headers.update(urllib3.HTTPHeaderDict(route.headers))

        upload_seconds = len(body or b"") // _SLOWEST_UPLOAD
        timeout = urllib3.Timeout(connect=network.timeout, read=network.timeout + upload_seconds)
        explain = partial(
            errors.classify_exception, source=source, proxy=route.proxy, timeout=network.timeout
        )
        try:
            pools = self._pools_for(route, url)
            startup.use_the_wait("geopkg.git.builtin.client")
            response = pools.urlopen(
                "GET" if body is None else "POST",
                remove_userinfo(url),
                body=body,
                headers=headers,
                timeout=timeout,
                retries=False,
                redirect=False,
                preload_content=False,
            )
        except _FAULTS as fault:
            raise explain(fault, server_responded=False) from fault
        return HttpResponse(response, url, source, network, partial(explain, server_responded=True))

    def _pools_for(self, route: Route, url: str) -> urllib3.PoolManager:
        """Loading the authorities takes a tenth of a second, which plain HTTP is spared."""
        is_plain = route.proxy is None and Endpoint.parse(url).scheme == "http"
        with self._lock:
            key = (route.proxy, None if is_plain else route.tls)
            if key not in self._pools:
                self._pools[key] = _new_pools(*key, self._head_start)
            return self._pools[key]


class _DirectPools(urllib3.PoolManager):
    """urllib3 is given sockets as its own SOCKS support does it: through `_new_conn`."""

    def __init__(self, head_start: Preconnector, **options: Any) -> None:
        super().__init__(**options)

        class Plain(HTTPConnection):
            def _new_conn(self) -> socket.socket:
                return head_start.take(self.host, self.port) or super()._new_conn()

        class Secure(Plain, HTTPSConnection):
            pass

        class PlainPool(urllib3.HTTPConnectionPool):
            ConnectionCls = Plain

        class SecurePool(urllib3.HTTPSConnectionPool):
            ConnectionCls = Secure

        self.pool_classes_by_scheme = {"http": PlainPool, "https": SecurePool}


def _new_pools(
    proxy: str | None, trust: TlsSettings | None, head_start: Preconnector
) -> urllib3.PoolManager:
    options: dict[str, Any] = {"num_pools": _MOST_HOSTS, "maxsize": limits.PARALLEL_FETCHES}
    if trust is None:
        return _DirectPools(head_start, **options)
    context = create_ssl_context(trust)
    context.sslsocket_class = IdleTimeoutSocket
    options |= {"ssl_context": context, "cert_reqs": context.verify_mode}
    if not trust.is_checked:
        urllib3.disable_warnings(urllib3.exceptions.InsecureRequestWarning)
    if proxy is None:
        return _DirectPools(head_start, **options)

    name, password = get_url_credentials(proxy)
    if proxy.startswith("socks"):
        return socks.SOCKSProxyManager(remove_userinfo(proxy), name, password, **options)
    headers = {"Proxy-Authorization": Credential(name, password or "").header} if name else None
    own_context = (
        create_ssl_context(replace(trust, with_system=True, is_checked=True))
        if proxy.startswith("https")
        else None
    )
    return urllib3.ProxyManager(
        remove_userinfo(proxy), proxy_headers=headers, proxy_ssl_context=own_context, **options
    )


T = TypeVar("T")


class IdleTimeoutSocket(ssl.SSLSocket):
    """Python's timeout is for a whole record of 16 KB, which a slow link needs minutes for."""

    def do_handshake(self, block: bool = False) -> None:
        self._patiently(partial(super().do_handshake, block))

    def read(self, len: int = 1024, buffer: Any = None) -> bytes:
        return self._patiently(partial(super().read, len, buffer))

    def _patiently(self, step: Callable[[], T]) -> T:
        timeout = self.gettimeout()
        self.setblocking(False)
        try:
            while True:
                try:
                    return step()
                except ssl.SSLWantReadError:
                    wait = wait_for_read
                except ssl.SSLWantWriteError:
                    wait = wait_for_write
                if not wait(self, timeout):
                    raise TimeoutError("timed out")
        finally:
            self.settimeout(timeout)


def create_ssl_context(trust: TlsSettings) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if not trust.is_checked:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        return context

    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # as curl: any named one is enough
    if trust.with_system:
        networking.load_system_certificates(context)
    if trust.file or trust.folder:
        try:
            context.load_verify_locations(trust.file, trust.folder)
        except OSError as fault:
            message = f"cannot read the certificates in {trust.file or trust.folder}: {fault}"
            hint = "correct git's http.sslCAInfo, or GIT_SSL_CAINFO"
            raise IncompatibleServerError("download-failed", message, hint) from fault
    return context
