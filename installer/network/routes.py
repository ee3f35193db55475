"""How to reach a URL: through which proxy, trusting whom, and saying what.

Which proxy leads to an address. One that is set is used, or the command stops.
"""

import ipaddress
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from geopkg.registry.systems import networking

from ..errors import GeopkgError, fetch_error
from ..git.config import ConfigSection, GitConfig, is_true
from .urls import Endpoint


@dataclass(frozen=True)
class TlsSettings:
    file: str | None = None
    folder: str | None = None
    with_system: bool = True
    is_checked: bool = True


@dataclass(frozen=True)
class Route:
    proxy: str | None
    tls: TlsSettings
    headers: tuple[tuple[str, str], ...] = ()


def find_git_route(url: str, config: GitConfig) -> Route:
    """The way that git itself would take."""
    settings = config.section_for_url("http", url)
    file, folder = _authorities(settings)
    is_checked = is_true(_last(settings, "sslverify", "true"))
    is_checked &= "GIT_SSL_NO_VERIFY" not in os.environ
    # git for Windows always names a file, and with this backend trusts the system all the same.
    with_system = not (file or folder) or _last(settings, "sslbackend") == "schannel"
    trust = TlsSettings(file, folder, with_system, is_checked)
    proxy = find_proxy(Endpoint.parse(url), _last(settings, "proxy"))
    return Route(proxy, trust, _headers(settings))


def find_download_route(url: str, config: GitConfig) -> Route:
    """Downloads and relays take git's proxy and authorities, but nothing that lowers a guard."""
    settings = config.section_for_url(
        "http", url.replace("ws", "http", 1) if url.startswith("ws") else url
    )
    file, folder = (
        each if each and os.path.exists(each) else None for each in _authorities(settings)
    )
    return Route(
        find_proxy(Endpoint.parse(url), _last(settings, "proxy") or None), TlsSettings(file, folder)
    )


def _authorities(settings: ConfigSection) -> tuple[str | None, str | None]:
    def named(name: str) -> str | None:
        path = os.environ.get(f"GIT_SSL_{name.upper()}") or _last(settings, f"ssl{name}")
        return os.path.expanduser(path) if path else None

    return named("cainfo"), named("capath")


def _headers(settings: ConfigSection) -> tuple[tuple[str, str], ...]:
    headers = []
    for line in settings.get("extraheader", ()):
        name, _, value = line.partition(":")
        if line:
            headers.append((name.strip(), value.strip()))
        else:
            headers.clear()
    if agent := os.environ.get("GIT_HTTP_USER_AGENT") or _last(settings, "useragent"):
        headers.append(("User-Agent", agent))
    return tuple(headers)


def _last(settings: ConfigSection, name: str, default: str | None = None) -> str | None:
    return settings[name][-1] if name in settings else default


_VARIABLES = {
    "https": ("https", "all"),
    "http": ("http", "all"),
    "wss": ("wss", "socks", "https", "all"),
    "ws": ("ws", "socks", "https", "http", "all"),
    "ssh": ("all",),
    "git": ("all",),
}
_KINDS = ("http", "https", "socks4", "socks4a", "socks5", "socks5h")
_DEFAULT_PORT = 1080  # curl's, and so git's


def find_proxy(endpoint: Endpoint, configured: str | None = None) -> str | None:
    """`configured` comes before the variables, and if it is empty means no proxy."""
    if _is_exempt(endpoint):
        return None
    if configured is not None:
        return _checked(configured, "git's http.proxy") if configured else None
    for prefix in _VARIABLES.get(endpoint.scheme, ()):
        if proxy := get_proxy_variable(f"{prefix}_proxy"):
            return _checked(proxy, f"{prefix}_proxy", is_socks=prefix == "socks")
    of_the_system = networking.get_system_proxies(endpoint.host)
    for prefix in _VARIABLES.get(endpoint.scheme, ()):
        if proxy := of_the_system.get(prefix, ""):
            return _checked(proxy, "the system's settings", is_socks=prefix == "socks")
    return None


def get_proxy_variable(name: str) -> str:
    return (os.environ.get(name) or os.environ.get(name.upper()) or "").strip()


def unusable_proxy_error(reason: str) -> GeopkgError:
    hint = "correct the proxy, or name the host in no_proxy to reach it directly"
    return fetch_error("proxy-unusable", reason, hint)


def _checked(proxy: str, origin: str, is_socks: bool = False) -> str:
    scheme, _, rest = proxy.rpartition("://")
    scheme = scheme.lower() or "http"
    if scheme == "socks" or (is_socks and scheme == "http"):
        scheme = "socks5h"
    with suppress(ValueError):
        parts = urlsplit(f"{scheme}://{rest}")
        if scheme in _KINDS and parts.hostname:
            default = "" if parts.port or scheme == "https" else f":{_DEFAULT_PORT}"
            return f"{scheme}://{parts.netloc.removesuffix(':')}{default}"
    # The text itself may hold a password, in a place where it could not be told from the rest.
    raise unusable_proxy_error(
        f"the proxy in {origin} is not a URL that starts with one of {', '.join(_KINDS)}"
    )


def _is_exempt(endpoint: Endpoint) -> bool:
    names = (endpoint.host, f"{endpoint.host}:{endpoint.port}")
    for pattern in re.findall(r"[^,\s]+", get_proxy_variable("no_proxy").lower()):
        domain = pattern.removeprefix("*").strip(".[]")
        if pattern == "*" or any(f".{name}".endswith(f".{domain}") for name in names):
            return True
        with suppress(ValueError):
            if ipaddress.ip_address(endpoint.host) in ipaddress.ip_network(pattern, strict=False):
                return True
    return False
