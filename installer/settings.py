"""The options that commands and API functions take, and the environment variables behind them."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from geopkg.registry.hints import Flag, Hint
from geopkg.registry.root import (
    ROOT_OPTION_REASON,
    absolute_path,
    find_root,
    find_user_folder,
    needs_missing_home,
)
from geopkg.registry.store import DEFAULT_LOCK_TIMEOUT, Store

from . import limits, startup
from .cache import NO_CACHE
from .formats.geogram.spec import PLATFORMS
from .formats.table import FORMATS
from .reporting.diagnostics import quoted
from .reporting.errors import usage_error
from .reporting.interaction import Interaction
from .reporting.log import Log

if TYPE_CHECKING:
    from .sandbox.pool import CheckerPool

_MAX_TIMEOUT_SECONDS = 7 * 24 * 3600
_SIZE_UNITS = {"": 1, "k": limits.KB, "m": limits.MB, "g": 1024 * limits.MB}

_log = Log(__name__)


class Settings(NamedTuple):
    """The options that all commands share: where packages are installed, and how to fetch them.

    `interaction` is how a command shows progress and asks the user questions.
    """

    root: str | Path | None = None
    profile: str | None = None
    interaction: Interaction = Interaction()
    offline: bool = False
    timeout: float | None = None
    max_size: int | None = None
    """The value of `--max-size`, if it was given. `size_limit` applies the default."""
    geogram_version: str | None = None
    vendor: Path | None = None
    """The folder of packages, written by `geopkg vendor`, that is given with `sync --from`."""
    dry_run: bool = False
    checkers: "CheckerPool | None" = None
    """The worker processes that validate packages, if they were started as the command loaded."""
    root_reason: str = ROOT_OPTION_REASON
    """Where `root` came from. It completes "using the store in PATH, because ..."."""

    def open_store(self) -> Store:
        """Return the store (the folder of installed packages) that `root` and `profile` select.

        If neither is set, it is GEOPKG_ROOT, else the active Geogram profile, else geopkg's own
        data folder.
        """
        if self.root == "":  # probably an unset shell variable, so do not use the default
            raise usage_error(
                "the root is an empty string",
                "give a folder, or omit the option to use the default",
            )
        root = find_root(self.root, self.profile, self.root_reason)
        _log.debug(f"using the store in {root.path}, because {root.reason}", once=True)
        return Store(root, list(FORMATS), lock_timeout(), startup.preload_for_writing)

    def open_store_for_writing(self) -> Store:
        """Return the store (the folder of installed packages), for a command that will change it.

        If it is a Geogram profile whose folders are not yet laid out as a profile's should be, they
        are moved first, except in a dry run.
        """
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
            hint = f"use a number of seconds greater than 0 and at most {_MAX_TIMEOUT_SECONDS}"
            raise usage_error(f"a timeout of {seconds:g} s is out of range", hint)
        return seconds

    @property
    def size_limit(self) -> int:
        """The size, in bytes, of the largest package that may be fetched."""
        return limits.PACKAGE_SIZE if self.max_size is None else self.max_size

    @property
    def may_ask(self) -> bool:
        """Whether a change that needs the user's consent may be a question instead of an error.

        True at a terminal, and in a dry run, which never gets as far as asking.
        """
        return self.dry_run or self.interaction.can_ask

    @property
    def host_version(self) -> str | None:
        """The version of Geogram to check packages against, from the option or GEOGRAM_VERSION."""
        version = (self.geogram_version or os.environ.get("GEOGRAM_VERSION", "")).strip()
        if version and not re.fullmatch(r"v?[0-9]{1,9}(\.[0-9]{1,9}){0,2}([-+][\w.+-]+)?", version):
            hint = Hint.of(
                "use a version such as 2.1.0 in ", Flag("--geogram-version"), " or GEOGRAM_VERSION"
            )
            raise usage_error(f"{quoted(version)} is not a valid Geogram version", hint)
        return version or None


class Selection(NamedTuple):
    """The options that say which packages to take from a repository or archive, at what version."""

    ref: str | None = None
    paths: tuple[str, ...] = ()
    """Each `--path`: a package's folder inside a source. All are taken from every source."""
    sha256: str | None = None
    format: str | None = None
    every_package: bool = False
    """The value of `--all`."""
    author: str | None = None
    """The public key (npub) of the author to choose, if several publish the same package id."""
    platform: str | None = None
    is_for_every_platform: bool = False
    """Ignore `platform` and GEOPKG_PLATFORM. An index takes packages for every platform."""
    no_deps: bool = False
    """Take only the requested packages, and not their dependencies."""

    @property
    def target_platform(self) -> str | None:
        """The platform to require, from `--platform` or GEOPKG_PLATFORM, or None for any."""
        return None if self.is_for_every_platform else choose_platform(self.platform)


class SyncOptions(NamedTuple):
    """The options of `sync`, under the names of its flags."""

    file: str | Path | None = None
    locked: bool = False
    prune: bool = False
    check: bool = False
    platform: str | None = None


class InstallPolicy(NamedTuple):
    """The user's choices for an install: what they consent to, and how to set the package up.

    They cover permissions, downgrades, which signatures to accept, the folder to install into, and
    whether the package is enabled.
    """

    yes: bool = False
    allow: frozenset[str] | None = None
    """The permissions that the user consents to, or None if they gave no list."""
    allow_is_exhaustive: bool = False
    """True if `allow` replaces the consent given earlier, as in `sync`; false if it adds to it."""
    carry_extras: bool = True
    """Whether files that the user added stay in the package's folder, or are moved out of it."""
    force: bool = False
    allow_downgrade: bool = False
    require_signature: bool = False
    allow_bad_signature: bool = False
    allow_new_key: bool = False
    signer: str | None = None
    """The public key (npub) that must have signed it, even if another signed earlier versions."""
    into: Path | None = None
    """A folder of the host application to install into, in place of geopkg's usual one."""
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
    """Return the first platform name that is not None, or else GEOPKG_PLATFORM, in lower case.

    Return None if there is neither. An unknown name is a usage error.
    """
    variable = os.environ.get("GEOPKG_PLATFORM", "").strip() or None
    name = next((choice for choice in (*choices, variable) if choice is not None), None)
    if name is not None and name.strip().lower() not in PLATFORMS:
        origin = "" if name in choices else " in GEOPKG_PLATFORM"
        hint = f"use one of: {', '.join(PLATFORMS)}"
        raise usage_error(f"{quoted(name)}{origin} is not a known platform", hint)
    return name and name.strip().lower()


def lock_timeout() -> float:
    """Return how long to wait for another geopkg process's lock: GEOPKG_LOCK_TIMEOUT seconds."""
    return _seconds_from_environment("GEOPKG_LOCK_TIMEOUT", DEFAULT_LOCK_TIMEOUT)


def cache_folder() -> Path:
    """Return GEOPKG_CACHE, or else the system's usual place for a cache.

    Return NO_CACHE if that is in the home folder, and the user has none. A fixed path in a shared
    folder such as /tmp is no substitute, because another user could fill it first.
    """
    if configured := os.environ.get("GEOPKG_CACHE"):
        return NO_CACHE if needs_missing_home(configured) else absolute_path(configured)
    return find_user_folder("cache") or NO_CACHE


def cache_size_limit() -> int:
    """Return the download cache's limit in bytes: GEOPKG_CACHE_SIZE, or else the default."""
    text = os.environ.get("GEOPKG_CACHE_SIZE", "").strip()
    return parse_size(text, " in GEOPKG_CACHE_SIZE") if text else limits.CACHE_SIZE


def parse_size(value: object, origin: str = "") -> int:
    """Parse a size such as "20MB" into bytes, or raise a usage error.

    `origin` is inserted in the error's message, for example " in GEOPKG_CACHE_SIZE".
    """
    text = str(value)
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,6})?) ?([kmg]?)(?:i?b)?", text.strip().lower())
    if match is None:
        hint = "use a size such as 20MB or 512KB, or a number of bytes"
        raise usage_error(f"{quoted(text)}{origin} is not a valid size", hint)
    return int(float(match[1]) * _SIZE_UNITS[match[2]])


def _seconds_from_environment(variable: str, default: float) -> float:
    text = os.environ.get(variable, "").strip()
    if not text:
        return default
    if not text.replace(".", "", 1).isdecimal():
        message = f"{quoted(text)} in {variable} is not a valid number of seconds"
        raise usage_error(message, f"set {variable} to a number such as 30")
    return float(text)
