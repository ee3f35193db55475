"""Geogram's rules that depend on the target. With none, the target is every declared platform."""

from collections.abc import Iterator

from ...checks.json_reader import JsonNode
from ...diagnostics import Diagnostic, listed
from ...limits import format_size
from ..protocol import CheckInput
from . import spec
from .field_rules import declared_permissions, on_platform


def target_is_supported(manifest: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    target, declared = subject.platform, manifest["platforms"]
    if target is None or not declared.texts():
        return
    if target not in declared.texts():
        message = f"the package is for {listed(declared.texts())}, and the target is {target}"
        hint = "ask its author for that platform, or name another with --platform"
        yield declared.error("platform-unsupported", message, hint)
        return

    # An extension is reached through its hooks, and esp32 has a rule of its own.
    table, usable = (
        on_platform(manifest, target, "entry_points"),
        spec.ENTRY_POINTS_BY_PLATFORM[target],
    )
    needs_one = manifest["kind"].text == "app" and target != "esp32"
    if table and needs_one and not any(table[key] for key in usable):
        message = f"{target} runs only {' and '.join(usable)} entry points, and there is none"
        yield table.error("platform-unsupported", message, "its author has to add one")


def size_suits_the_platforms(manifest: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    size = subject.tree.size
    for platform in manifest["platforms"].elements():
        if subject.platform not in (None, platform.text):
            continue
        if platform.text == "esp32" and size > spec.MAX_ESP32_SIZE:
            message = (
                f"the package is {size:,} bytes; esp32 holds {format_size(spec.MAX_ESP32_SIZE)}"
            )
            hint = "make it smaller or drop the platform; to install it elsewhere, pass --platform"
            yield platform.error("esp32-too-large", message, hint)
        elif platform.text == "web" and size > spec.MAX_WEB_SIZE:
            message = (
                f"the package is {size:,} bytes, over {format_size(spec.MAX_WEB_SIZE)} for web"
            )
            yield platform.warning("web-large", message, "a browser will be slow to load it")


def permissions_on(manifest: JsonNode, target: str | None) -> list[str]:
    if target is None:
        return declared_permissions(manifest)
    return list(dict.fromkeys(on_platform(manifest, target, "permissions").texts()))


TARGET_RULES = (target_is_supported, size_suits_the_platforms)
