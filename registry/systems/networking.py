"""The proxies and the certificate authorities that each system is set up with."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import ssl

if sys.platform in ("darwin", "win32"):
    import urllib.request

_MACOS_AUTHORITIES = "/etc/ssl/cert.pem"


def get_system_proxies(host: str) -> dict[str, str]:
    """By scheme, from the system's settings. Linux has only the variables."""
    if sys.platform in ("darwin", "win32") and not urllib.request.proxy_bypass(host):
        return urllib.request.getproxies()
    return {}


def load_system_certificates(context: ssl.SSLContext) -> None:
    """Python finds Linux's authorities and Windows's. Its own build for macOS comes with none."""
    context.load_default_certs()
    is_told = "SSL_CERT_FILE" in os.environ
    if sys.platform == "darwin" and not is_told and os.path.exists(_MACOS_AUTHORITIES):
        context.load_verify_locations(_MACOS_AUTHORITIES)
