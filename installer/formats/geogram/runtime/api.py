"""Geogram's JavaScript API as data: the global `geogram`, its events and the widgets.

Types are written in TypeScript's notation.
"""

from typing import Literal, NamedTuple

Role = Literal["path", "written-path", "url", "fetch-options", "dialog", "event", "app"]


class Parameter(NamedTuple):
    """Describes a parameter of a function in Geogram's JavaScript API."""

    name: str
    type: str = "string"
    role: Role | None = None
    """What the value is used for, which selects a check in `call_rules`."""
    is_optional: bool = False
    choices: tuple[str, ...] = ()


class Call(NamedTuple):
    """Describes a function in Geogram's JavaScript API, such as `geogram.storage.read`."""

    summary: str
    """Its doc comment in geogram.d.ts."""
    parameters: tuple[Parameter, ...]
    result: str = "void"
    permission: str | None = None
    """The permission that a package needs to call it."""


class Event(NamedTuple):
    """Describes an event that Geogram sends to scripts that subscribe with `geogram.events.on`."""

    payload: tuple[str, ...] = ()
    """The names of the fields of its data."""
    permission: str | None = None
    """The permission that a package needs to subscribe."""


_PATH = Parameter("path", role="path")
_FOLDER = _PATH._replace(is_optional=True)
_TEXT = Parameter("text")
_APP = Parameter("app", role="app")
_MESSAGE_TYPE = Parameter("type", is_optional=True, choices=("info", "success", "warning", "error"))
_MAYBE_TEXT = "Promise<string | null>"
_FLAG = "Promise<boolean>"
_ENTRIES = "Promise<Entry[]>"

# The functions in each namespace of `geogram`.
CALLS = {
    "storage": {
        "read": Call(
            "Returns a file's text, or null if the file does not exist.",
            (_PATH,),
            _MAYBE_TEXT,
            "storage",
        ),
        "write": Call(
            "Writes a file in the package's data/ folder.", (_PATH, _TEXT), _FLAG, "storage"
        ),
        "delete": Call(
            "Deletes a file. Returns false if the file did not exist.", (_PATH,), _FLAG, "storage"
        ),
        "list": Call(
            "Lists a folder's contents. Defaults to the top-level folder.",
            (_FOLDER,),
            _ENTRIES,
            "storage",
        ),
        "exists": Call("Returns whether a file or folder exists.", (_PATH,), _FLAG, "storage"),
    },
    "network": {
        "fetch": Call(
            "Makes an HTTPS request to a public address.",
            (
                Parameter("url", role="url"),
                Parameter("options", "FetchOptions", "fetch-options", is_optional=True),
            ),
            "Promise<FetchResponse>",
            "network",
        ),
    },
    "ui": {
        "render": Call("Replaces the whole view.", (Parameter("tree", "Widget"),)),
        "update": Call(
            "Changes properties of one widget.",
            (Parameter("id"), Parameter("properties", "Properties")),
        ),
        "showMessage": Call("Shows a short message.", (_TEXT, _MESSAGE_TYPE)),
        "showDialog": Call(
            "Shows a dialog and returns the user's response.",
            (Parameter("options", "DialogOptions", "dialog"),),
            "Promise<DialogAnswer>",
        ),
        "navigate": Call("Navigates to another screen.", (Parameter("route"),)),
        "setTitle": Call("Sets the text of the title bar.", (_TEXT,)),
    },
    "events": {
        "on": Call(
            "Subscribes to an event. Returns an id to pass to `off`.",
            (Parameter("name", "Name", "event"), Parameter("callback", "Listener<Name>")),
            "string",
        ),
        "off": Call("Ends a subscription.", (Parameter("id"),)),
        "emit": Call(
            "Emits the event `<folder_name>:<name>`. The data must be serialisable as JSON.",
            (Parameter("name"), Parameter("data", "unknown", is_optional=True)),
        ),
    },
    "host": {
        "read": Call(
            "Returns the text of an extended app's file, or null.",
            (_APP, _PATH),
            _MAYBE_TEXT,
            "host_read",
        ),
        "list": Call(
            "Lists the contents of an extended app's folder.",
            (_APP, _FOLDER),
            _ENTRIES,
            "host_read",
        ),
        "write": Call(
            "Writes a file under `extensions/<folder_name>/` in an extended app.",
            (_APP, Parameter("path", role="written-path"), _TEXT),
            _FLAG,
            "host_write",
        ),
    },
}
# The fields of `geogram.app`.
APP_FIELDS = ("id", "name", "version", "folderName", "kind", "platform", "geogramVersion", "locale")
# Geogram's documentation mentions these, but lists no members or contradicts itself.
UNDOCUMENTED_NAMESPACES = ("camera", "contacts", "geolocation", "net", "notifications")

# The API's object types, with the type of each field. An optional field's name ends in "?".
RECORDS = {
    "Entry": {"name": "string", "isDirectory": "boolean", "size": "number"},
    "FetchOptions": {
        "method?": "string",
        "headers?": "Record<string, string>",
        "body?": "string",
        "timeout?": "number",
    },
    "FetchResponse": {"status": "number", "headers": "Record<string, string>", "body": "string"},
    "DialogOptions": {
        "title": "string",
        "buttons": "{ text: string; value: any }[]",
        "message?": "string",
        "input?": "{ hint?: string; defaultValue?: string }",
    },
    "DialogAnswer": {"button": "any", "input?": "string"},
    "HandlerEvent": {"widgetId": "string", "type": "string", "value?": "any"},
    "HookContext": {"app": "string", "data?": "any", "selectedItems?": "any"},
}
# In milliseconds.
MAX_FETCH_TIMEOUT = 60_000

EVENTS = {
    "app:mounted": Event(),
    "app:unmounted": Event(),
    "app:resumed": Event(),
    "app:paused": Event(),
    "system:connectivity_changed": Event(("online",)),
    "tracker:location_updated": Event(("lat", "lon", "alt", "timestamp"), "host_read"),
    "chat:message_received": Event(("channel", "sender", "text"), "host_read"),
    "contacts:updated": Event(("npub", "action"), "host_read"),
}

_USE_FETCH = "use geogram.network.fetch"
_USE_STORAGE = "use geogram.storage"
# Browser and Node globals that Geogram lacks, each with a hint on what to use instead. Geogram's
# documentation names the first five. Timers and `console` are deliberately not listed, because that
# documentation does not settle whether they exist.
ABSENT_GLOBALS = {
    "window": "use globalThis, or geogram.ui for the user interface",
    "document": "return a widget tree, or use geogram.ui",
    "fetch": _USE_FETCH,
    "XMLHttpRequest": _USE_FETCH,
    "localStorage": _USE_STORAGE,
    "sessionStorage": _USE_STORAGE,
    "indexedDB": _USE_STORAGE,
    "WebSocket": _USE_FETCH,
    "navigator": "use geogram.app.platform or geogram.app.locale",
    "alert": "use geogram.ui.showMessage",
    "process": "process is part of Node.js; to get the platform, use geogram.app.platform",
    "Buffer": "Buffer is part of Node.js; use Uint8Array",
}


_FLEX_PROPERTIES = "children mainAxisAlignment crossAxisAlignment spacing"
# The widgets that Geogram can draw, each with the properties that are specific to it.
_WIDGET_PROPERTIES = {
    "Column": _FLEX_PROPERTIES,
    "Row": _FLEX_PROPERTIES,
    "Stack": "children alignment",
    "Wrap": "children spacing runSpacing",
    "ScrollView": "children direction",
    "Container": "child width height padding margin color borderRadius",
    "Padding": "child padding",
    "Center": "child",
    "Expanded": "child flex",
    "SizedBox": "child width height",
    "Text": "text style maxLines overflow",
    "Icon": "icon size color",
    "Image": "src width height fit",
    "Divider": "thickness color",
    "CircularProgress": "size color",
    "LinearProgress": "value color",
    "Card": "child elevation color",
    "Chip": "label avatar onDeleted",
    "Button": "text color disabled onPressed",
    "TextButton": "text onPressed",
    "IconButton": "icon tooltip onPressed",
    "TextField": "value hint obscureText maxLines onChanged",
    "Checkbox": "value label onChanged",
    "Switch": "value label onChanged",
    "Slider": "value min max onChanged",
    "DropdownButton": "value items onChanged",
    "RadioGroup": "value options onChanged",
    "ListView": "children itemCount onItemBuild",
    "GridView": "children crossAxisCount spacing",
    "ListTile": "title subtitle leading trailing onTap",
    "TabBar": "tabs selectedIndex onChanged",
    "BottomNavBar": "items selectedIndex onChanged",
    "AppBar": "title actions",
}
# The main properties of each widget. Geogram's documentation does not say what others do.
WIDGETS = {
    name: ("id", "key", "visible", *properties.split())
    for name, properties in _WIDGET_PROPERTIES.items()
}

# Properties that hold one widget, a list of widgets, and the name of a handler function.
CHILD_PROPERTIES = ("child", "leading", "trailing")
CHILD_LIST_PROPERTIES = ("children", "actions")
HANDLER_PROPERTIES = ("onPressed", "onTap", "onLongPress", "onChanged", "onDeleted", "onItemBuild")
COLOUR_PATTERN = r"#([0-9A-Fa-f]{6}|[0-9A-Fa-f]{8})"
PROPERTY_CHOICES = {
    "mainAxisAlignment": ("start", "center", "end", "spaceBetween", "spaceAround", "spaceEvenly"),
    "crossAxisAlignment": ("start", "center", "end", "stretch"),
    "fontWeight": ("normal", "bold", *(f"w{weight}00" for weight in range(1, 10))),
}
