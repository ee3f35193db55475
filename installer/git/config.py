"""Parses the user's git configuration, and looks up the settings that apply to a URL."""

import os
import re
from collections.abc import Iterable
from urllib.parse import unquote, urlsplit

from ..models.urls import Endpoint, get_url_credentials
from ..reporting.redaction import strip_credentials

ConfigSection = dict[str, list[str]]
"""The values of each setting, in order. The last one wins, unless the setting is multi-valued."""


class GitConfig:
    """The settings of all of git's configuration files, in the order that git reads them."""

    def __init__(self, entries: Iterable[tuple[str, str]]) -> None:
        """Take the (key, value) pairs in the order that git reads them.

        A key is `section.name` or `section.subsection.name`, as `git config --list` has it.
        """
        self._entries = list(entries)

    @classmethod
    def parse(cls, listing: bytes) -> "GitConfig":
        """Parse the output of `git config --list --null`."""
        items = listing.decode("utf-8", "surrogateescape").split("\0")[:-1]
        parts = (item.partition("\n") for item in items)
        return cls((key, value if newline else "true") for key, newline, value in parts)

    @property
    def depends_on_url(self) -> bool:
        """Whether an `includeIf` rule makes the configuration depend on the remote's URL."""
        return any(key.startswith("includeif.hasconfig:") for key, _ in self._entries)

    @property
    def has_git_proxy(self) -> bool:
        """Whether the user has set a proxy command for git:// connections."""
        return "GIT_PROXY_COMMAND" in os.environ or self.get("core.gitproxy") is not None

    @property
    def has_remote_proxy(self) -> bool:
        """Whether `remote.origin.proxy` overrides the HTTP proxy. Only the git program reads it."""
        return self.get("remote.origin.proxy") is not None

    def get(self, key: str) -> str | None:
        """Return the last value of `key`, whose section and name must be in lower case."""
        return next((value for name, value in reversed(self._entries) if name == key), None)

    def rewrite_url(self, url: str) -> str:
        """Return `url` as git's `url.<base>.insteadOf` settings rewrite it.

        If several match, the one with the longest prefix wins.
        """
        matches = [
            (prefix, key.removeprefix("url.").removesuffix(".insteadof"))
            for key, prefix in self._entries
            if key.startswith("url.") and key.endswith(".insteadof") and url.startswith(prefix)
        ]
        prefix, replacement = max(matches, key=lambda match: len(match[0]), default=("", ""))
        return replacement + url.removeprefix(prefix)

    def add_secret(self, url: str) -> str:
        """Return `url` with the login or token that an `insteadOf` rule adds to it, if any.

        This is for indexes and relays. Any other rule is meant for git, and is ignored.
        """
        rewritten = self.rewrite_url(url)
        return rewritten if strip_credentials(rewritten) == url else url

    def section_for_url(self, section: str, url: str) -> ConfigSection:
        """Return the values, by name, of the settings in a section such as `http` that fit `url`.

        These are `http.NAME`, and `http.PATTERN.NAME` where the URL pattern matches. As in git, a
        value is skipped if an earlier one of that name matched the URL more closely.
        """
        settings: ConfigSection = {}
        best_ranks: dict[str, tuple[int, ...]] = {}
        for key, value in self._entries:
            if key.startswith(f"{section}."):
                pattern, _, name = key.removeprefix(f"{section}.").rpartition(".")
                rank = _match_rank(pattern, url) if pattern else ()
                if rank is not None and rank >= best_ranks.get(name, ()):
                    best_ranks[name] = rank
                    settings.setdefault(name, []).append(value)
        return settings


def is_true(value: str | None) -> bool:
    """Whether git reads `value` as the boolean true."""
    return value is not None and value.lower() not in ("", "0", "false", "no", "off")


def _match_rank(pattern: str, url: str) -> tuple[int, ...] | None:
    """Return how closely a git URL pattern matches `url` (higher is closer), or else None.

    git ranks matches by host, then by path, then by user name.
    """
    wanted, actual = Endpoint.parse(pattern), Endpoint.parse(url)
    host = re.escape(wanted.host).replace(r"\*", "[^.]+")
    if not wanted.host or wanted._replace(host=actual.host) != actual:
        return None
    folder, path = (unquote(urlsplit(text).path).rstrip("/") for text in (pattern, url))
    name = get_url_credentials(pattern)[0]
    is_below = f"{path}/".startswith(f"{folder}/")
    if re.fullmatch(host, actual.host) and is_below and name in (None, get_url_credentials(url)[0]):
        return len(wanted.host), len(folder), name is not None
    return None
