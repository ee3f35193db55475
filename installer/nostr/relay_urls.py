"""Validates the URLs of NOSTR servers (relays), without loading the WebSocket client."""

from urllib.parse import urlsplit

from ..reporting.diagnostics import quoted
from ..reporting.errors import usage_error


def is_relay_url(url: str) -> bool:
    """Whether `url` has a WebSocket scheme. The rest of it is not checked."""
    return url.strip().lower().startswith(("ws://", "wss://"))


def validate_relay_url(url: str) -> str:
    """Return a NOSTR server's URL without surrounding spaces.

    Raises GeopkgError unless it is a well-formed `ws://` or `wss://` URL with a host.
    """
    try:
        parts = urlsplit(url.strip())
        if is_relay_url(url) and url.isprintable() and parts.hostname and parts.port != 0:
            return parts.geturl()
    except ValueError:
        pass
    raise usage_error(f"{quoted(url)} is not a valid relay URL", "give a wss:// or ws:// URL")
