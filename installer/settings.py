"""The options that operations take, and the environment variables behind them."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import platformdirs

from geopkg.registry.root import absolute_path, find_root
from geopkg.registry.store import DEFAULT_LOCK_TIMEOUT, Store

from . import limits, startup
from .diagnostics import quoted
from .errors import usage_error
from .formats.geogram.spec import PLATFORMS
from .formats.table import FORMATS
from .interaction import Interaction

if TYPE_CHECKING:
    from .sandbox.pool import CheckerPool

_LONGEST_WAIT = 7 * 24 * 3600
_UNITS = {"": 1, "k": limits.KB, "m": limits.MB, "g": 1024 * limits.MB}


class Settings(NamedTuple):
    """What all operations share."""

    root: str | Path | None = None
    profile: str | None = None
    interaction: Interaction = Interaction()
    offline: bool = False
    timeout: float | None = None
    max_size: int | None = None
    """The value of `--max-size`, if it was given. `size_limit` applies the default."""
    geogram_version: str | None = None
    vendor: Path | None = None
    dry_run: bool = False
    checkers: "CheckerPool | None" = None
    """Started before the command had loaded, if it was sure to need them."""

    def open_store(self) -> Store:
        if self.root == "":  # most likely an unset variable, which must not mean the default
            raise usage_error("the root is given, but empty", "name a folder, or leave it out")
        root = find_root(self.root, self.profile)
        return Store(root, list(FORMATS), lock_timeout(), startup.load_for_writing)

    def open_store_for_writing(self) -> Store:
        store = self.open_store()
        if not self.dry_run:
            store.migrate_if_needed()
        return store

    def network_timeout(self, default: float = limits.NETWORK_SECONDS) -> float:
        """How many seconds a server may stay silent."""
        seconds = _seconds("GEOPKG_TIMEOUT", default) if self.timeout is None else self.timeout
        if not 0 < seconds <= _LONGEST_WAIT:
            raise usage_error(f"a timeout of {seconds:g} s is out of range", "try 30")
        return seconds

    @property
    def size_limit(self) -> int:
        """The size, in bytes, of the largest package that may be fetched."""
        return limits.PACKAGE_SIZE if self.max_size is None else self.max_size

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


class Selection(NamedTuple):
    """Which packages to take from a source."""

    ref: str | None = None
    paths: tuple[str, ...] = ()
    """Each `--path`. Every one of them is taken from every source."""
    sha256: str | None = None
    format: str | None = None
    every_package: bool = False
    author: str | None = None
    platform: str | None = None
    is_for_every_platform: bool = False
    """As what goes into an index is, whatever this machine's own target."""

    @property
    def target_platform(self) -> str | None:
        return None if self.is_for_every_platform else choose_platform(self.platform)


class InstallPolicy(NamedTuple):
    """What the user has agreed to, and whom they trust."""

    yes: bool = False
    allow: frozenset[str] | None = None
    allow_is_exhaustive: bool = False
    """Otherwise `allow` adds to the consent that was given before."""
    carry_extras: bool = True
    """Whether files that the user added stay in the folder, or are set aside."""
    force: bool = False
    allow_downgrade: bool = False
    require_signature: bool = False
    allow_bad_signature: bool = False
    allow_new_key: bool = False
    signer: str | None = None
    """The npub that must have signed. Naming it accepts it in place of a pinned key."""
    into: Path | None = None
    app_json: Path | None = None
    """The map.apps app that is to load the bundles."""
    enabled: bool | None = None
    revoke: frozenset[str] = frozenset()
    disabled_in: frozenset[str] = frozenset()
    """These two add to what the user has revoked, or switched off, before."""


def parse_name_list(values: Iterable[str] | None) -> frozenset[str] | None:
    """Read `--allow a,b --allow c`."""
    if values is None:
        return None
    names = (name.strip() for value in values for name in value.split(","))
    return frozenset(filter(None, names))


def choose_platform(*named: str | None) -> str | None:
    """The first that is named, or else GEOPKG_PLATFORM's."""
    variable = os.environ.get("GEOPKG_PLATFORM", "").strip() or None
    name = next((each for each in (*named, variable) if each is not None), None)
    if name is not None and name.strip().lower() not in PLATFORMS:
        origin = "" if name in named else " in GEOPKG_PLATFORM"
        hint = f"use one of: {', '.join(PLATFORMS)}"
        raise usage_error(f"{quoted(name)}{origin} is not a platform", hint)
    return name and name.strip().lower()


def lock_timeout() -> float:
    return _seconds("GEOPKG_LOCK_TIMEOUT", DEFAULT_LOCK_TIMEOUT)


def cache_folder() -> Path:
    named = os.environ.get("GEOPKG_CACHE")
    return absolute_path(named or platformdirs.user_cache_dir("geopkg", appauthor=False))


def cache_size_limit() -> int:
    text = os.environ.get("GEOPKG_CACHE_SIZE", "").strip()
    return parse_size(text, " in GEOPKG_CACHE_SIZE") if text else limits.CACHE_SIZE


def parse_size(value: object, origin: str = "") -> int:
    text = str(value)
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,6})?) ?([kmg]?)(?:i?b)?", text.strip().lower())
    if match is None:
        hint = "write it as 20MB, 512KB or in bytes"
        raise usage_error(f"{quoted(text)}{origin} is not a size", hint)
    return int(float(match[1]) * _UNITS[match[2]])


def _seconds(variable: str, default: float) -> float:
    text = os.environ.get(variable, "").strip()
    if not text:
        return default
    if not text.replace(".", "", 1).isdecimal():
        raise usage_error(f"{variable} is {quoted(text)}", "set it to a number of seconds")
    return float(text)
