"""The fields of a Crosswalk manifest, in both its original form and its later W3C form."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from ...checks.fields import (
    Constraint,
    ManifestModel,
    NonBlankStr,
    OneOf,
    StrOrList,
    usually_one_of,
)
from ...reporting.diagnostics import Diagnostic, error, quoted

_PERMISSIONS = (
    "Contacts",
    "DeviceCapabilities",
    "Fullscreen",
    "Geolocation",
    "Messaging",
    "Presentation",
    "RawSockets",
    "ScreenOrientation",
    "Vibration",
)
_DISPLAY = usually_one_of("a display mode", "fullscreen", "standalone", "minimal-ui", "browser")
_ORIENTATION = usually_one_of(
    "an orientation",
    "any",
    "natural",
    *(way + end for way in ("landscape", "portrait") for end in ("", "-primary", "-secondary")),
)


class _DottedIntegers(Constraint):
    """A Crosswalk version: one to four numbers from 0 to 65535."""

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
    """A known permission, in any letter case."""

    def check(self, text: str) -> Diagnostic | None:
        if text.lower() in (name.lower() for name in _PERMISSIONS):
            return None
        return OneOf("a permission", _PERMISSIONS, "permission-unknown", "warning").check(text)


def _icons_as_list(value: object) -> object:
    """Skip the original form, which maps sizes to paths. `check._check_icons` validates that."""
    return [] if isinstance(value, dict) else value


Version = Annotated[str, _DottedIntegers()]
Permissions = list[Annotated[str, _Permission()]]


class Launch(ManifestModel):
    local_path: str | None = None


class Main(ManifestModel):
    source: str | None = None
    scripts: list[str] | None = None


class App(ManifestModel):
    launch: Launch | None = None
    main: Main | None = None


class Icon(ManifestModel):
    src: str
    sizes: str | None = None
    type: str | None = None


class Manifest(ManifestModel):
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
