"""Constants from Geogram's package specification: platforms, permissions, size limits, etc."""

from typing import TYPE_CHECKING

from ...limits import KB, MB

if TYPE_CHECKING:
    from geopkg.registry.package import Risk

KINDS = ("app", "extension")
PLATFORMS = ("desktop", "mobile", "web", "esp32")
# The kinds of entry point that each platform runs.
ENTRY_POINTS_BY_PLATFORM = {
    "desktop": ("gui", "api", "cli"),
    "mobile": ("gui", "api"),
    "web": ("gui", "api"),
    "esp32": ("cli",),
}
# The function that each kind of entry point must export.
ENTRY_FUNCTIONS = {"gui": "render", "api": "init", "cli": "main"}
# The functions of a package that Geogram calls to get the UI widgets to draw.
RENDER_FUNCTIONS = ("render", "renderItem", "renderEditor")

ID_PATTERN = r"[a-z][a-z0-9]*(\.[a-z][a-z0-9]*)*(\.[a-z][a-z0-9-]*)"

# The apps that are built into Geogram, which extensions hook into.
CORE_APPS = tuple(
    """
    alerts backup blog chat console contacts documents email events files flasher forum groups
    inventory log market music news photos places postcards qr reader shared_folder station
    stories tracker transfer usenet videos wallet work www
    """.split()
)
RESERVED_NAMES = (*CORE_APPS, "installed", "extensions")
# Reserved, but absent from the list of app types that Geogram loads extensions for.
UNEXTENDABLE_APPS = ("flasher", "shared_folder")

PERMISSIONS: "dict[str, Risk]" = {
    "storage": "low",
    "notifications": "low",
    "network": "medium",
    "host_read": "medium",
    "host_write": "medium",
    "geolocation": "high",
    "contacts": "high",
    "camera": "high",
}

# The kinds of thing that an extension can add to a built-in app. Each addition is called a hook.
HOOK_TYPES = ("tab", "settings", "data_type", "action", "widget")
# The types of hook that show widgets, and so need a gui entry point.
VISIBLE_HOOK_TYPES = ("tab", "settings", "widget")
# Keys that apply to only one type of hook.
HOOK_TYPE_OF_KEY = {"position": "tab", "schema": "data_type", "context": "action", "slot": "widget"}
ACTION_CONTEXTS = ("global", "item", "selection")
# Where a widget hook may go. An app that is not in `SLOTS` has the default ones.
DEFAULT_SLOTS = ("header", "footer")
SLOTS = {
    "tracker": ("header", "footer", "detail", "map-overlay"),
    "chat": ("header", "footer", "message-extra"),
    "wallet": ("header", "footer", "transaction-detail"),
    "contacts": ("header", "detail"),
    "reader": ("header", "footer", "sidebar"),
    "events": ("header", "detail"),
}

ICON_SIZE = (256, 256)
MAX_ESP32_SIZE = 512 * KB
# A larger package for the web gets a warning.
MAX_WEB_SIZE = 5 * MB
# The limit for all the packages in a Geogram profile's installed/ folder together. It is
# checked after an install and by `verify`, and exceeding it is only a warning.
MAX_INSTALLED_SIZE = 500 * MB

# ISO 639-1
LANGUAGES = tuple(
    """
    aa ab ae af ak am an ar as av ay az ba be bg bh bi bm bn bo br bs ca ce ch co cr cs cu cv cy
    da de dv dz ee el en eo es et eu fa ff fi fj fo fr fy ga gd gl gn gu gv ha he hi ho hr ht hu
    hy hz ia id ie ig ii ik io is it iu ja jv ka kg ki kj kk kl km kn ko kr ks ku kv kw ky la lb
    lg li ln lo lt lu lv mg mh mi mk ml mn mr ms mt my na nb nd ne ng nl nn no nr nv ny oc oj om
    or os pa pi pl ps pt qu rm rn ro ru rw sa sc sd se sg si sk sl sm sn so sq sr ss st su sv sw
    ta te tg th ti tk tl tn to tr ts tt tw ty ug uk ur uz ve vi vo wa wo xh yi yo za zh zu
    """.split()
)
