"""Reads the scheme, host, port and credentials out of URLs and git addresses."""

import os
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

DEFAULT_PORTS = {"https": 443, "http": 80, "wss": 443, "ws": 80, "ssh": 22, "git": 9418}


class Endpoint(NamedTuple):
    """The scheme, host and port that a URL connects to."""

    scheme: str
    host: str
    port: int | None
    """The port in the URL, or else the scheme's default port if it has one."""

    @classmethod
    def parse(cls, url: str) -> "Endpoint":
        """Parse any address that git accepts: a URL, `user@host:path` or a local path.

        Never raises. A local path has the scheme "file" and an empty host. A malformed URL has an
        empty scheme and an empty host.
        """
        if "://" not in url:
            host, colon, _ = url.partition(":")
            drive, _ = os.path.splitdrive(url)  # as in git, "C:" is a drive only on Windows
            if drive or not colon or "/" in host:
                return cls("file", "", None)
            return cls("ssh", host.rpartition("@")[2].lower(), DEFAULT_PORTS["ssh"])

        try:
            parts = urlsplit(url.replace("git+ssh://", "ssh://", 1))
            port = parts.port or DEFAULT_PORTS.get(parts.scheme)
            return cls(parts.scheme, parts.hostname or "", port)
        except ValueError:
            return cls("", "", None)

    @property
    def is_http(self) -> bool:
        """Whether the scheme is HTTP or HTTPS."""
        return self.scheme in ("http", "https")

    @property
    def authority(self) -> str:
        """`host:port` as a URL spells it, without the port if that is the scheme's default."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == DEFAULT_PORTS.get(self.scheme) else f"{host}:{self.port}"

    def __str__(self) -> str:
        return f"{self.scheme}://{self.authority}"


def is_http_url(location: str) -> bool:
    return location.startswith(("https://", "http://"))


def get_host_key(url: str) -> str:
    """Return a key that is the same for all URLs on one server, such as "https://example.org".

    Network failures are tracked under this key. A local path is its own key, so that one failing
    folder does not affect the others.
    """
    endpoint = Endpoint.parse(url)
    return str(endpoint) if endpoint.host else url


def get_url_credentials(url: str) -> tuple[str | None, str | None]:
    """Return the percent-decoded user name and password in a URL. A missing one is None."""
    parts = urlsplit(url)
    name, password = parts.username, parts.password
    return name and _percent_decode(name), password and _percent_decode(password)


def remove_userinfo(url: str) -> str:
    """Return the URL without its `name:password@` part."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def _percent_decode(text: str) -> str:
    return unquote(text, errors="surrogateescape")
