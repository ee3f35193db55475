"""Downloads one file over HTTP or HTTPS."""

import base64
import http.client
import ssl
import time
import urllib.error
import urllib.request
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote, unquote, urlsplit

from .. import __version__, limits, startup
from ..errors import GeopkgError, fetch_error
from .network import Network, PassingFaultError, too_much_to_download
from .source import Source

_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_QUIET_SECONDS = 0.2


def download(source: Source, file: Path, network: Network) -> None:
    def attempt() -> None:
        with file.open("wb") as target:
            _copy(source, target, network)

    startup.use_the_wait()
    network.retrying(attempt)


class _SafeRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(
        self, req: urllib.request.Request, fp: Any, code: int, msg: str, headers: Any, newurl: str
    ) -> urllib.request.Request | None:
        if urlsplit(newurl).scheme not in ("https", req.type):
            message = f"the download was redirected to {newurl}, which is less safe"
            raise fetch_error("download-failed", message, "give that address, if you trust it")
        return super().redirect_request(req, fp, code, msg, headers, newurl)


def _copy(source: Source, target: IO[bytes], network: Network) -> None:
    started = time.monotonic()
    opener = urllib.request.build_opener(_SafeRedirects)
    try:
        with opener.open(_request(source), timeout=network.patience) as response:
            expected = response.length
            if (expected or 0) > limits.DOWNLOAD_SIZE:
                raise too_much_to_download(source)
            while chunk := response.read1(256 * limits.KB):
                target.write(chunk)
                network.check_running()
                if target.tell() > limits.DOWNLOAD_SIZE:
                    raise too_much_to_download(source)
                if time.monotonic() - started > _QUIET_SECONDS:
                    network.interaction.progress(str(source), target.tell())
    except (OSError, http.client.HTTPException, ValueError) as fault:
        raise _explain(source, fault, network) from fault

    if expected is not None and target.tell() < expected:
        raise PassingFaultError(f"the download of {source} was cut off")


def _request(source: Source) -> urllib.request.Request:
    parts = urlsplit(source.location)
    login, _, host = parts.netloc.rpartition("@")
    url = parts._replace(netloc=host, path=quote(parts.path, safe="/%:@+,;=~")).geturl()
    request = urllib.request.Request(url, headers={"User-Agent": f"geopkg/{__version__}"})
    if login:
        secret = f"{unquote(parts.username or '')}:{unquote(parts.password or '')}"
        encoded = base64.b64encode(secret.encode()).decode()
        request.add_unredirected_header("Authorization", f"Basic {encoded}")
    return request


def _explain(source: Source, fault: Exception, network: Network) -> GeopkgError:
    if isinstance(fault, urllib.error.HTTPError):
        message = f"{source} answered with HTTP status {fault.code}"
        if fault.code in _PASSING_STATUSES:
            return PassingFaultError(message)
        code = "source-needs-login" if fault.code in (401, 403) else "source-not-found"
        return fetch_error(code, message, "check the address and your access to it")

    cause = fault.reason if isinstance(fault, urllib.error.URLError) else fault
    if isinstance(cause, TimeoutError):
        return network.timed_out(source)
    if isinstance(cause, http.client.InvalidURL):  # its text would repeat the query
        return fetch_error("download-failed", f"{source} is not a usable URL", "escape its spaces")
    if isinstance(cause, ssl.SSLCertVerificationError | ValueError):
        message = f"cannot download {source}: {cause}"
        return fetch_error("download-failed", message, "check the address and its certificate")
    return PassingFaultError(f"cannot reach {source}: {cause}")
