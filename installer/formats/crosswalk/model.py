"""Pydantic models that validate the fields of a Crosswalk app's manifest.json.

They accept both the original layout and the later one, which follows the W3C web app manifest.
"""

from typing import Annotated, Any

from pydantic import BeforeValidator

from ...checks.fields import (
    Constraint,
    ManifestModel,
    NonBlankStr,
    OneOf,
    StrOrList,
    warn_unless_one_of,
)
from ...reporting.diagnostics import Diagnostic, error, quoted
from .permissions import PERMISSIONS

_DISPLAY = warn_unless_one_of("a display mode", "fullscreen", "standalone", "minimal-ui", "browser")
_ORIENTATION = warn_unless_one_of(
    "an orientation",
    "any",
    "natural",
    *(way + end for way in ("landscape", "portrait") for end in ("", "-primary", "-secondary")),
)


class _DottedIntegers(Constraint):
    """Requires a Crosswalk version: one to four numbers from 0 to 65535, separated by dots."""

    def check(self, text: str) -> Diagnostic | None:
        parts = text.split(".")
        if len(parts) <= 4 and all(map(self._is_part, parts)):
            return None
        hint = 'use one to four numbers from 0 to 65535, with no leading zeros, as in "1.2.0"'
        return error("version-invalid", f"{quoted(text)} is not a Crosswalk version", hint)

    def _is_part(self, part: str) -> bool:
        is_number = part.isascii() and part.isdecimal() and len(part) <= 5
        return is_number and str(int(part)) == part and int(part) <= 65535


class _Permission(Constraint):
    """Warns of a permission name that Crosswalk does not have. Letter case is ignored."""

    def check(self, text: str) -> Diagnostic | None:
        if text.lower() in (name.lower() for name in PERMISSIONS):
            return None
        known = OneOf("a known permission", tuple(PERMISSIONS), "permission-unknown", "warning")
        return known.check(text)


def _icons_as_list(value: object) -> object:
    """Replace an "icons" object with an empty list, so that the pydantic model accepts it.

    Older manifests map sizes to paths, where newer ones have a list. `check._check_icons` validates
    the older form.
    """
    return [] if isinstance(value, dict) else value


Version = Annotated[str, _DottedIntegers()]
Permissions = list[Annotated[str, _Permission()]]


class Launch(ManifestModel):
    """The manifest's "app.launch" object, which names the start page."""

    local_path: str | None = None


class Main(ManifestModel):
    """The manifest's "app.main" object, which names the page or scripts that start the app."""

    source: str | None = None
    scripts: list[str] | None = None


class App(ManifestModel):
    """The "app" object, in which older manifests say how the app starts."""

    launch: Launch | None = None
    main: Main | None = None


class Icon(ManifestModel):
    """An entry of the manifest's "icons" list."""

    src: str
    sizes: str | None = None
    type: str | None = None


class Manifest(ManifestModel):
    """The manifest.json of a Crosswalk app."""

    name: NonBlankStr
    short_name: str | None = None
    version: Version | None = None
    xwalk_version: Version | None = None
    xwalk_app_version: Version | None = None
    xwalk_package_id: str | None = None
    description: str | None = None
    xwalk_description: str | None = None
    app: App | None = None
    start_url: str | None = None
    icons: Annotated[list[Icon], BeforeValidator(_icons_as_list)] | None = None
    display: Annotated[str, _DISPLAY] | None = None
    orientation: Annotated[str, _ORIENTATION] | None = None
    permissions: Permissions | None = None
    xwalk_permissions: Permissions | None = None
    xwalk_android_permissions: StrOrList | None = None
    content_security_policy: str | None = None
    csp: str | None = None
    launch_screen: dict[str, Any] | None = None
    xwalk_launch_screen: dict[str, Any] | None = None
    xwalk_hosts: list[str] | None = None
