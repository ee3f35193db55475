"""Geogram's rules on what an extension hooks into."""

from collections.abc import Iterator

from ...checks.constraints import OneOf
from ...checks.json_nodes import Node
from ...checks.repeats import repeats
from ...diagnostics import Diagnostic, quoted
from . import spec


def only_extensions_extend(manifest: Node) -> Iterator[Diagnostic]:
    kind, extends = manifest["kind"].text, manifest["extends"]
    if kind == "extension" and extends.value in (None, []):
        message = 'an extension needs "extends", with at least one core app'
        yield extends.error("extends-required", message, 'add it, or make the kind "app"')
    elif kind == "app" and extends.value:
        message = 'an app cannot hook into others, so its "extends" is ignored'
        yield extends.key.warning("extends-ignored", message, 'make the kind "extension"')


def apps_load_extensions(manifest: Node) -> Iterator[Diagnostic]:
    for extension in extensions(manifest):
        app = extension["app"]
        if app.text in spec.UNEXTENDABLE_APPS:
            message = f'the host does not list "{app.text}" among the apps that can be extended'
            yield app.warning("app-not-extendable", message, "these hooks may never be called")


def hook_ids_are_unique(manifest: Node) -> Iterator[Diagnostic]:
    for repeat in repeats(hook["id"] for hook in hooks(manifest)):
        message = f"two hooks have the id {quoted(repeat.text)}"
        yield repeat.error("hook-id-repeated", message, "give each hook an id of its own")


def functions_are_identifiers(manifest: Node) -> Iterator[Diagnostic]:
    for hook in hooks(manifest):
        function = hook["function"]
        if function.text.strip() and not is_identifier(function.text):
            message = f"{quoted(function.text)} is not a JavaScript identifier"
            yield function.error("hook-function-invalid", message, "give only the function's name")


def widgets_have_a_slot(manifest: Node) -> Iterator[Diagnostic]:
    for extension in extensions(manifest):
        app = extension["app"].text
        slots = spec.SLOTS.get(app, spec.DEFAULT_SLOTS)
        for hook in extension["hooks"].elements():
            slot = hook["slot"]
            if hook["type"].text != "widget":
                continue
            if not slot:
                hint = f'add "slot", one of: {", ".join(slots)}'
                yield slot.error("slot-required", "a widget hook needs a slot", hint)
            elif slot.is_text and app in spec.CORE_APPS:
                known = OneOf(f"a slot of {app}", slots, "slot-unknown")
                if fault := known.fault(slot.text):
                    yield slot.locate(fault)


def keys_suit_the_hook_type(manifest: Node) -> Iterator[Diagnostic]:
    for hook in hooks(manifest):
        for key, owner in spec.HOOK_TYPE_OF_KEY.items():
            if hook[key] and hook["type"].text in spec.HOOK_TYPES and hook["type"].text != owner:
                message = f'"{key}" means something only to a {owner} hook'
                yield hook[key].key.warning("hook-key-ignored", message, "remove it")


def visible_hooks_have_a_gui(manifest: Node) -> Iterator[Diagnostic]:
    visible = [hook for hook in hooks(manifest) if hook["type"].text in spec.VISIBLE_HOOK_TYPES]
    if visible and not manifest["entry_points"]["gui"]:
        kind = visible[0]["type"]
        message = f"a {kind.text} hook needs the extension to have a gui entry point"
        yield kind.error("hook-needs-gui", message, 'add "gui" to entry_points')


def extensions(manifest: Node) -> list[Node]:
    return [] if manifest["kind"].text == "app" else manifest["extends"].elements()


def hooks(manifest: Node) -> list[Node]:
    return [hook for each in extensions(manifest) for hook in each["hooks"].elements()]


def is_identifier(name: str) -> bool:
    return name.replace("$", "_").isidentifier()


RULES = (
    only_extensions_extend,
    apps_load_extensions,
    hook_ids_are_unique,
    functions_are_identifiers,
    widgets_have_a_slot,
    keys_suit_the_hook_type,
    visible_hooks_have_a_gui,
)
