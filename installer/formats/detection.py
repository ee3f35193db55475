"""Detects which kind of package (Geogram, map.apps and so on) a manifest.json describes.

Many tools use that file name, so the evidence is the manifest's keys and the files beside it.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

from geopkg.registry.hints import Flag, Hint
from geopkg.registry.text_encoding import detect_encoding

from ..checks.json_reader import JsonNode, read_json
from ..reporting.diagnostics import Diagnostic, error
from ..reporting.errors import GeopkgError
from .table import FORMATS, JSON_MANIFEST

_GEOGRAM_KEYS = {"kind", "folder_name", "entry_points"}
_BROWSER_EXTENSION_KEYS = {"manifest_version", "background", "content_scripts"}
_MAPAPPS_KEYS = {"components", "layer", "i18n", "bundle", "productName", "layout-widgets"}
_WEB_APP_KEYS = {"start_url", "short_name", "display"}
_TIZENPORTAL_KEYS = {"navigationMode", "viewportLock"}
# These count only in a manifest that also has "displayName".
_WEAK_TIZENPORTAL_KEYS = {"requires", "provides", "options", "features"}


@dataclass(frozen=True)
class Detection:
    """The package format that a manifest was found to have, or the reason why none was found."""

    format: str | None
    diagnostic: Diagnostic | None = None
    """The error to report when `format` is None."""
    is_foreign: bool = False
    """The manifest is readable, but belongs to another tool, such as a browser."""
    is_library: bool = False
    """It is a map.apps manifest with `"bundle": false`."""


def detect_format(data: bytes, has_sibling: Callable[[str], bool]) -> Detection:
    """Detect the package format, such as "geogram", of the manifest.json whose content is `data`.

    `has_sibling` tells whether the manifest's folder has a file or subfolder of a given name. If
    the JSON is invalid, the format is guessed from text that looks like keys. If no format fits,
    the result holds the error to report.
    """
    read_error, declares_library = None, False
    try:
        root = read_json(JSON_MANIFEST, data, allow_comments=True).root
        keys: Collection[str] = root.value.keys()
        has_app = isinstance(root["app"].value, dict)
        has_app_entry = bool(root["app"]["launch"]["local_path"] or root["app"]["main"])
        declares_library = is_library(root)
    except GeopkgError as failure:
        # Guess from what look like keys, so that the right format reports the syntax error.
        read_error = failure.diagnostics[0]
        text = data.decode(detect_encoding(data), "replace")
        keys = set(re.findall(r'"([\w-]{1,40})"\s*:', text))
        has_app = has_app_entry = "local_path" in keys

    format = _match_format(set(keys), has_app, has_app_entry, has_sibling)
    if format in FORMATS:
        return Detection(format, is_library=declares_library and format == "mapapps")
    if read_error is not None:
        return Detection(None, read_error)
    if format == "browser":
        message = f"{JSON_MANIFEST} describes a browser extension, which geopkg does not install"
        hint = "install the extension in a browser instead"
        diagnostic = error("browser-extension", message, hint, JSON_MANIFEST)
    else:
        message = f"{JSON_MANIFEST} is not in a format that geopkg recognises"
        advice = Hint.of("specify the format with ", Flag("--format"), f": {', '.join(FORMATS)}")
        diagnostic = error("format-unknown", message, advice, JSON_MANIFEST)
    return Detection(None, diagnostic, is_foreign=True)


def is_library(bundle: JsonNode) -> bool:
    """Return whether a map.apps manifest says `"bundle": false`, which marks a plain library.

    map.apps does not start a library, and does not expect the module.js and translation files that
    other bundles have by default.
    """
    return bundle["bundle"].value in (False, "false")


def _match_format(
    keys: set[str], has_app: bool, has_app_entry: bool, has_sibling: Callable[[str], bool]
) -> str:
    """Return the package format that a manifest's top-level keys and nearby files suggest, or "".

    The first test that matches wins. `has_app` means that "app" is an object, and `has_app_entry`
    that it names a start file. The results "browser" and "web" stand for browser extensions and web
    apps, which geopkg does not install.
    """
    has_display_name = "displayName" in keys
    tests = (
        ("geogram", keys & _GEOGRAM_KEYS),
        ("mapapps", "Bundle-SymbolicName" in keys),
        ("crosswalk", has_app_entry or any(key.startswith("xwalk_") for key in keys)),
        ("browser", keys & _BROWSER_EXTENSION_KEYS),
        ("mapapps", keys & _MAPAPPS_KEYS),
        ("crosswalk", has_app and "name" in keys),
        ("crosswalk" if "version" in keys else "web", keys & _WEB_APP_KEYS),
        ("tizenportal", has_display_name and has_sibling("main.js")),
        ("tizenportal", has_display_name and keys & _WEAK_TIZENPORTAL_KEYS),
        ("tizenportal", keys & _TIZENPORTAL_KEYS),
        ("mapapps", any(map(has_sibling, ("module.js", "module.ts", "nls")))),
    )
    return next((format for format, matches in tests if matches), "")
