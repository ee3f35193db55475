"""Tells the formats apart."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

from geopkg.registry.text_encoding import detect_encoding

from ..checks.json_reader import JsonNode, read_json
from ..diagnostics import Diagnostic, error
from ..errors import GeopkgError
from .table import FORMATS, JSON_MANIFEST

_GEOGRAM = {"kind", "folder_name", "entry_points"}
_BROWSER = {"manifest_version", "background", "content_scripts"}
_MAPAPPS = {"components", "layer", "i18n", "bundle", "productName", "layout-widgets"}
_WEB_APP = {"start_url", "short_name", "display"}
_TIZENPORTAL = {"navigationMode", "viewportLock"}
_TIZENPORTAL_BESIDE_DISPLAY_NAME = {"requires", "provides", "options", "features"}


@dataclass(frozen=True)
class Detection:
    format: str | None
    diagnostic: Diagnostic | None = None
    """Why there is no format."""
    is_foreign: bool = False
    """The manifest is sound, but is none of ours."""
    is_library: bool = False
    """A map.apps manifest that says that it is no bundle."""


def detect_format(data: bytes, has_beside: Callable[[str], bool]) -> Detection:
    """`data` is a manifest.json. `has_beside` knows its folder's files and subfolders."""
    unreadable, says_no_bundle = None, False
    try:
        root = read_json(JSON_MANIFEST, data, allow_comments=True).root
        keys: Collection[str] = root.value.keys()
        has_app = isinstance(root["app"].value, dict)
        has_app_entry = bool(root["app"]["launch"]["local_path"] or root["app"]["main"])
        says_no_bundle = is_library(root)
    except GeopkgError as failure:
        # Guess from what look like keys, so that the right format reports the syntax error.
        unreadable = failure.diagnostics[0]
        keys = set(
            re.findall(r'"([\w-]{1,40})"\s*:', data.decode(detect_encoding(data), "replace"))
        )
        has_app = has_app_entry = "local_path" in keys

    format = _first_match(set(keys), has_app, has_app_entry, has_beside)
    if format in FORMATS:
        return Detection(format, is_library=says_no_bundle and format == "mapapps")
    if unreadable is not None:
        return Detection(None, unreadable)
    if format == "browser":
        message = f"{JSON_MANIFEST} is a browser extension's, which geopkg does not install"
        found = error("browser-extension", message, "load it in the browser instead", JSON_MANIFEST)
    else:
        message = f"{JSON_MANIFEST} is not of a format that geopkg recognises"
        hint = f"name one with --format: {', '.join(FORMATS)}"
        found = error("format-unknown", message, hint, JSON_MANIFEST)
    return Detection(None, found, is_foreign=True)


def is_library(bundle: JsonNode) -> bool:
    """Of a map.apps manifest: it has no layer or texts of its own, and is not started."""
    return bundle["bundle"].value in (False, "false")


def _first_match(
    keys: set[str], has_app: bool, has_app_entry: bool, has_beside: Callable[[str], bool]
) -> str:
    has_display_name = "displayName" in keys
    signs = (
        ("geogram", keys & _GEOGRAM),
        ("mapapps", "Bundle-SymbolicName" in keys),
        ("crosswalk", has_app_entry or any(key.startswith("xwalk_") for key in keys)),
        ("browser", keys & _BROWSER),
        ("mapapps", keys & _MAPAPPS),
        ("crosswalk", has_app and "name" in keys),
        ("crosswalk" if "version" in keys else "web", keys & _WEB_APP),
        ("tizenportal", has_display_name and has_beside("main.js")),
        ("tizenportal", has_display_name and keys & _TIZENPORTAL_BESIDE_DISPLAY_NAME),
        ("tizenportal", keys & _TIZENPORTAL),
        ("mapapps", any(map(has_beside, ("module.js", "module.ts", "nls")))),
    )
    return next((format for format, is_shown in signs if is_shown), "")
