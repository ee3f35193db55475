"""The operating system's proxy settings and trusted certificate authorities."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import ssl

if sys.platform in ("darwin", "win32"):
    import urllib.request

_MACOS_CA_FILE = "/etc/ssl/cert.pem"


def get_system_proxies(host: str) -> dict[str, str]:
    """Return the proxy URLs, by scheme, that the settings of macOS or Windows give for `host`.

    The result is empty on Linux, which configures proxies only through environment variables.
    """
    if sys.platform in ("darwin", "win32") and not urllib.request.proxy_bypass(host):
        return urllib.request.getproxies()
    return {}


def load_system_certificates(context: ssl.SSLContext) -> None:
    """Make `context` trust the system's certificate authorities.

    Python finds them by itself on Linux and Windows, but its official build for macOS does not.
    """
    context.load_default_certs()
    is_overridden = "SSL_CERT_FILE" in os.environ
    if sys.platform == "darwin" and not is_overridden and os.path.exists(_MACOS_CA_FILE):
        context.load_verify_locations(_MACOS_CA_FILE)
