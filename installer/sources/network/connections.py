"""Single HTTP requests, over connections that all the fetches of a command share."""

import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from http.client import HTTPException
from typing import Any

import urllib3
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.contrib import socks
from urllib3.exceptions import HTTPError

from ... import __version__, limits, startup
from ...errors import GeopkgError
from . import causes, tls
from .addresses import Endpoint, login_in, without_login
from .faults import too_much_to_download
from .head_start import HeadStart
from .logins import Login
from .policy import Network
from .request import HttpRequest
from .routes import Route, Trust

_FAULTS = (HTTPError, HTTPException, OSError, ValueError)
_CHUNK = 256 * limits.KB
_LONGEST_IGNORED_BODY = 16 * limits.KB
_MOST_HOSTS = 64
_SLOWEST_UPLOAD = limits.KB  # a second; the server is silent until it has the whole request


class Reply:
    def __init__(
        self,
        response: urllib3.BaseHTTPResponse,
        url: str,
        source: str,
        network: Network,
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

    def __enter__(self) -> "Reply":
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def chunks(self, *, decoded: bool) -> Iterator[bytes]:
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
            self._network.meter.add(len(chunk))
            if received > limits.DOWNLOAD_SIZE:
                raise too_much_to_download(self._source)
            yield chunk
            self._network.check_running()

    def failure(self) -> GeopkgError:
        self.skip()
        return causes.of_status(self.status, self.retry_after, self._source)

    def skip(self) -> None:
        """Read past a short body that says nothing, so that its connection can be used again."""
        with suppress(*_FAULTS):
            self._response.read(_LONGEST_IGNORED_BODY, decode_content=self._is_decoded)
        self.close()

    def close(self) -> None:
        """A body that was read to its end has given its connection back already."""
        self._response.close()
        self._response.release_conn()


class Connections:
    def __init__(self, network: Network, head_start: HeadStart) -> None:
        self._network = network
        self._head_start = head_start
        self._pools: dict[tuple[str | None, Trust | None], urllib3.PoolManager] = {}
        self._lock = threading.Lock()

    def close(self) -> None:
        for pools in list(self._pools.values()):
            pools.clear()

    def send(self, request: HttpRequest, route: Route, login: Login | None, source: str) -> Reply:
        network = self._network
        network.check_running()
        headers = urllib3.HTTPHeaderDict({"User-Agent": f"geopkg/{__version__}", **request.headers})
        if login is not None:
            headers["Authorization"] = login.header
        headers.update(urllib3.HTTPHeaderDict(route.headers))

        upload_seconds = len(request.body or b"") // _SLOWEST_UPLOAD
        timeout = urllib3.Timeout(connect=network.patience, read=network.patience + upload_seconds)
        explain = partial(
            causes.of_exception, source=source, proxy=route.proxy, patience=network.patience
        )
        try:
            pools = self._pools_for(route, request.url)
            startup.use_the_wait("geopkg.sources.git.direct.client")
            response = pools.urlopen(
                "GET" if request.body is None else "POST",
                without_login(request.url),
                body=request.body,
                headers=headers,
                timeout=timeout,
                retries=False,
                redirect=False,
                preload_content=False,
            )
        except _FAULTS as fault:
            raise explain(fault, was_answered=False) from fault
        return Reply(response, request.url, source, network, partial(explain, was_answered=True))

    def _pools_for(self, route: Route, url: str) -> urllib3.PoolManager:
        """Loading the authorities takes a tenth of a second, which plain HTTP is spared."""
        is_plain = route.proxy is None and Endpoint.of(url).scheme == "http"
        with self._lock:
            key = (route.proxy, None if is_plain else route.trust)
            if key not in self._pools:
                self._pools[key] = _new_pools(*key, self._head_start)
            return self._pools[key]


class _DirectPools(urllib3.PoolManager):
    """urllib3 is given sockets as its own SOCKS support does it: through `_new_conn`."""

    def __init__(self, head_start: HeadStart, **options: Any) -> None:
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
    proxy: str | None, trust: Trust | None, head_start: HeadStart
) -> urllib3.PoolManager:
    options: dict[str, Any] = {"num_pools": _MOST_HOSTS, "maxsize": limits.PARALLEL_FETCHES}
    if trust is None:
        return _DirectPools(head_start, **options)
    context = tls.context_for(trust)
    context.sslsocket_class = tls.PatientSocket
    options |= {"ssl_context": context, "cert_reqs": context.verify_mode}
    if not trust.is_checked:
        urllib3.disable_warnings(urllib3.exceptions.InsecureRequestWarning)
    if proxy is None:
        return _DirectPools(head_start, **options)

    name, password = login_in(proxy)
    if proxy.startswith("socks"):
        return socks.SOCKSProxyManager(without_login(proxy), name, password, **options)
    headers = {"Proxy-Authorization": Login(name, password or "").header} if name else None
    own_context = (
        tls.context_for(replace(trust, with_system=True, is_checked=True))
        if proxy.startswith("https")
        else None
    )
    return urllib3.ProxyManager(
        without_login(proxy), proxy_headers=headers, proxy_ssl_context=own_context, **options
    )
