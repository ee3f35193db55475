"""Chooses the proxy, TLS settings and extra headers for a URL.

They come from git's configuration, the environment and the system's settings. A proxy that is set
but cannot be used is an error: geopkg never falls back to a direct connection.
"""

import ipaddress
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from geopkg.registry.systems import networking

from ..git.config import ConfigSection, GitConfig, is_true
from ..models.urls import Endpoint
from ..reporting.errors import fetch_error
from ..reporting.log import Log

# For each URL scheme, the `<prefix>_proxy` variables that apply to it, in order of precedence.
_PROXY_VARIABLE_PREFIXES = {
    "https": ("https", "all"),
    "http": ("http", "all"),
    "wss": ("wss", "socks", "https", "all"),
    "ws": ("ws", "socks", "https", "http", "all"),
    "ssh": ("all",),
    "git": ("all",),
}
_PROXY_SCHEMES = ("http", "https", "socks4", "socks4a", "socks5", "socks5h")
_DEFAULT_PROXY_PORT = 1080  # the same as in curl, and so in git

SYSTEM_SETTINGS = "the system's settings"
"""The `setting` of a proxy that comes from the network settings of Windows or macOS."""

_log = Log(__name__)


@dataclass(frozen=True)
class TlsSettings:
    """Whether to verify a server's certificate, and which certificate authorities to trust."""

    ca_file: str | None = None
    ca_folder: str | None = None
    use_system_cas: bool = True
    verify: bool = True
    missing_ca: str | None = None
    """A configured file or folder of certificates that is not used, because it does not exist."""


@dataclass(frozen=True)
class Proxy:
    """A proxy, and the setting that chose it. As a string, it is the address without any login."""

    url: str = field(repr=False)
    """The proxy's URL, which may include a user name and a password."""
    setting: str
    """Where the user would look for it, such as "HTTPS_PROXY" or "git's http.proxy"."""

    def __str__(self) -> str:
        return str(Endpoint.parse(self.url))

    def can_answer_for(self, url: str) -> bool:
        """Whether a response from `url` may be the proxy's own, because no tunnel is used."""
        return self.url.startswith("http") and Endpoint.parse(url).scheme == "http"

    def describe_remedy(self, url: str) -> str:
        """Return advice on how to change the proxy, or to reach `url` without it."""
        variable = _spell_as_set("no_proxy") if get_proxy_variable("no_proxy") else "no_proxy"
        return (
            f"if the proxy is wrong, correct it in {self.setting}, "
            f"or add {Endpoint.parse(url).host} to {variable} to connect directly"
        )


@dataclass(frozen=True)
class Route:
    """The proxy, TLS settings and extra headers to use for requests to a URL."""

    proxy: Proxy | None
    """The proxy, or None for a direct connection."""
    tls: TlsSettings
    headers: tuple[tuple[str, str], ...] = ()
    """Headers to add to every request."""


def find_git_route(url: str, config: GitConfig) -> Route:
    """Return the proxy, TLS settings and extra headers that git itself would use for `url`.

    Raises GeopkgError if the proxy setting is invalid.
    """
    settings = config.section_for_url("http", url)
    proxy = find_proxy(Endpoint.parse(url), _get_setting(settings, "proxy"))
    return Route(proxy, find_git_tls_settings(url, config), _get_extra_headers(settings))


def find_git_tls_settings(url: str, config: GitConfig) -> TlsSettings:
    """Return the TLS settings that git itself would use for `url`."""
    settings = config.section_for_url("http", url)
    ca_file = _get_ca_location(settings, "cainfo")
    ca_folder = _get_ca_location(settings, "capath")
    # Git for Windows always sets a CA file, but its schannel backend trusts the system anyway.
    use_system_cas = (
        not (ca_file or ca_folder) or _get_setting(settings, "sslbackend") == "schannel"
    )
    verify = (
        is_true(_get_setting(settings, "sslverify", "true"))
        and "GIT_SSL_NO_VERIFY" not in os.environ
    )
    return TlsSettings(ca_file, ca_folder, use_system_cas, verify)


def find_download_route(url: str, config: GitConfig) -> Route:
    """Return the proxy and TLS settings for a URL that is not a git repository.

    That is a file, a package index or a Nostr relay. It uses git's proxy, and trusts git's CA
    certificates as well as the system's. It ignores git's extra headers, and git's settings that
    turn off verification or the proxy. Raises GeopkgError if the proxy setting is invalid.
    """
    http_url = url.replace("ws", "http", 1) if url.startswith("ws") else url
    settings = config.section_for_url("http", http_url)
    ca_file, ca_folder = (_get_ca_location(settings, name) for name in ("cainfo", "capath"))
    missing = [path for path in (ca_file, ca_folder) if path and not os.path.exists(path)]
    tls = TlsSettings(
        ca_file=None if ca_file in missing else ca_file,
        ca_folder=None if ca_folder in missing else ca_folder,
        missing_ca=missing[0] if missing else None,
    )
    proxy = find_proxy(Endpoint.parse(url), _get_setting(settings, "proxy") or None)
    return Route(proxy, tls)


def find_proxy(endpoint: Endpoint, git_proxy: str | None = None) -> Proxy | None:
    """Return the proxy for `endpoint`, or None for a direct connection.

    Precedence: `no_proxy`, then `git_proxy`, then the `*_proxy` variables, then the system's
    settings. `git_proxy` is the value of git's `http.proxy`, where an empty string means no proxy.
    Raises GeopkgError if the chosen setting is not a valid proxy URL.
    """
    if _matches_no_proxy(endpoint):
        _log.debug(
            f"no proxy for {endpoint}, because {_spell_as_set('no_proxy')} lists it", once=True
        )
        return None
    proxy = _find_configured_proxy(endpoint, git_proxy)
    if proxy is None:
        reason = "none is set" if git_proxy is None else "git's http.proxy is empty"
        _log.debug(f"no proxy for {endpoint}, because {reason}", once=True)
    else:
        _log.debug(f"using the proxy {proxy} for {endpoint}, from {proxy.setting}", once=True)
    return proxy


def _find_configured_proxy(endpoint: Endpoint, git_proxy: str | None) -> Proxy | None:
    if git_proxy is not None:
        return _parse_proxy(git_proxy, "git's http.proxy") if git_proxy else None

    prefixes = _PROXY_VARIABLE_PREFIXES.get(endpoint.scheme, ())
    for prefix in prefixes:
        variable = _spell_as_set(f"{prefix}_proxy")
        if proxy := get_proxy_variable(variable):
            return _parse_proxy(proxy, variable, is_socks=prefix == "socks")

    system_proxies = networking.get_system_proxies(endpoint.host)
    for prefix in prefixes:
        if proxy := system_proxies.get(prefix, ""):
            return _parse_proxy(proxy, SYSTEM_SETTINGS, is_socks=prefix == "socks")
    return None


def get_proxy_variable(name: str) -> str:
    """Return the environment variable `name`, or else its upper-case form, or else ""."""
    return os.environ.get(_spell_as_set(name), "").strip()


def _spell_as_set(name: str) -> str:
    """Return `name` if that environment variable has a value, and otherwise its upper-case form."""
    return name if os.environ.get(name) else name.upper()


def _parse_proxy(proxy: str, setting: str, is_socks: bool = False) -> Proxy:
    """Validate a proxy setting, and fill in its default scheme and port."""
    scheme, _, rest = proxy.rpartition("://")
    scheme = scheme.lower() or "http"
    if scheme == "socks" or (is_socks and scheme == "http"):
        scheme = "socks5h"

    with suppress(ValueError):
        parts = urlsplit(f"{scheme}://{rest}")
        if scheme in _PROXY_SCHEMES and parts.hostname:
            default_port = "" if parts.port or scheme == "https" else f":{_DEFAULT_PROXY_PORT}"
            return Proxy(f"{scheme}://{parts.netloc.removesuffix(':')}{default_port}", setting)

    # The message does not quote the value: a password in a malformed URL cannot be redacted.
    schemes = ", ".join(_PROXY_SCHEMES)
    message = f"the proxy in {setting} is not a valid URL with one of these schemes: {schemes}"
    hint = "fix the proxy setting, or add the server to no_proxy to connect directly"
    raise fetch_error("proxy-unusable", message, hint)


def _matches_no_proxy(endpoint: Endpoint) -> bool:
    """Return whether `no_proxy` lists the endpoint's host, a parent domain or its IP network."""
    names = (endpoint.host, f"{endpoint.host}:{endpoint.port}")
    for pattern in re.findall(r"[^,\s]+", get_proxy_variable("no_proxy").lower()):
        domain = pattern.removeprefix("*").strip(".[]")
        if pattern == "*" or any(f".{name}".endswith(f".{domain}") for name in names):
            return True
        with suppress(ValueError):
            if ipaddress.ip_address(endpoint.host) in ipaddress.ip_network(pattern, strict=False):
                return True
    return False


def _get_ca_location(settings: ConfigSection, name: str) -> str | None:
    """Return the path in the variable `GIT_SSL_<NAME>`, or else in git's `http.ssl<name>`."""
    path = os.environ.get(f"GIT_SSL_{name.upper()}") or _get_setting(settings, f"ssl{name}")
    return os.path.expanduser(path) if path else None


def _get_extra_headers(settings: ConfigSection) -> tuple[tuple[str, str], ...]:
    """Return the headers that git's `http.extraHeader` and `http.userAgent` add."""
    headers = []
    for line in settings.get("extraheader", ()):
        if line:
            name, _, value = line.partition(":")
            headers.append((name.strip(), value.strip()))
        else:
            headers.clear()  # as in git, an empty value resets the list
    if agent := os.environ.get("GIT_HTTP_USER_AGENT") or _get_setting(settings, "useragent"):
        headers.append(("User-Agent", agent))
    return tuple(headers)


def _get_setting(settings: ConfigSection, name: str, default: str | None = None) -> str | None:
    """Return a setting's last value, which is the one that git uses."""
    return settings[name][-1] if name in settings else default
