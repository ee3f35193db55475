"""Pydantic models that validate the fields of a TizenPortal bundle's manifest.json."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from ...checks.fields import (
    CamelCaseModel,
    ConstraintError,
    Matches,
    NonBlankStr,
    OneOf,
    warn_unless_one_of,
)

OPTION_TYPES = ("toggle", "text", "url", "number", "select", "color", "textarea")

_NAVIGATION_MODE = OneOf("a navigation mode", ("directional", "geometric", "polyfill"))
_VIEWPORT_LOCK = OneOf('true, false or "force"', ("force",))
_SPEED = warn_unless_one_of("a known transition speed", "fast", "medium", "slow")
_NAME = Matches(
    "a conventional bundle name",
    r"[a-z0-9]+(-[a-z0-9]+)*",
    'use lower-case letters, digits and hyphens, as in "my-bundle"',
    "name-unusual",
    "warning",
)
_VERSION = Matches(
    "a conventional version number",
    r"[0-9]+\.[0-9]+\.[0-9]+([-+].+)?",
    'use the form "1.0.0"',
    "version-unusual",
    "warning",
)


def _mode_as_object(value: object) -> object:
    """Expand a "navigationMode" that is only a mode's name into `{"mode": name}`.

    Raises ConstraintError for an unknown name. Values other than strings are returned unchanged.
    """
    if not isinstance(value, str):
        return value
    if finding := _NAVIGATION_MODE.check(value):
        raise ConstraintError(finding)
    return {"mode": value}


def _force_as_flag(value: object) -> object:
    """Turn "force" into True, so that "viewportLock" can be validated as a boolean.

    Raises ConstraintError for any other string. Other values are returned unchanged.
    """
    if not isinstance(value, str):
        return value
    if finding := _VIEWPORT_LOCK.check(value):
        raise ConstraintError(finding)
    return True


class Navigation(CamelCaseModel):
    """The manifest's "navigationMode": how the TV remote's arrow keys move the focus."""

    mode: Annotated[str, _NAVIGATION_MODE]
    required: bool | None = None


class Choice(CamelCaseModel):
    """One of the values that a user can pick for an option of the type "select"."""

    value: Any
    label: str


class Option(CamelCaseModel):
    """An entry of the manifest's "options": a setting of the bundle that a user can change."""

    key: NonBlankStr
    label: NonBlankStr
    type: Annotated[str, OneOf("an option type", OPTION_TYPES)]
    default: Any = None
    placeholder: str | None = None
    description: str | None = None
    validation: dict[str, Any] | None = None
    options: list[Choice] | None = None


class Features(CamelCaseModel):
    """The manifest's "features": settings for TizenPortal's built-in adjustments to web pages."""

    focus_styling: bool | None = None
    focus_outline_mode: str | None = None
    focus_transitions: bool | None = None
    focus_transition_mode: str | None = None
    focus_transition_speed: Annotated[str, _SPEED] = "medium"
    tabindex_injection: bool | None = None
    scroll_into_view: bool | None = None
    safe_area: bool | None = None
    gpu_hints: bool | None = None
    css_reset: bool | None = None
    hide_scrollbars: bool | None = None
    wrap_text_inputs: bool | None = None
    ua_mode: str | None = None


class Bundle(CamelCaseModel):
    """The manifest.json of a TizenPortal bundle."""

    name: Annotated[NonBlankStr, _NAME]
    display_name: NonBlankStr
    version: Annotated[NonBlankStr, _VERSION]
    description: NonBlankStr
    author: str | None = None
    homepage: str | None = None
    requires: list[str] | None = None
    provides: list[str] | None = None
    navigation_mode: Annotated[Navigation, BeforeValidator(_mode_as_object)] | None = None
    viewport_lock: Annotated[bool, BeforeValidator(_force_as_flag)] | None = None
    options: list[Option] | None = None
    features: Features | None = None
