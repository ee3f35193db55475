"""The options that all operations share, and the environment variables behind them."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import platformdirs

from geopkg.registry.root import absolute, find_root
from geopkg.registry.store import DEFAULT_LOCK_TIMEOUT, Store

from . import limits
from .diagnostics import quoted
from .errors import usage_error
from .formats.table import FORMATS
from .interaction import Interaction

if TYPE_CHECKING:
    from .sandbox.pool import Pool

_LONGEST_WAIT = 7 * 24 * 3600


class Settings(NamedTuple):
    root: str | Path | None = None
    profile: str | None = None
    interaction: Interaction = Interaction()
    offline: bool = False
    timeout: float | None = None
    max_size: int = limits.PACKAGE_SIZE
    geogram_version: str | None = None
    vendor: Path | None = None
    dry_run: bool = False
    checkers: "Pool | None" = None
    """Started before the command had loaded, if it was sure to need them."""

    def store(self) -> Store:
        if self.root == "":  # most likely an unset variable, which must not mean the default
            raise usage_error("the root is given, but empty", "name a folder, or leave it out")
        wait = _seconds("GEOPKG_LOCK_TIMEOUT", DEFAULT_LOCK_TIMEOUT)
        return Store(find_root(self.root, self.profile), list(FORMATS), wait)

    def patience(self, default: float = limits.NETWORK_SECONDS) -> float:
        """How many seconds a server may stay silent."""
        seconds = _seconds("GEOPKG_TIMEOUT", default) if self.timeout is None else self.timeout
        if not 0 < seconds <= _LONGEST_WAIT:
            raise usage_error(f"a timeout of {seconds:g} s is out of range", "try 30")
        return seconds

    @property
    def may_ask(self) -> bool:
        """A dry run plans as if its questions would be answered."""
        return self.dry_run or self.interaction.can_ask

    @property
    def host_version(self) -> str | None:
        version = (self.geogram_version or os.environ.get("GEOGRAM_VERSION", "")).strip()
        if version and not re.fullmatch(r"v?[0-9]{1,9}(\.[0-9]{1,9}){0,2}([-+][\w.+-]+)?", version):
            hint = "give it as 2.1.0, in --geogram-version or GEOGRAM_VERSION"
            raise usage_error(f"{quoted(version)} is not a version of Geogram", hint)
        return version or None


def cache_folder() -> Path:
    if named := os.environ.get("GEOPKG_CACHE"):
        return absolute(named)

    return platformdirs.user_cache_path("geopkg", appauthor=False)


def _seconds(variable: str, default: float) -> float:
    text = os.environ.get(variable, "").strip()
    if not text:
        return default
    if not text.replace(".", "", 1).isdecimal():
        raise usage_error(f"{variable} is {quoted(text)}", "set it to a number of seconds")
    return float(text)
