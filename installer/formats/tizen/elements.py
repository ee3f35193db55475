"""The elements and attributes of a Tizen manifest, as data.

Checks each element of a Tizen manifest against the table of elements.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ...checks.fields import Constraint, Matches, OneOf, usually_one_of
from ...checks.xml_reader import XmlElement
from ...diagnostics import Diagnostic, Severity, error, quoted, suggest

NAMESPACE = "http://tizen.org/ns/packages"
APPLICATIONS = (
    "ui-application",
    "service-application",
    "watch-application",
    "widget-application",
    "component-based-application",
)


@dataclass(frozen=True)
class ElementSpec:
    """What an element of one name may hold. An attribute with no constraint takes any text."""

    required: Mapping[str, Constraint | None] = field(default_factory=dict)
    optional: Mapping[str, Constraint | None] = field(default_factory=dict)
    children: tuple[str, ...] = ()
    single: tuple[str, ...] = ()
    expected: tuple[str, ...] = ()
    """Children that the specification requires, and that real packages all have."""
    expected_once: tuple[str, ...] = ()
    """Children that the specification allows only once, though a second stops nothing."""
    may_be_blank: str | None = None
    """A required attribute that Tizen Studio's templates leave empty."""
    text_may_be: str | None = None
    """A required attribute whose value some packages give as the element's text."""
    text: Constraint | None = None
    is_open: bool = False
    """The specification does not describe it, so nothing in it counts as unknown."""


class _Version(Constraint):
    _LARGEST = (255, 255, 65535)

    def check(self, text: str) -> Diagnostic | None:
        parts = text.split(".")
        are_numbers = all(part.isascii() and part.isdecimal() and len(part) < 9 for part in parts)
        if len(parts) == 3 and are_numbers:
            pairs = zip(parts, self._LARGEST, strict=True)
            if all(int(part) <= largest for part, largest in pairs):
                return None
        hint = "write it as x.y.z, up to 255.255.65535"
        return error("version-invalid", f"{quoted(text)} is not a Tizen version", hint)


class _UpdatePeriod(Constraint):
    def check(self, text: str) -> Diagnostic | None:
        if text.isascii() and text.isdecimal() and len(text) < 12 and int(text) % 1800 == 0:
            return None
        message = f"the update-period {quoted(text)} is not a multiple of 1800 seconds"
        return error("value-invalid", message, "use 0, 1800, 3600 and so on")


def _usual_form(noun: str, pattern: str, example: str) -> Matches:
    return Matches(noun, pattern, f'write it as "{example}"', "value-unknown", "warning")


_ID = Matches(
    "a valid id",
    r"(?!.*\.\.)[A-Za-z0-9][A-Za-z0-9._-]*",
    'use letters, digits, "_", "-" and single dots, as in "org.example.app"',
    "id-invalid",
)
_FLAG = OneOf("true or false", ("true", "false"))
_COUNT = Matches("a number of instances", r"[0-9]{1,9}", "use a whole number")
_API_VERSION = _usual_form("an API version", r"[0-9]+(\.[0-9]+){0,2}", "5.5")
_LANGUAGE = _usual_form("a language and country", r"[a-zA-Z]{2,3}([-_][a-zA-Z]{2,4})?", "en-us")
_URI = _usual_form("a URI", r"\w+://\S+", "http://tizen.org/privilege/internet")
_PROFILE = usually_one_of(
    "a profile",
    *("common", "mobile", "wearable", "tv", "tv-samsung", "iot-headed", "iot-headless", "tizen"),
)
_APP_TYPE = usually_one_of(
    "an application type", "dotnet", "dotnet-nui", "dotnet-inhouse", "capp", "webapp"
)

_APP_REQUIRED = {"appid": _ID, "exec": None}
_APP_OPTIONAL = {
    "type": _APP_TYPE,
    "api-version": _API_VERSION,
    "hw-acceleration": usually_one_of(
        "a hw-acceleration", "on", "off", "default", "use-GL", "not-use-GL"
    ),
    "launch_mode": OneOf("a launch_mode", ("single", "group", "caller")),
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
_NAMED = ElementSpec(required={"name": None})

ELEMENTS = {
    "manifest": ElementSpec(
        required={"package": _ID, "version": _Version()},
        optional={
            "api-version": _API_VERSION,
            "install-location": OneOf(
                "an install-location", ("auto", "internal-only", "prefer-external")
            ),
            "type": usually_one_of("a package type", "tpk", "rpk", "wgt", "rpm"),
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
    "author": ElementSpec(optional={"email": None, "href": None}),
    "description": ElementSpec(optional={"xml:lang": _LANGUAGE}),
    "profile": ElementSpec(required={"name": _PROFILE}, may_be_blank="name"),
    "ui-application": ElementSpec(_APP_REQUIRED, _APP_OPTIONAL, _APP_CHILDREN),
    "service-application": ElementSpec(
        _APP_REQUIRED, {**_APP_OPTIONAL, "auto-restart": _FLAG, "on-boot": _FLAG}, _APP_CHILDREN
    ),
    "watch-application": ElementSpec(
        _APP_REQUIRED,
        {**_APP_OPTIONAL, "ambient-support": _FLAG, "setup-appid": _ID},
        _APP_CHILDREN,
        expected=("label", "icon"),
    ),
    "widget-application": ElementSpec(
        _APP_REQUIRED,
        {**_APP_OPTIONAL, **_WIDGET_OPTIONAL, "main": _FLAG},
        (*_APP_CHILDREN, "support-size", "widget-class"),
        expected=("label", "support-size"),
    ),
    "component-based-application": ElementSpec(_APP_REQUIRED, _APP_OPTIONAL, is_open=True),
    "widget-class": ElementSpec(
        {"classid": None},
        _WIDGET_OPTIONAL,
        ("label", "icon", "support-size", "metadata"),
        expected=("label", "support-size"),
    ),
    "support-size": ElementSpec(
        optional={"preview": None, "frame": _FLAG},
        text=usually_one_of("a widget size", "2x2", "4x1", "4x2", "4x3", "4x4"),
    ),
    "label": ElementSpec(optional={"xml:lang": _LANGUAGE}),
    "icon": ElementSpec(
        optional={
            "section": usually_one_of("an icon section", "account", "account-small"),
            "xml:lang": _LANGUAGE,
            "dpi": None,
        }
    ),
    "app-control": ElementSpec(
        optional={"id": None, "visibility": None},
        children=("operation", "uri", "mime", "privilege"),
    ),
    "operation": _NAMED,
    "uri": _NAMED,
    "mime": _NAMED,
    "category": _NAMED,
    "metadata": ElementSpec({"key": None}, {"value": None}),
    "datacontrol": ElementSpec(
        required={
            "providerid": None,
            "access": usually_one_of("a kind of access", "ReadOnly", "WriteOnly", "ReadWrite"),
            "type": usually_one_of("a datacontrol type", "Sql", "Map"),
        },
        optional={"trusted": _FLAG},
        children=("privilege",),
    ),
    "background-category": ElementSpec(
        required={
            "value": usually_one_of(
                "a background category",
                *("media", "download", "background-network", "location", "sensor"),
                *("iot-communication", "system"),
            )
        }
    ),
    "splash-screens": ElementSpec(children=("splash-screen",)),
    "splash-screen": ElementSpec(
        required={"src": None},
        optional={
            "type": usually_one_of("a splash screen type", "img", "edj"),
            "dpi": usually_one_of("a density", "ldpi", "mdpi", "hdpi", "xhdpi", "xxhdpi"),
            "orientation": usually_one_of("an orientation", "portrait", "landscape"),
            "indicator-display": _FLAG,
            "app-control-operation": None,
            "color-depth": None,
        },
    ),
    "shortcut-list": ElementSpec(children=("shortcut",)),
    "shortcut": ElementSpec(
        {"appid": _ID}, {"extra_data": None, "extra_key": None}, ("icon", "label")
    ),
    "account": ElementSpec(children=("account-provider",)),
    "account-provider": ElementSpec(
        required={"appid": _ID, "multiple-accounts-support": _FLAG},
        optional={"providerid": None},
        children=("icon", "iconsmall", "label", "capability"),
    ),
    "capability": ElementSpec(text=_URI),
    "privileges": ElementSpec(children=("privilege", "appdefined-privilege")),
    "privilege": ElementSpec(text=_URI),
    "provides-appdefined-privileges": ElementSpec(children=("appdefined-privilege",)),
    "appdefined-privilege": ElementSpec(optional={"license": None}, text=_URI),
    "feature": ElementSpec(required={"name": _URI}, text_may_be="name"),
}

# What the platform's own schema (manifest.xsd of pkgmgr-info) has beyond the specification.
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


def is_the_platforms(name: str, holder: str) -> bool:
    """Of an attribute or a child element, which is then accepted as it stands."""
    return name in _PLATFORM_ONLY.get(holder, "").split()


_IGNORED = "the platform may ignore it; remove it if it is a slip"


def check_element(element: XmlElement) -> Iterator[Diagnostic]:
    kind = ELEMENTS.get(element.name)
    if kind is None:
        return
    yield from _check_attributes(element, kind)
    yield from _check_text(element, kind)
    yield from _count_children(element, kind)

    for child in element.children:
        if child.name in kind.children:
            yield from check_element(child)
        elif child.namespace == element.namespace and _is_unknown(child.name, element, kind):
            message = f"unknown element {quoted(child.name)} in <{element.name}>"
            yield child.warning(
                "element-unknown", message, suggest(child.name, kind.children, _IGNORED)
            )


def _check_text(element: XmlElement, kind: ElementSpec) -> Iterator[Diagnostic]:
    if kind.text is None:
        return
    if not element.text:
        message = f"<{element.name}> is empty"
        yield element.warning("field-empty", message, "give it its value, or remove it")
    elif fault := kind.text.check(element.text):
        yield element.locate(fault)


def _count_children(element: XmlElement, kind: ElementSpec) -> Iterator[Diagnostic]:
    for name in (*kind.single, *kind.expected_once):
        severity: Severity = "error" if name in kind.single else "warning"
        for extra in element.children_named(name)[1:]:
            message = f"<{element.name}> may have only one <{name}>"
            yield extra.report(severity, "element-repeated", message, "merge it into the first")

    for name in kind.expected:
        is_left_to_classes = bool(element.children_named("widget-class"))
        if not (element.children_named(name) or is_left_to_classes):
            message = f"<{element.name}> has no <{name}>"
            yield element.warning("element-missing", message, "add one: Tizen requires it")


def _check_attributes(element: XmlElement, kind: ElementSpec) -> Iterator[Diagnostic]:
    for name in kind.required:
        if element[name].text or (name == kind.may_be_blank and element[name]):
            continue
        message = f'<{element.name}> lacks its required attribute "{name}"'
        if name == kind.text_may_be and "://" in element.text:
            hint = f'the platform may ignore it: move its text into {name}="..."'
            yield element[name].warning("field-missing", message, hint)
        else:
            yield element[name].error("field-missing", message, f'add {name}="..."')

    known = {**kind.required, **kind.optional}
    for name in element.attributes:
        attribute, constraint = element[name], known.get(name)
        if constraint and attribute.text and (fault := constraint.check(attribute.text)):
            yield attribute.locate(fault)
        elif name not in known and not name.startswith("{") and _is_unknown(name, element, kind):
            message = f"unknown attribute {quoted(name)} on <{element.name}>"
            yield attribute.warning("key-unknown", message, suggest(name, known, _IGNORED))


def _is_unknown(name: str, holder: XmlElement, kind: ElementSpec) -> bool:
    return not (kind.is_open or is_the_platforms(name, holder.name))
