"""The user's git configuration, as it applies to one URL."""

import os
import re
from collections.abc import Iterable
from urllib.parse import unquote, urlsplit

from ..network.urls import Endpoint, get_url_credentials

ConfigSection = dict[str, list[str]]
"""Each name's values, of which the last counts unless it takes several."""


class GitConfig:
    def __init__(self, entries: Iterable[tuple[str, str]]) -> None:
        """A key is `section.name` or `section.subsection.name`, as `git config --list` has it."""
        self._entries = list(entries)

    @classmethod
    def parse(cls, listing: bytes) -> "GitConfig":
        """Read what `git config --list --null` prints."""
        items = listing.decode("utf-8", "surrogateescape").split("\0")[:-1]
        parts = (item.partition("\n") for item in items)
        return cls((key, value if newline else "true") for key, newline, value in parts)

    @property
    def depends_on_url(self) -> bool:
        return any(key.startswith("includeif.hasconfig:") for key, _ in self._entries)

    @property
    def has_git_proxy(self) -> bool:
        """Whether the user has a program of their own that connects git:// for them."""
        return "GIT_PROXY_COMMAND" in os.environ or self.get("core.gitproxy") is not None

    def get(self, key: str) -> str | None:
        return next((value for name, value in reversed(self._entries) if name == key), None)

    def rewrite_url(self, url: str) -> str:
        """After the `insteadOf` rule with the longest match."""
        matches = [
            (prefix, key.removeprefix("url.").removesuffix(".insteadof"))
            for key, prefix in self._entries
            if key.startswith("url.") and key.endswith(".insteadof") and url.startswith(prefix)
        ]
        prefix, replacement = max(matches, key=lambda match: len(match[0]), default=("", ""))
        return replacement + url.removeprefix(prefix)

    def section_for_url(self, section: str, url: str) -> ConfigSection:
        """`section.name` and `section.<url>.name`. A closer match hides those that follow it."""
        found: ConfigSection = {}
        best: dict[str, tuple[int, ...]] = {}
        for key, value in self._entries:
            if key.startswith(f"{section}."):
                pattern, _, name = key.removeprefix(f"{section}.").rpartition(".")
                closeness = _match_rank(pattern, url) if pattern else ()
                if closeness is not None and closeness >= best.get(name, ()):
                    best[name] = closeness
                    found.setdefault(name, []).append(value)
        return found


def is_true(value: str | None) -> bool:
    return value is not None and value.lower() not in ("", "0", "false", "no", "off")


def _match_rank(pattern: str, url: str) -> tuple[int, ...] | None:
    """None unless the pattern matches. git ranks by host, then path, then user name."""
    wanted, actual = Endpoint.parse(pattern), Endpoint.parse(url)
    host = re.escape(wanted.host).replace(r"\*", "[^.]+")
    if not wanted.host or wanted._replace(host=actual.host) != actual:
        return None
    folder, path = (unquote(urlsplit(each).path).rstrip("/") for each in (pattern, url))
    name = get_url_credentials(pattern)[0]
    is_below = f"{path}/".startswith(f"{folder}/")
    if re.fullmatch(host, actual.host) and is_below and name in (None, get_url_credentials(url)[0]):
        return len(wanted.host), len(folder), name is not None
    return None
