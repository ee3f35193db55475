"""A table of the elements and attributes of tizen-manifest.xml, and the check that applies it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ...checks.fields import Constraint, Matches, OneOf, warn_unless_one_of
from ...checks.xml_reader import XmlElement
from ...reporting.diagnostics import Diagnostic, Severity, error, quoted, suggest

NAMESPACE = "http://tizen.org/ns/packages"
APPLICATIONS = (
    "ui-application",
    "service-application",
    "watch-application",
    "widget-application",
    "component-based-application",
)
_UNKNOWN_NAME_HINT = "check the spelling, or remove it if it is not needed: Tizen may ignore it"


@dataclass(frozen=True)
class _ElementSpec:
    """The attributes, children and text that an element of tizen-manifest.xml may have."""

    required: Mapping[str, Constraint | None] = field(default_factory=dict)
    """The required attributes, with their constraints. None allows any text."""
    optional: Mapping[str, Constraint | None] = field(default_factory=dict)
    children: tuple[str, ...] = ()
    single: tuple[str, ...] = ()
    """Children that it is an error to repeat."""
    expected: tuple[str, ...] = ()
    """Children that the specification requires and real packages all have. Omitting one warns."""
    expected_once: tuple[str, ...] = ()
    """Children that the specification allows only once. A second is harmless, so it only warns."""
    blank_allowed: str | None = None
    """A required attribute that Tizen Studio's templates leave empty."""
    given_as_text: str | None = None
    """A required attribute whose value some packages give as the element's text."""
    text: Constraint | None = None
    is_open: bool = False
    """The specification does not describe the element, so nothing in it counts as unknown."""


class _Version(Constraint):
    _LARGEST = (255, 255, 65535)

    def check(self, text: str) -> Diagnostic | None:
        parts = text.split(".")
        are_numbers = all(part.isascii() and part.isdecimal() and len(part) < 9 for part in parts)
        if len(parts) == 3 and are_numbers:
            pairs = zip(parts, self._LARGEST, strict=True)
            if all(int(part) <= largest for part, largest in pairs):
                return None
        hint = "use the form x.y.z, up to 255.255.65535"
        return error("version-invalid", f"{quoted(text)} is not a Tizen version", hint)


class _UpdatePeriod(Constraint):
    def check(self, text: str) -> Diagnostic | None:
        if text.isascii() and text.isdecimal() and len(text) < 12 and int(text) % 1800 == 0:
            return None
        message = f"the update-period {quoted(text)} is not a multiple of 1800 seconds"
        return error("value-invalid", message, "use 0, 1800, 3600 and so on")


def _warn_unless_matches(noun: str, pattern: str, example: str) -> Matches:
    """Return a constraint that gives a warning, not an error, unless a value matches `pattern`.

    The warning says that the value is not `noun`, such as "a URI", and shows `example`.
    """
    return Matches(noun, pattern, f'use a value such as "{example}"', "value-unknown", "warning")


_ID = Matches(
    "a valid id",
    r"(?!.*\.\.)[A-Za-z0-9][A-Za-z0-9._-]*",
    'use letters, digits, "_", "-" and single dots, as in "org.example.app"',
    "id-invalid",
)
_FLAG = OneOf("true or false", ("true", "false"))
_COUNT = Matches("a number of instances", r"[0-9]{1,9}", "use a whole number")
_API_VERSION = _warn_unless_matches("an API version", r"[0-9]+(\.[0-9]+){0,2}", "5.5")
_LANGUAGE = _warn_unless_matches("a language code", r"[a-zA-Z]{2,3}([-_][a-zA-Z]{2,4})?", "en-us")
_URI = _warn_unless_matches("a URI", r"\w+://\S+", "http://tizen.org/privilege/internet")
_PROFILE = warn_unless_one_of(
    "a known profile",
    *("common", "mobile", "wearable", "tv", "tv-samsung", "iot-headed", "iot-headless", "tizen"),
)
_APP_TYPE = warn_unless_one_of(
    "an application type", "dotnet", "dotnet-nui", "dotnet-inhouse", "capp", "webapp"
)

_APP_REQUIRED = {"appid": _ID, "exec": None}
_APP_OPTIONAL = {
    "type": _APP_TYPE,
    "api-version": _API_VERSION,
    "hw-acceleration": warn_unless_one_of(
        "a known hw-acceleration value", "on", "off", "default", "use-GL", "not-use-GL"
    ),
    "launch_mode": OneOf("a valid launch_mode value", ("single", "group", "caller")),
    "multiple": _FLAG,
    "nodisplay": _FLAG,
    "taskmanage": _FLAG,
    "splash-screen-display": _FLAG,
}
_APP_CHILDREN = (
    "label",
    "icon",
    "iconsmall",
    "app-control",
    "metadata",
    "datacontrol",
    "background-category",
    "category",
    "splash-screens",
    "privileges",
)
_WIDGET_OPTIONAL = {"update-period": _UpdatePeriod(), "setup-appid": _ID, "max-instance": _COUNT}
_NAMED = _ElementSpec(required={"name": None})

_ELEMENTS = {
    "manifest": _ElementSpec(
        required={"package": _ID, "version": _Version()},
        optional={
            "api-version": _API_VERSION,
            "install-location": OneOf(
                "a valid install-location value", ("auto", "internal-only", "prefer-external")
            ),
            "type": warn_unless_one_of("a package type", "tpk", "rpk", "wgt", "rpm"),
        },
        children=(
            *APPLICATIONS,
            "author",
            "description",
            "label",
            "icon",
            "profile",
            "shortcut-list",
            "account",
            "privileges",
            "provides-appdefined-privileges",
            "feature",
            "dependencies",
            "ime",
            "trust-anchor",
            "tv-info",
        ),
        single=("watch-application", "account", "shortcut-list", "privileges"),
        expected=("profile",),
        expected_once=("author",),
    ),
    "author": _ElementSpec(optional={"email": None, "href": None}),
    "description": _ElementSpec(optional={"xml:lang": _LANGUAGE}),
    "profile": _ElementSpec(required={"name": _PROFILE}, blank_allowed="name"),
    "ui-application": _ElementSpec(_APP_REQUIRED, _APP_OPTIONAL, _APP_CHILDREN),
    "service-application": _ElementSpec(
        _APP_REQUIRED, {**_APP_OPTIONAL, "auto-restart": _FLAG, "on-boot": _FLAG}, _APP_CHILDREN
    ),
    "watch-application": _ElementSpec(
        _APP_REQUIRED,
        {**_APP_OPTIONAL, "ambient-support": _FLAG, "setup-appid": _ID},
        _APP_CHILDREN,
        expected=("label", "icon"),
    ),
    "widget-application": _ElementSpec(
        _APP_REQUIRED,
        {**_APP_OPTIONAL, **_WIDGET_OPTIONAL, "main": _FLAG},
        (*_APP_CHILDREN, "support-size", "widget-class"),
        expected=("label", "support-size"),
    ),
    "component-based-application": _ElementSpec(_APP_REQUIRED, _APP_OPTIONAL, is_open=True),
    "widget-class": _ElementSpec(
        {"classid": None},
        _WIDGET_OPTIONAL,
        ("label", "icon", "support-size", "metadata"),
        expected=("label", "support-size"),
    ),
    "support-size": _ElementSpec(
        optional={"preview": None, "frame": _FLAG},
        text=warn_unless_one_of("a widget size", "2x2", "4x1", "4x2", "4x3", "4x4"),
    ),
    "label": _ElementSpec(optional={"xml:lang": _LANGUAGE}),
    "icon": _ElementSpec(
        optional={
            "section": warn_unless_one_of("an icon section", "account", "account-small"),
            "xml:lang": _LANGUAGE,
            "dpi": None,
        }
    ),
    "app-control": _ElementSpec(
        optional={"id": None, "visibility": None},
        children=("operation", "uri", "mime", "privilege"),
    ),
    "operation": _NAMED,
    "uri": _NAMED,
    "mime": _NAMED,
    "category": _NAMED,
    "metadata": _ElementSpec({"key": None}, {"value": None}),
    "datacontrol": _ElementSpec(
        required={
            "providerid": None,
            "access": warn_unless_one_of(
                "a known access type", "ReadOnly", "WriteOnly", "ReadWrite"
            ),
            "type": warn_unless_one_of("a datacontrol type", "Sql", "Map"),
        },
        optional={"trusted": _FLAG},
        children=("privilege",),
    ),
    "background-category": _ElementSpec(
        required={
            "value": warn_unless_one_of(
                "a background category",
                *("media", "download", "background-network", "location", "sensor"),
                *("iot-communication", "system"),
            )
        }
    ),
    "splash-screens": _ElementSpec(children=("splash-screen",)),
    "splash-screen": _ElementSpec(
        required={"src": None},
        optional={
            "type": warn_unless_one_of("a splash screen type", "img", "edj"),
            "dpi": warn_unless_one_of(
                "a known screen density", "ldpi", "mdpi", "hdpi", "xhdpi", "xxhdpi"
            ),
            "orientation": warn_unless_one_of("an orientation", "portrait", "landscape"),
            "indicator-display": _FLAG,
            "app-control-operation": None,
            "color-depth": None,
        },
    ),
    "shortcut-list": _ElementSpec(children=("shortcut",)),
    "shortcut": _ElementSpec(
        {"appid": _ID}, {"extra_data": None, "extra_key": None}, ("icon", "label")
    ),
    "account": _ElementSpec(children=("account-provider",)),
    "account-provider": _ElementSpec(
        required={"appid": _ID, "multiple-accounts-support": _FLAG},
        optional={"providerid": None},
        children=("icon", "iconsmall", "label", "capability"),
    ),
    "capability": _ElementSpec(text=_URI),
    "privileges": _ElementSpec(children=("privilege", "appdefined-privilege")),
    "privilege": _ElementSpec(text=_URI),
    "provides-appdefined-privileges": _ElementSpec(children=("appdefined-privilege",)),
    "appdefined-privilege": _ElementSpec(optional={"license": None}, text=_URI),
    "feature": _ElementSpec(required={"name": _URI}, given_as_text="name"),
}

# For each element, the attributes and children that are not in the specification but are in the
# platform's own schema (manifest.xsd of pkgmgr-info). They are accepted without checks.
_PLATFORM_ONLY = {
    "manifest": """
        appsetting backend-installer csc_path nodisplay-setting preload root_path size
        storeclient-id support-disable url
        compatibility font ime-application notifications watchface widget
        """,
    "ui-application": """
        auto-restart categories component-type effectimage-type enabled extraid guestmode-visibility
        indicatordisplay landscape-effectimage launchcondition mainapp multi-instance
        multi-instance-mainid on-boot permission-type portrait-effectimage process-pool recentimage
        screen-reader submode submode-mainid ui-gadget
        application-service image permission
        """,
    "service-application": "component-type permission-type application-service permission",
    "widget-application": "preview",
    "app-control": "subapp",
    "author": "xml:lang",
    "icon": "resolution",
}


def check_element(element: XmlElement) -> Iterator[Diagnostic]:
    """Check the attributes, text and children of an element of tizen-manifest.xml, recursively.

    Unknown attributes and children get a warning. The contents of an element that this module has
    no rules for are not checked.
    """
    spec = _ELEMENTS.get(element.name)
    if spec is None:
        return
    yield from _check_attributes(element, spec)
    yield from _check_text(element, spec)
    yield from _check_child_counts(element, spec)

    for child in element.children:
        if child.name in spec.children:
            yield from check_element(child)
        elif child.namespace == element.namespace and _is_unknown(child.name, element, spec):
            message = f"unknown element {quoted(child.name)} in <{element.name}>"
            hint = suggest(child.name, spec.children, _UNKNOWN_NAME_HINT)
            yield child.warning("element-unknown", message, hint)


def _check_text(element: XmlElement, spec: _ElementSpec) -> Iterator[Diagnostic]:
    if spec.text is None:
        return
    if not element.text:
        message = f"<{element.name}> is empty"
        yield element.warning("field-empty", message, "add a value, or remove the element")
    elif finding := spec.text.check(element.text):
        yield element.locate(finding)


def _check_child_counts(element: XmlElement, spec: _ElementSpec) -> Iterator[Diagnostic]:
    for name in (*spec.single, *spec.expected_once):
        severity: Severity = "error" if name in spec.single else "warning"
        for extra in element.children_named(name)[1:]:
            message = f"<{element.name}> may have only one <{name}>"
            hint = f"merge this element into the first <{name}>"
            yield extra.report(severity, "element-repeated", message, hint)

    # In a widget application with classes, the classes carry these children instead.
    for name in spec.expected:
        has_widget_classes = bool(element.children_named("widget-class"))
        if not (element.children_named(name) or has_widget_classes):
            message = f"<{element.name}> has no <{name}>"
            yield element.warning("element-missing", message, f"add <{name}>, which Tizen requires")


def _check_attributes(element: XmlElement, spec: _ElementSpec) -> Iterator[Diagnostic]:
    for name in spec.required:
        if element[name].text or (name == spec.blank_allowed and element[name]):
            continue
        message = f'<{element.name}> is missing the required attribute "{name}"'
        if name == spec.given_as_text and "://" in element.text:
            hint = f'move the text into {name}="...", or Tizen may ignore the element'
            yield element[name].warning("field-missing", message, hint)
        else:
            yield element[name].error("field-missing", message, f'add {name}="..."')

    known = {**spec.required, **spec.optional}
    for name in element.attributes:
        attribute, constraint = element[name], known.get(name)
        if constraint and attribute.text and (finding := constraint.check(attribute.text)):
            yield attribute.locate(finding)
        elif name not in known and not name.startswith("{") and _is_unknown(name, element, spec):
            message = f"unknown attribute {quoted(name)} on <{element.name}>"
            hint = suggest(name, known, _UNKNOWN_NAME_HINT)
            yield attribute.warning("key-unknown", message, hint)


def _is_unknown(name: str, parent: XmlElement, spec: _ElementSpec) -> bool:
    return not (spec.is_open or _is_platform_only(name, parent.name))


def _is_platform_only(name: str, parent: str) -> bool:
    return name in _PLATFORM_ONLY.get(parent, "").split()
