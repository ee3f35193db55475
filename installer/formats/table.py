"""The table of the package formats that geopkg supports, such as Geogram and Tizen.

Short commands such as `geopkg list` load this module, so it must not import the formats'
subpackages, which load pydantic.
"""

from importlib import import_module
from typing import NamedTuple

from ..reporting.diagnostics import quoted
from ..reporting.errors import GeopkgError, usage_error

JSON_MANIFEST = "manifest.json"
TIZEN_MANIFEST = "tizen-manifest.xml"

RISK_ORDER = ("high", "medium", "low", "unrated")
"""The risk levels of permissions, in the order in which they are shown."""


class Format(NamedTuple):
    """Describes a package format: its title, its manifest's file name and the features it has."""

    title: str
    """The name shown to users."""
    manifest: str
    """The file name of a package's manifest."""
    next_step: str = ""
    """What the user still has to do after installing a package, before it can run."""
    supports_into: bool = True
    """`--into` can install a package in any folder, so there can be several copies of it."""
    supports_app_json: bool = False
    """`--app-json` can list a package in the app.json of the app that is to load it."""
    supports_signatures: bool = False
    """A manifest can carry its author's signature, so the lack of one is worth a warning."""
    supports_extensions: bool = False
    """A package is an app, or an extension that adds tabs, actions and so on to other apps."""
    has_data_folder: bool = False
    """The `data/` folder inside an installed package belongs to the user."""
    has_reserved_folder_names: bool = False
    """The program that runs the packages gives a special meaning to some of their folder names."""
    has_target_platform: bool = False
    """A package is checked for one platform, and its permissions depend on that platform."""
    has_min_host_version: bool = False
    """A package can name the oldest Geogram that runs it, which `--geogram-version` checks."""
    has_workspaces: bool = False
    """A repository often has a main package and its dependencies, which are installed together."""
    has_aliases: bool = False
    """A package can provide names other than its id, for other packages to depend on."""
    excludes_build_output: bool = False
    """What the format's SDK builds inside a project's folder is no part of the package."""
    permissions_module: str = ""
    """The module whose `explain` function says what a permission allows, if there are any."""

    def explain_permission(self, name: str) -> str:
        """Return what a permission allows a package to do, such as "use the camera"."""
        explanation = None
        if self.permissions_module:
            explanation = import_module(self.permissions_module, __package__).explain(name)
        return explanation or "geopkg does not know what this allows"


# Each key is also the name of a subpackage, whose `check.check` is a `protocol.FormatCheck`.
FORMATS = {
    "geogram": Format(
        "Geogram",
        JSON_MANIFEST,
        supports_into=False,
        supports_signatures=True,
        supports_extensions=True,
        has_data_folder=True,
        has_reserved_folder_names=True,
        has_target_platform=True,
        has_min_host_version=True,
        permissions_module=".geogram.permissions",
    ),
    "mapapps": Format(
        "map.apps",
        JSON_MANIFEST,
        "add the bundle to your app's allowedBundles",
        supports_app_json=True,
        has_workspaces=True,
    ),
    "tizen": Format(
        "Tizen",
        TIZEN_MANIFEST,
        "to deploy the app, build a .tpk with the Tizen SDK",
        excludes_build_output=True,
        permissions_module=".tizen.permissions",
    ),
    "tizenportal": Format(
        "TizenPortal", JSON_MANIFEST, "rebuild TizenPortal to include the bundle", has_aliases=True
    ),
    "crosswalk": Format(
        "Crosswalk",
        JSON_MANIFEST,
        "to deploy the app, package it with crosswalk-pkg",
        permissions_module=".crosswalk.permissions",
    ),
}
DEFAULT_FORMAT = "geogram"
"""The format of packages announced on NOSTR relays, which `geopkg freeze` leaves unstated."""

_UNKNOWN_FORMAT = Format("unknown", JSON_MANIFEST)


def get_format(name: str) -> Format:
    """Return the description of the package format `name`, such as "geogram".

    An unknown name gives a description with the title "unknown" and default values, not an error.
    """
    return FORMATS.get(name, _UNKNOWN_FORMAT)


def parse_format_name(name: str | None) -> str | None:
    """Return the key in `FORMATS` for a name that a user typed, such as "map.apps".

    None is passed through. An unknown name is a usage error.
    """
    if name is None:
        return None
    key = name.strip().lower().replace(".", "")
    if key not in FORMATS:
        message = f"{quoted(name)} is not a known package format"
        raise usage_error(message, f"use one of: {', '.join(FORMATS)}")
    return key


def format_mismatch_error(package_id: str, actual: str, requested: str) -> GeopkgError:
    """Return the usage error for asking for a package in a format that it does not have.

    `requested` is what the user gave, as with `--format`, and `actual` is the format that an index
    or a search result lists for the package.
    """
    message = f"{package_id} is listed with the format {quoted(actual)}, not {quoted(requested)}"
    return usage_error(message, "omit the format, or choose another package")
