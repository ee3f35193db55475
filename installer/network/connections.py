"""Sends single HTTP requests with urllib3, reusing connections throughout one run of geopkg.

This module also sets up TLS. Redirects and authentication are in `client.py`, and retries are in
`policy.py`.
"""

from __future__ import annotations

import socket
import ssl
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from http.client import HTTPException
from typing import Any, TypeVar

import urllib3
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.exceptions import HTTPError
from urllib3.util.wait import wait_for_read, wait_for_write

from geopkg.registry.systems import networking

from .. import __version__, limits, startup
from ..models.urls import Endpoint, get_url_credentials, remove_userinfo
from ..reporting.errors import GeopkgError
from ..reporting.log import Log, describe_transfer
from .certificates import explain_unreadable_authorities
from .credentials import Credential
from .errors import (
    TlsError,
    WebPageError,
    classify_exception,
    classify_status,
    download_too_large_error,
    name_proxy,
    summarize_server_message,
    web_page_error,
)
from .policy import NetworkPolicy
from .preconnect import Preconnector
from .routes import Proxy, Route, TlsSettings

T = TypeVar("T")

_NETWORK_EXCEPTIONS = (HTTPError, HTTPException, OSError, ValueError)
_CHUNK_SIZE = 256 * limits.KB
_MAX_DISCARDED_BODY = 16 * limits.KB
_MAX_HOSTS = 64
# How long a new connection waits for a response before the idle ones are closed.
_BLOCKED_SERVER_SECONDS = 1.5
_MIN_UPLOAD_RATE = limits.KB  # bytes per second

_log = Log(__name__)


class ConnectionPool:
    """Keeps HTTP connections open for reuse. Any number of threads may use it at once."""

    def __init__(self, network: NetworkPolicy, preconnector: Preconnector) -> None:
        self._network = network
        self._preconnector = preconnector
        self._managers: dict[tuple[Proxy | None, TlsSettings | None], urllib3.PoolManager] = {}
        self._lock = threading.Lock()

    def send(
        self,
        url: str,
        headers: Mapping[str, str],
        body: bytes | None,
        route: Route,
        credential: Credential | None,
        source: str,
    ) -> HttpResponse:
        """Send a GET, or a POST if there is a body, and return once the response's headers arrive.

        The response may have any status. A network failure raises a GeopkgError whose message
        names `source`.
        """
        network = self._network
        network.raise_if_cancelled()

        all_headers = urllib3.HTTPHeaderDict({"User-Agent": f"geopkg/{__version__}", **headers})
        if credential is not None:
            all_headers["Authorization"] = credential.header
        all_headers.update(urllib3.HTTPHeaderDict(route.headers))

        # The server sends nothing until it has the whole request, so allow time for the upload.
        upload_seconds = len(body or b"") // _MIN_UPLOAD_RATE
        timeout = urllib3.Timeout(connect=network.timeout, read=network.timeout + upload_seconds)
        classify = partial(
            classify_exception, source=source, url=url, route=route, timeout=network.timeout
        )
        method = "GET" if body is None else "POST"
        log_entry = _RequestLog(method, url, has_login=credential is not None)
        try:
            manager = self._get_manager(route, url)
            startup.preload_in_background("geopkg.git.builtin.client")
            response = manager.urlopen(
                method,
                remove_userinfo(url),
                body=body,
                headers=all_headers,
                timeout=timeout,
                retries=False,
                redirect=False,
                preload_content=False,
            )
        except _NETWORK_EXCEPTIONS as error:
            failure = classify(error, server_responded=False)
            log_entry.finish(f"no response ({failure})", 0)
            raise failure from error
        return HttpResponse(
            response,
            url,
            source,
            route,
            network,
            partial(classify, server_responded=True),
            log_entry,
        )

    def close(self) -> None:
        for manager in list(self._managers.values()):
            manager.clear()

    def _get_manager(self, route: Route, url: str) -> urllib3.PoolManager:
        """Return the urllib3 PoolManager for these proxy and TLS settings, made on first use."""
        # Loading the CA certificates takes about 0.1 s, so direct plain HTTP goes without them.
        is_plain_http = route.proxy is None and Endpoint.parse(url).scheme == "http"
        tls = None if is_plain_http else route.tls
        key = (route.proxy, tls)
        with self._lock:
            if key not in self._managers:
                self._managers[key] = _create_manager(route.proxy, tls, self._preconnector)
            return self._managers[key]


class _RequestLog:
    """Logs one line for a request, when it ends."""

    def __init__(self, method: str, url: str, *, has_login: bool) -> None:
        self._request = f"{method} {remove_userinfo(url)}" + (" with a login" if has_login else "")
        self._started = time.monotonic()
        self._is_finished = False

    def finish(self, outcome: str, size: int) -> None:
        if not self._is_finished:
            self._is_finished = True
            _log.debug(f"{self._request} -> {outcome}, {describe_transfer(size, self._started)}")


class HttpResponse:
    """A response whose headers have arrived and whose body is still to be read.

    Close it, or use it in a `with` block, to release its connection.
    """

    def __init__(
        self,
        response: urllib3.BaseHTTPResponse,
        url: str,
        source: str,
        route: Route,
        network: NetworkPolicy,
        classify: Callable[[Exception], GeopkgError],
        log_entry: _RequestLog,
    ) -> None:
        self.url = url
        self.status = response.status
        self.headers = response.headers
        self.retry_after = response.headers.get("Retry-After")
        self.proxy = route.proxy if route.proxy and route.proxy.can_answer_for(url) else None
        """The proxy, if this response may be its own and not the server's."""
        self._response = response
        self._source = source
        self._network = network
        self._classify = classify
        self._log_entry = log_entry
        self._is_decoded = True
        self._discarded_body = b""

    def __enter__(self) -> HttpResponse:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()

    def iter_chunks(self, *, decoded: bool) -> Iterator[bytes]:
        """Yield the body as it arrives. With `decoded`, undo its Content-Encoding.

        Raises GeopkgError if the connection fails or the body exceeds the download limit.
        """
        self._is_decoded = decoded
        received = 0
        while True:
            try:
                chunk = self._response.read1(_CHUNK_SIZE, decode_content=decoded)
            except _NETWORK_EXCEPTIONS as error:
                self._log_entry.finish(f"{self.status} (cut off)", self._response.tell())
                raise self._classify(error) from error
            if not chunk:
                return
            received += len(chunk)
            self._network.progress.add_bytes(len(chunk))
            if received > limits.DOWNLOAD_SIZE:
                raise download_too_large_error(self._source)
            yield chunk
            self._network.raise_if_cancelled()

    def to_error(self) -> GeopkgError:
        """Close the response, and return the exception to raise for its HTTP status."""
        explanation, date = self.read_explanation(), self.headers.get("Date")
        failure = classify_status(self.status, self.retry_after, self._source, explanation, date)
        return name_proxy(failure, self.proxy, self.url)

    def to_web_page_error(self, code: str, expected: str) -> WebPageError:
        """Return the error for a body that is a web page, and not `expected`, such as "a file"."""
        detail = f" instead of {expected}"
        server = Endpoint.parse(self.url)
        is_from_elsewhere = server != Endpoint.parse(self._source)
        if is_from_elsewhere:
            detail += f" (the page came from {server})"
        failure = web_page_error(code, self._source, detail)
        failure.may_mean_missing = not is_from_elsewhere
        return name_proxy(failure, self.proxy, self.url)

    def read_explanation(self) -> str:
        """Close an error response, and return its body as one short line if that is plain text."""
        self.discard()
        if not self.headers.get("Content-Type", "").lower().startswith("text/plain"):
            return ""
        return summarize_server_message(self._discarded_body.decode("utf-8", "replace"))

    def discard(self) -> None:
        """Close the response, first reading a short body so that the connection can be reused."""
        with suppress(*_NETWORK_EXCEPTIONS):
            body = self._response.read(_MAX_DISCARDED_BODY, decode_content=self._is_decoded)
            self._discarded_body += body
        self.close()

    def close(self) -> None:
        """Close the response. Its connection stays open only if the body was read to its end."""
        self._log_entry.finish(str(self.status), self._response.tell())
        self._response.close()
        self._response.release_conn()


def create_ssl_context(tls: TlsSettings) -> ssl.SSLContext:
    """Create a client context that verifies certificates as `tls` says.

    Raises TlsError if the CA certificates that it names cannot be read.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if not tls.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        return context

    # As in curl, a trusted certificate need not be a root: an intermediate one is enough.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if tls.use_system_cas:
        networking.load_system_certificates(context)
    if tls.ca_file or tls.ca_folder:
        try:
            context.load_verify_locations(tls.ca_file, tls.ca_folder)
        except OSError as error:
            is_malformed = isinstance(error, ssl.SSLError)
            reason = "it is not a valid PEM file" if is_malformed else str(error.strerror)
            path = str(tls.ca_file or tls.ca_folder)
            message, hint = explain_unreadable_authorities(path, reason)
            raise TlsError("download-failed", message, hint) from error
    return context


def _create_manager(
    proxy: Proxy | None, tls: TlsSettings | None, preconnector: Preconnector
) -> urllib3.PoolManager:
    """Create a urllib3 PoolManager that connects directly, or through an HTTP or SOCKS proxy.

    `tls` is None for plain HTTP without a proxy. `preconnector` opens the connections, except
    through a SOCKS proxy.
    """
    options: dict[str, Any] = {"num_pools": _MAX_HOSTS, "maxsize": limits.PARALLEL_FETCHES}
    if tls is None:
        return _use_preconnector(urllib3.PoolManager(**options), preconnector)

    context = create_ssl_context(tls)
    context.sslsocket_class = _IdleTimeoutSocket
    options |= {"ssl_context": context, "cert_reqs": context.verify_mode}
    # If a wrong clock makes a certificate invalid, the error says so and gives the date.
    urllib3.disable_warnings(urllib3.exceptions.SystemTimeWarning)
    if not tls.verify:
        urllib3.disable_warnings(urllib3.exceptions.InsecureRequestWarning)
    if proxy is None:
        return _use_preconnector(urllib3.PoolManager(**options), preconnector)

    name, password = get_url_credentials(proxy.url)
    proxy_url = remove_userinfo(proxy.url)
    if proxy_url.startswith("socks"):
        from urllib3.contrib.socks import SOCKSProxyManager  # loads PySocks, which is rarely needed

        return SOCKSProxyManager(proxy_url, name, password, **options)

    headers = {"Proxy-Authorization": Credential(name, password or "").header} if name else None
    proxy_context = None
    if proxy_url.startswith("https"):
        # git's http.sslVerify is about the server, so the proxy's certificate is always verified.
        proxy_context = create_ssl_context(replace(tls, use_system_cas=True, verify=True))
    manager = urllib3.ProxyManager(
        proxy_url, proxy_headers=headers, proxy_ssl_context=proxy_context, **options
    )
    return _use_preconnector(manager, preconnector)


def _use_preconnector(
    manager: urllib3.PoolManager, preconnector: Preconnector
) -> urllib3.PoolManager:
    """Make `manager` get its sockets from `preconnector`, and return it."""

    class PlainPool(urllib3.HTTPConnectionPool):
        ConnectionCls = _Connection

        def _new_conn(self) -> Any:
            connection: Any = super()._new_conn()
            connection.preconnector, connection.pool = preconnector, weakref.ref(self)
            return connection

    class SecurePool(PlainPool, urllib3.HTTPSConnectionPool):
        ConnectionCls = _SecureConnection

    manager.pool_classes_by_scheme = {"http": PlainPool, "https": SecurePool}
    return manager


class _Connection(HTTPConnection):
    """A connection whose socket comes from a `Preconnector`.

    urllib3 has no public way to supply a socket. This overrides the private method `_new_conn`, as
    urllib3's own SOCKS support does.

    A single-threaded server does not look at a new connection while an earlier one is open, even
    an idle one. So while a new connection gets no response, the idle ones are closed.
    """

    preconnector: Preconnector
    pool: Callable[[], urllib3.HTTPConnectionPool | None]
    _has_responded: threading.Event | None = None

    def _new_conn(self) -> socket.socket:
        connection = self.preconnector.connect(self._dns_host.strip("[]"), self.port)
        self._has_responded = threading.Event()
        threading.Thread(
            target=self._close_idle_until, args=(self._has_responded,), daemon=True
        ).start()
        return connection

    def getresponse(self) -> Any:
        try:
            return super().getresponse()
        finally:
            self._stop_closing_idle()

    def close(self) -> None:
        self._stop_closing_idle()
        super().close()

    def _stop_closing_idle(self) -> None:
        if self._has_responded is not None:
            self._has_responded.set()

    def _close_idle_until(self, has_responded: threading.Event) -> None:
        """Keep closing the other, idle connections to this server until it has responded."""
        while not has_responded.wait(_BLOCKED_SERVER_SECONDS):
            self.preconnector.close_spares(self.host, self.port)
            pool = self.pool()
            if pool is not None and pool.pool is not None:
                with pool.pool.mutex:
                    for idle in filter(None, pool.pool.queue):
                        idle.close()


class _SecureConnection(_Connection, HTTPSConnection):
    def connect(self) -> None:
        super().connect()
        self._stop_closing_idle()  # the TLS handshake counts as a response


class _IdleTimeoutSocket(ssl.SSLSocket):
    """A TLS socket that times out only when no bytes at all are arriving.

    Python applies the timeout to a whole TLS record of up to 16 KB, which can take minutes on a
    slow connection.
    """

    def do_handshake(self, block: bool = False) -> None:
        self._run_with_idle_timeout(partial(super().do_handshake, block))

    def read(self, len: int = 1024, buffer: Any = None) -> bytes:
        return self._run_with_idle_timeout(partial(super().read, len, buffer))

    def _run_with_idle_timeout(self, operation: Callable[[], T]) -> T:
        timeout = self.gettimeout()
        self.setblocking(False)
        try:
            while True:
                try:
                    return operation()
                except ssl.SSLWantReadError:
                    wait = wait_for_read
                except ssl.SSLWantWriteError:
                    wait = wait_for_write
                if not wait(self, timeout):
                    raise TimeoutError("timed out")
        finally:
            self.settimeout(timeout)
