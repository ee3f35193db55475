"""How to reach a URL: through which proxy, trusting whom, and saying what."""

import os
from dataclasses import dataclass

from ..git.config import ConfigSection, GitConfig, is_true
from .addresses import Endpoint
from .proxies import find_proxy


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
