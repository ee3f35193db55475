"""Decides which folder a command works on."""

import os
from pathlib import Path
from typing import NamedTuple

import platformdirs

from .errors import RegistryError, explained
from .host_files import Json, read_object
from .layout import is_plain_name
from .text import SAVE_AS_UTF8, UndecodableError, decode

_CONFIG_FOLDERS = (
    ".config/geogram",
    "AppData/Local/geogram",
    "Library/Application Support/geogram",
)


class Root(NamedTuple):
    path: Path
    profile: str | None = None


class UnknownProfileError(RegistryError):
    """The profile that was asked for is not one of Geogram's."""


def absolute(path: str | Path) -> Path:
    return Path(os.path.abspath(os.path.expanduser(path)))


def find_root(explicit: str | Path | None, profile: str | None) -> Root:
    named = explicit or os.environ.get("GEOPKG_ROOT")
    if named:
        return Root(absolute(named))

    with explained(Path.home()):
        base = _geogram_base()
        config = read_object(base / "config.json", "start Geogram to mend it, or pass --root")
        callsign = _choose_callsign(config or {}, profile, base)
        if callsign is not None:
            return _profile_root(base, callsign)

    return Root(platformdirs.user_data_path("geopkg", appauthor=False))


def _geogram_base() -> Path:
    for folder in _CONFIG_FOLDERS:
        pointer = Path.home() / folder / "data_dir.txt"
        if not pointer.is_file():
            continue
        try:
            named = decode(pointer.read_bytes()).strip()
        except UndecodableError as error:
            raise RegistryError("store-damaged", str(error), SAVE_AS_UTF8, pointer) from error
        if named:
            return absolute(named)
    return absolute(os.environ.get("GEOGRAM_DATA_DIR") or "~/.local/share/geogram")


def _choose_callsign(config: Json, wanted: str | None, base: Path) -> str | None:
    listed = config.get("profiles")
    profiles = [
        profile
        for profile in (listed if isinstance(listed, list) else [])
        if isinstance(profile, dict) and isinstance(profile.get("callsign"), str)
    ]
    callsigns: list[str] = [profile["callsign"] for profile in profiles]

    if wanted is None:
        for profile, callsign in zip(profiles, callsigns, strict=True):
            if profile.get("id") == config.get("activeProfileId"):
                return callsign
        return callsigns[0] if callsigns else None

    for callsign in callsigns:
        if callsign.casefold() == wanted.casefold():
            return callsign
    hint = f"its profiles are {', '.join(callsigns)}" if callsigns else "pass --root instead"
    message = f'Geogram has no profile "{wanted}" in {base}'
    raise UnknownProfileError("profile-unknown", message, hint)


def _profile_root(base: Path, callsign: str) -> Root:
    if not is_plain_name(callsign):
        message = f'the callsign "{callsign}" cannot be a folder name'
        raise RegistryError("store-damaged", message, "pass --root", base / "config.json")
    if (base / "devices" / f"{callsign}.sqlite").exists():
        raise RegistryError(
            "profile-encrypted",
            f"the Geogram profile {callsign} is encrypted, so its files are inside a database "
            "that only Geogram can open",
            "turn off its encryption in Geogram, or choose another with --profile",
        )
    return Root(base / "devices" / callsign, callsign)
