"""The parts of a URL that decide how it is reached."""

from typing import NamedTuple
from urllib.parse import unquote, urlsplit

DEFAULT_PORTS = {"https": 443, "http": 80, "wss": 443, "ws": 80, "ssh": 22, "git": 9418}


class Endpoint(NamedTuple):
    scheme: str
    host: str
    port: int | None

    @classmethod
    def parse(cls, url: str) -> "Endpoint":
        """Takes whatever git does. A path, or something that is no URL, has no host."""
        if "://" not in url:
            host, colon, _ = url.partition(":")
            if not colon or "/" in host:
                return cls("file", "", None)
            return cls("ssh", host.rpartition("@")[2].lower(), DEFAULT_PORTS["ssh"])
        try:
            parts = urlsplit(url.replace("git+ssh://", "ssh://", 1))
            return cls(
                parts.scheme, parts.hostname or "", parts.port or DEFAULT_PORTS.get(parts.scheme)
            )
        except ValueError:
            return cls("", "", None)

    @property
    def is_http(self) -> bool:
        return self.scheme in ("http", "https")

    @property
    def authority(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == DEFAULT_PORTS.get(self.scheme) else f"{host}:{self.port}"

    def __str__(self) -> str:
        return f"{self.scheme}://{self.authority}"


def is_http_url(location: str) -> bool:
    return location.startswith(("https://", "http://"))


def get_host_key(url: str) -> str:
    """Each source on this disk is a host of its own."""
    endpoint = Endpoint.parse(url)
    return str(endpoint) if endpoint.host else url


def get_url_credentials(url: str) -> tuple[str | None, str | None]:
    """The name and the password that a URL holds."""
    parts = urlsplit(url)
    name, password = parts.username, parts.password
    return name and _unquoted(name), password and _unquoted(password)


def remove_userinfo(url: str) -> str:
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def _unquoted(text: str) -> str:
    return unquote(text, errors="surrogateescape")
