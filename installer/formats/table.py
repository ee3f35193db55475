"""The formats that geopkg knows. This module imports none of them."""

from typing import NamedTuple

from ..diagnostics import quoted
from ..errors import GeopkgError, usage_error

JSON_MANIFEST = "manifest.json"
TIZEN_MANIFEST = "tizen-manifest.xml"

RISK_ORDER = ("high", "medium", "low", "unrated")
"""Of permissions, in the order in which they are shown."""


class Format(NamedTuple):
    title: str
    manifest: str
    next_step: str = ""
    """What is left for the user to do before the host runs an installed package."""


# Each name is also that of a folder here, whose `check.check` fits `protocol.Check`.
FORMATS = {
    "geogram": Format("Geogram", JSON_MANIFEST),
    "mapapps": Format("map.apps", JSON_MANIFEST, "add the bundle to your app's allowedBundles"),
    "tizen": Format("Tizen", TIZEN_MANIFEST, "build the .tpk with the Tizen SDK to deploy it"),
    "tizenportal": Format("TizenPortal", JSON_MANIFEST, "rebuild TizenPortal to compile it in"),
    "crosswalk": Format("Crosswalk", JSON_MANIFEST, "package it with crosswalk-pkg to deploy it"),
}


def parse_format_name(name: str | None) -> str | None:
    if name is None:
        return None
    plain = name.strip().lower().replace(".", "")
    if plain not in FORMATS:
        raise usage_error(f"{quoted(name)} is not a format", f"use one of: {', '.join(FORMATS)}")
    return plain


def format_mismatch_error(package_id: str, actual: str, requested: str) -> GeopkgError:
    """Return the error for a `--format` that contradicts what a source lists for a package."""
    message = f"{package_id} is listed with the format {quoted(actual)}, not {quoted(requested)}"
    return usage_error(message, "leave the format out, or name another package")
