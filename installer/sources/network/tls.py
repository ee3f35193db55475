"""TLS that waits for as long as bytes are arriving."""

import ssl
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from urllib3.util.wait import wait_for_read, wait_for_write

from geopkg.registry.systems import networking

from .faults import IncompatibleServerError
from .routes import TlsSettings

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
