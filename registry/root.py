"""Decides which folder a command works on."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import platformdirs

from .errors import Notice, RegistryError, translate_os_errors
from .json_files import JsonObject, read_json_object
from .layout import REGISTRY_FILE, STATE_DIR, Layout, is_plain_name
from .systems import paths
from .text_encoding import SAVE_AS_UTF8_HINT, UndecodableError, decode_text

_CONFIG = "config.json"
_DEVICES = "devices"
_CONFIG_FOLDERS = (
    ".config/geogram",
    "AppData/Local/geogram",
    "Library/Application Support/geogram",
)


class Root(NamedTuple):
    path: Path
    profile: str | None = None
    profile_not_found: bool = False
    """One was looked for, and none was found."""
    notices: tuple[Notice, ...] = ()


class UnknownProfileError(RegistryError):
    """The profile that was asked for is not one of Geogram's."""


def absolute_path(path: str | Path) -> Path:
    return paths.long_path(os.path.abspath(os.path.expanduser(path)))


def is_same_folder(one: str, other: str) -> bool:
    """Of two `into` folders, which need not exist. An empty one stands for the store's own."""
    return one == other or bool(one and other and os.path.realpath(one) == os.path.realpath(other))


def find_root(explicit: str | Path | None, profile: str | None) -> Root:
    variable = os.environ.get("GEOPKG_ROOT")
    with translate_os_errors(Path.home()):
        if explicit:
            return _named_root(absolute_path(explicit), profile)
        if variable and profile is None:
            return _named_root(absolute_path(variable), None)

        # A typed --profile beats the variable, which can then only say where Geogram's folder is.
        base = (
            absolute_path(variable)
            if variable and _is_base(absolute_path(variable))
            else _geogram_base()
        )
        if found := _profile_in(base, profile):
            return found
    return Root(
        absolute_path(platformdirs.user_data_dir("geopkg", appauthor=False)), profile_not_found=True
    )


def _named_root(folder: Path, profile: str | None) -> Root:
    if _is_base(folder) and not _holds_a_store(folder):
        return _profile_in(folder, profile) or Root(folder, profile_not_found=True)

    root = Root(folder)
    for spelling in (folder, paths.real_path(folder)):
        if spelling.parent.name == _DEVICES and os.path.isfile(spelling.parents[1] / _CONFIG):
            root = _profile_root(spelling.parents[1], spelling.name)._replace(path=folder)
            break
    if profile is not None and profile.casefold() != (root.profile or "").casefold():
        message = f"--profile has no effect, because --root names the store in {folder}"
        return root._replace(notices=(Notice("profile-ignored", message, "give one of the two"),))
    return root


def _is_base(folder: Path) -> bool:
    return os.path.isfile(folder / _CONFIG) and os.path.isdir(folder / _DEVICES)


def _holds_a_store(folder: Path) -> bool:
    signs = [folder / STATE_DIR, Layout(folder).sources_file]
    with suppress(OSError):
        signs += [folder / name / REGISTRY_FILE for name in os.listdir(folder)]
    return any(map(os.path.exists, signs))


def _profile_in(base: Path, wanted: str | None) -> Root | None:
    config = read_json_object(
        base / _CONFIG, "start Geogram to mend it, or name a store with --root"
    )
    callsign = _choose_callsign(config or {}, wanted, base)
    return None if callsign is None else _profile_root(base, callsign)


def _geogram_base() -> Path:
    if variable := os.environ.get("GEOGRAM_DATA_DIR"):
        return absolute_path(variable)
    for folder in _CONFIG_FOLDERS:
        pointer = Path.home() / folder / "data_dir.txt"
        if not pointer.is_file():
            continue
        try:
            named = decode_text(pointer.read_bytes()).strip()
        except UndecodableError as error:
            raise RegistryError("store-damaged", str(error), SAVE_AS_UTF8_HINT, pointer) from error
        if named:
            return absolute_path(named)
    return absolute_path("~/.local/share/geogram")


def _choose_callsign(config: JsonObject, wanted: str | None, base: Path) -> str | None:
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
        raise RegistryError("store-damaged", message, "pass --root", base / _CONFIG)
    if (base / _DEVICES / f"{callsign}.sqlite").exists():
        raise RegistryError(
            "profile-encrypted",
            f"the Geogram profile {callsign} is encrypted, so its files are inside a database "
            "that only Geogram can open",
            "turn off its encryption in Geogram, or choose another with --profile",
        )
    return Root(base / _DEVICES / callsign, callsign)
