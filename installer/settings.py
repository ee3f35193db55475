"""The options that operations take, and the environment variables that supply their defaults."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from geopkg.registry.hints import Flag, Hint
from geopkg.registry.root import absolute_path, find_root
from geopkg.registry.store import DEFAULT_LOCK_TIMEOUT, Store

from . import limits, startup
from .formats.geogram.spec import PLATFORMS
from .formats.table import FORMATS
from .reporting.diagnostics import quoted
from .reporting.errors import usage_error
from .reporting.interaction import Interaction

if TYPE_CHECKING:
    from .sandbox.pool import CheckerPool

_MAX_TIMEOUT_SECONDS = 7 * 24 * 3600
_SIZE_UNITS = {"": 1, "k": limits.KB, "m": limits.MB, "g": 1024 * limits.MB}


class Settings(NamedTuple):
    """The options that all operations share: which store to use, how to fetch, and whom to ask."""

    root: str | Path | None = None
    profile: str | None = None
    interaction: Interaction = Interaction()
    offline: bool = False
    timeout: float | None = None
    max_size: int | None = None
    """The value of `--max-size`, if it was given. `size_limit` applies the default."""
    geogram_version: str | None = None
    vendor: Path | None = None
    """The vendor folder given with `sync --from`."""
    dry_run: bool = False
    checkers: "CheckerPool | None" = None
    """The pool of checking processes, if it was started early, while the command was loading."""

    def open_store(self) -> Store:
        """Return the store that `root` and `profile` select, or else the default one."""
        if self.root == "":  # probably an unset shell variable, so do not use the default
            raise usage_error("the root is given, but empty", "name a folder, or leave it out")
        root = find_root(self.root, self.profile)
        return Store(root, list(FORMATS), lock_timeout(), startup.preload_for_writing)

    def open_store_for_writing(self) -> Store:
        """Return the store, migrated to the current layout unless this is a dry run."""
        store = self.open_store()
        if not self.dry_run:
            store.migrate_if_needed()
        return store

    def network_timeout(self, default: float = limits.NETWORK_SECONDS) -> float:
        """Return the seconds that a server may stay silent.

        Precedence: `--timeout`, then GEOPKG_TIMEOUT, then `default`.
        """
        seconds = self.timeout
        if seconds is None:
            seconds = _seconds_from_environment("GEOPKG_TIMEOUT", default)
        if not 0 < seconds <= _MAX_TIMEOUT_SECONDS:
            raise usage_error(f"a timeout of {seconds:g} s is out of range", "try 30")
        return seconds

    @property
    def size_limit(self) -> int:
        """The size, in bytes, of the largest package that may be fetched."""
        return limits.PACKAGE_SIZE if self.max_size is None else self.max_size

    @property
    def may_ask(self) -> bool:
        """Whether a plan may hold questions. A dry run may, because it never asks them."""
        return self.dry_run or self.interaction.can_ask

    @property
    def host_version(self) -> str | None:
        """The version of Geogram to check packages against, from the option or GEOGRAM_VERSION."""
        version = (self.geogram_version or os.environ.get("GEOGRAM_VERSION", "")).strip()
        if version and not re.fullmatch(r"v?[0-9]{1,9}(\.[0-9]{1,9}){0,2}([-+][\w.+-]+)?", version):
            hint = Hint.of(
                "give it as 2.1.0, in ", Flag("--geogram-version"), " or GEOGRAM_VERSION"
            )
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
    """The value of `--all`."""
    author: str | None = None
    """The npub that decides which package an id means, if several authors claim it."""
    platform: str | None = None
    is_for_every_platform: bool = False
    """Ignore `platform` and GEOPKG_PLATFORM. An index takes packages for every platform."""

    @property
    def target_platform(self) -> str | None:
        """The platform that the packages must support, or None for any."""
        return None if self.is_for_every_platform else choose_platform(self.platform)


class SyncOptions(NamedTuple):
    """The options of `sync`, under the names of its flags."""

    file: str | Path | None = None
    locked: bool = False
    prune: bool = False
    check: bool = False
    platform: str | None = None


class InstallPolicy(NamedTuple):
    """What the user has consented to, which signatures they accept, and how to install."""

    yes: bool = False
    allow: frozenset[str] | None = None
    """The permissions that the user consents to, or None if they gave no list."""
    allow_is_exhaustive: bool = False
    """Whether `allow` replaces the consent given earlier, as in `sync`, or adds to it."""
    carry_extras: bool = True
    """Whether files that the user added stay in the folder, or are set aside."""
    force: bool = False
    allow_downgrade: bool = False
    require_signature: bool = False
    allow_bad_signature: bool = False
    allow_new_key: bool = False
    signer: str | None = None
    """The npub that must have signed the package. It is accepted in place of a pinned key."""
    into: Path | None = None
    """A host's own folder to install into, in place of the store's."""
    app_json: Path | None = None
    """The app.json of a map.apps app, whose `allowedBundles` gets the installed bundles."""
    enabled: bool | None = None
    """Whether the package is to be enabled. None keeps its state."""
    revoke: frozenset[str] = frozenset()
    """Permissions to revoke, in addition to those already revoked."""
    disabled_in: frozenset[str] = frozenset()
    """Apps in which to disable the package, in addition to those where it is disabled already."""


def parse_name_list(values: Iterable[str] | None) -> frozenset[str] | None:
    """Parse a repeatable, comma-separated option, such as `--allow a,b --allow c`."""
    if values is None:
        return None
    names = (name.strip() for value in values for name in value.split(","))
    return frozenset(filter(None, names))


def choose_platform(*choices: str | None) -> str | None:
    """Return the first choice that is not None, or else GEOPKG_PLATFORM, in lower case.

    An unknown platform is a usage error.
    """
    variable = os.environ.get("GEOPKG_PLATFORM", "").strip() or None
    name = next((choice for choice in (*choices, variable) if choice is not None), None)
    if name is not None and name.strip().lower() not in PLATFORMS:
        origin = "" if name in choices else " in GEOPKG_PLATFORM"
        hint = f"use one of: {', '.join(PLATFORMS)}"
        raise usage_error(f"{quoted(name)}{origin} is not a platform", hint)
    return name and name.strip().lower()


def lock_timeout() -> float:
    """Return the seconds to wait for the store's lock."""
    return _seconds_from_environment("GEOPKG_LOCK_TIMEOUT", DEFAULT_LOCK_TIMEOUT)


def cache_folder() -> Path:
    """Return GEOPKG_CACHE, or else the system's usual place for a cache."""
    if configured := os.environ.get("GEOPKG_CACHE"):
        return absolute_path(configured)

    import platformdirs  # slow to import, and commands such as `list` never use the cache

    return absolute_path(platformdirs.user_cache_dir("geopkg", appauthor=False))


def cache_size_limit() -> int:
    text = os.environ.get("GEOPKG_CACHE_SIZE", "").strip()
    return parse_size(text, " in GEOPKG_CACHE_SIZE") if text else limits.CACHE_SIZE


def parse_size(value: object, origin: str = "") -> int:
    """Parse a size such as "20MB" into bytes. `origin` tells an error where it came from."""
    text = str(value)
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,6})?) ?([kmg]?)(?:i?b)?", text.strip().lower())
    if match is None:
        hint = "write it as 20MB, 512KB or in bytes"
        raise usage_error(f"{quoted(text)}{origin} is not a size", hint)
    return int(float(match[1]) * _SIZE_UNITS[match[2]])


def _seconds_from_environment(variable: str, default: float) -> float:
    text = os.environ.get(variable, "").strip()
    if not text:
        return default
    if not text.replace(".", "", 1).isdecimal():
        raise usage_error(f"{variable} is {quoted(text)}", "set it to a number of seconds")
    return float(text)
