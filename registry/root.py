"""Finds the root: the folder that holds the installed packages that a command works on.

It is often the folder of a user profile in the Geogram application. Geogram's data folder holds
config.json and `devices/<callsign>/`, one folder for each profile. A callsign is a profile's name.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from .errors import Notice, RegistryError, translate_os_errors
from .hints import Flag, Hint
from .json_files import JsonObject, read_json_object
from .layout import REGISTRY_FILE, STATE_DIR, Layout, is_plain_name
from .systems import paths
from .text_encoding import SAVE_AS_UTF8_HINT, UndecodableError, decode_text

_CONFIG_FILE = "config.json"
_PROFILES_DIR = "devices"
_CONFIG_FOLDERS = (
    ".config/geogram",
    "AppData/Local/geogram",
    "Library/Application Support/geogram",
)
ROOT_OPTION_REASON = "--root was given"
NO_HOME_REASON = "HOME is not set and this user has no home folder"


class Root(NamedTuple):
    """The folder that holds the installed packages, and its Geogram user profile, if any."""

    path: Path
    reason: str
    """Why this folder was chosen. It completes "using the store in PATH, because ..."."""
    profile: str | None = None
    """The name (callsign) of the Geogram user profile, if `path` is a profile's folder."""
    profile_not_found: bool = False
    """A Geogram profile was looked for, but there is none."""
    notices: tuple[Notice, ...] = ()


class UnknownProfileError(RegistryError):
    """`--profile` names a user profile that the Geogram application does not have."""


def find_root(
    explicit: str | Path | None, profile: str | None, explicit_reason: str = ROOT_OPTION_REASON
) -> Root:
    """Choose the folder that holds the installed packages, given `--root` and `--profile`.

    Precedence: `--root` (`explicit`), then the Geogram user profile that `--profile` names, then
    GEOPKG_ROOT, then Geogram's active profile, and finally geopkg's own data folder. Raises
    RegistryError if the profile is unknown or encrypted. `explicit_reason` says where `explicit`
    came from.
    """
    from_environment = os.environ.get("GEOPKG_ROOT")
    with translate_os_errors(Path(explicit or from_environment or "~")):
        if explicit:
            return _resolve_given_root(absolute_path(explicit), profile, explicit_reason)
        if from_environment and profile is None:
            return _resolve_given_root(absolute_path(from_environment), None, "GEOPKG_ROOT is set")

        # With --profile, GEOPKG_ROOT counts only if it names Geogram's data folder.
        geogram_dir: Path | None
        if from_environment and _is_geogram_dir(absolute_path(from_environment)):
            geogram_dir = absolute_path(from_environment)
        else:
            geogram_dir = _find_geogram_dir()
        if geogram_dir is not None and (root := _find_profile(geogram_dir, profile)):
            return root

    if geogram_dir is None and profile is not None:
        message = f"cannot find Geogram's data folder, because {NO_HOME_REASON}"
        raise RegistryError("store-inaccessible", message, "set GEOGRAM_DATA_DIR or HOME")
    fallback = find_user_folder("data")
    if fallback is None:
        message = f"there is no default store, because {NO_HOME_REASON}"
        hint = Hint.of("set GEOPKG_ROOT or HOME").then("or choose a store with ", Flag("--root"))
        raise RegistryError("store-inaccessible", message, hint)
    reason = "no Geogram profile was found" + (f" in {geogram_dir}" if geogram_dir else "")
    return Root(fallback, reason, profile_not_found=True)


def find_user_folder(kind: Literal["cache", "config", "data"]) -> Path | None:
    """Return the system's usual place for this kind of geopkg's files. It need not exist.

    Return None if that place is in the home folder, and the user has none.
    """
    import platformdirs  # slow to import, and commands such as `list --root` do not need it

    try:
        folder = getattr(platformdirs, f"user_{kind}_dir")("geopkg", appauthor=False)
    except RuntimeError:
        return None
    # Older versions of platformdirs do not raise, and return a path that starts with "~".
    return None if needs_missing_home(folder) else absolute_path(folder)


def needs_missing_home(path: str | Path) -> bool:
    """Whether `path` starts with `~`, and the user has no home folder for that to stand for."""
    return Path(path).parts[:1] == ("~",) and os.path.expanduser("~") == "~"


def absolute_path(path: str | Path) -> Path:
    """Expand `~` and make `path` absolute, without resolving links.

    Raises RegistryError if `~` cannot be expanded, so that no folder of that name is created.
    """
    if needs_missing_home(path):
        message = f"cannot expand ~ in {path}, because {NO_HOME_REASON}"
        raise RegistryError("file-inaccessible", message, "give the full path, or set HOME")
    return paths.long_path(os.path.abspath(os.path.expanduser(path)))


def is_same_folder(first: str, second: str) -> bool:
    """Whether two `install --into` paths name the same folder, which need not exist.

    Links are resolved. The empty string means the default install folder, and equals only itself.
    """
    if not first or not second:
        return first == second
    return first == second or os.path.realpath(first) == os.path.realpath(second)


def _resolve_given_root(folder: Path, profile: str | None, reason: str) -> Root:
    """Return where the installed packages are, given the folder from `--root` or GEOPKG_ROOT.

    If it is Geogram's data folder and holds no packages itself, the result is the user profile in
    it called `profile`, or else the active one. Any other folder is used as it is, with a warning
    if that means ignoring `profile`.
    """
    if _is_geogram_dir(folder) and not _has_store(folder):
        if found := _find_profile(folder, profile):
            return found._replace(reason=f"{reason} and {found.reason}")
        return Root(folder, reason, profile_not_found=True)

    root = Root(folder, reason)
    for path in (folder, paths.real_path(folder)):
        if path.parent.name == _PROFILES_DIR and os.path.isfile(path.parents[1] / _CONFIG_FILE):
            root = _profile_root(path.parents[1], path.name, reason)._replace(path=folder)
            break
    if profile is not None and profile.casefold() != (root.profile or "").casefold():
        message = f"--profile has no effect, because --root selects the store in {folder}"
        hint = "pass only one of the two options"
        return root._replace(notices=(Notice("profile-ignored", message, hint),))
    return root


def _is_geogram_dir(folder: Path) -> bool:
    return os.path.isfile(folder / _CONFIG_FILE) and os.path.isdir(folder / _PROFILES_DIR)


def _has_store(folder: Path) -> bool:
    markers = [folder / STATE_DIR, Layout(folder).sources_file]
    with suppress(OSError):
        markers += [folder / name / REGISTRY_FILE for name in os.listdir(folder)]
    return any(map(os.path.exists, markers))


def _find_profile(geogram_dir: Path, wanted: str | None) -> Root | None:
    hint = Hint.of("start Geogram to repair the file, or choose a store with ", Flag("--root"))
    config = read_json_object(geogram_dir / _CONFIG_FILE, hint)
    callsign = _choose_callsign(config or {}, wanted, geogram_dir)
    if callsign is None:
        return None
    if wanted is not None:
        return _profile_root(geogram_dir, callsign, "--profile names this Geogram profile")
    return _profile_root(geogram_dir, callsign, f"{callsign} is the active Geogram profile")


def _find_geogram_dir() -> Path | None:
    """Return Geogram's data folder: from GEOGRAM_DATA_DIR, from data_dir.txt, or the default.

    Return None if the variable is not set and the user has no home folder.
    """
    if variable := os.environ.get("GEOGRAM_DATA_DIR"):
        return absolute_path(variable)
    if needs_missing_home("~"):
        return None
    for folder in _CONFIG_FOLDERS:
        pointer = Path.home() / folder / "data_dir.txt"
        if not pointer.is_file():
            continue
        try:
            target = decode_text(pointer.read_bytes()).strip()
        except UndecodableError as error:
            raise RegistryError("store-damaged", str(error), SAVE_AS_UTF8_HINT, pointer) from error
        if target:
            return absolute_path(target)
    return absolute_path("~/.local/share/geogram")


def _choose_callsign(config: JsonObject, wanted: str | None, geogram_dir: Path) -> str | None:
    """Return the name (callsign) of the user profile to use, from Geogram's config.json.

    It is the `wanted` one, ignoring case, or UnknownProfileError is raised. If `wanted` is None, it
    is the active profile, or else the first, or None if there are no profiles.
    """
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
    hint = Hint.of("pass ", Flag("--root"), " instead")
    if callsigns:
        hint = Hint.of(f"available profiles: {', '.join(callsigns)}")
    message = f'Geogram has no profile "{wanted}" in {geogram_dir}'
    raise UnknownProfileError("profile-unknown", message, hint)


def _profile_root(geogram_dir: Path, callsign: str, reason: str) -> Root:
    """Return the folder of the Geogram user profile whose name is `callsign`.

    Raises RegistryError if that is not a safe folder name or the profile is encrypted.
    """
    if not is_plain_name(callsign):
        message = f'the callsign "{callsign}" is not a valid folder name'
        hint = Hint.of("choose a store with ", Flag("--root"))
        raise RegistryError("store-damaged", message, hint, geogram_dir / _CONFIG_FILE)
    if (geogram_dir / _PROFILES_DIR / f"{callsign}.sqlite").exists():
        raise RegistryError(
            "profile-encrypted",
            f"the Geogram profile {callsign} is encrypted, so its files are inside a database "
            "that only Geogram can open",
            Hint.of(
                "disable the profile's encryption in Geogram, or choose another profile with ",
                Flag("--profile"),
            ),
        )
    return Root(geogram_dir / _PROFILES_DIR / callsign, reason, callsign)
