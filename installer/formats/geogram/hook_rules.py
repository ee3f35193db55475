"""Geogram's rules on what an extension hooks into.

Checks that a data type's `schema` is a JSON Schema, of any draft from 4 to 2020-12.

A validator of the meta-schemas would add about a fifth to a whole check by loading, so only the
types of the keywords' values are checked. The tests compare that with such a validator.
"""

from collections.abc import Iterator
from itertools import chain

from ...checks.fields import OneOf, find_duplicates
from ...checks.json_reader import JsonNode
from ...diagnostics import Diagnostic, listed, quoted, suggest
from . import spec


def only_extensions_extend(manifest: JsonNode) -> Iterator[Diagnostic]:
    kind, extends = manifest["kind"].text, manifest["extends"]
    if kind == "extension" and extends.value in (None, []):
        message = 'an extension needs "extends", with at least one core app'
        yield extends.error("extends-required", message, 'add it, or make the kind "app"')
    elif kind == "app" and extends.value:
        message = 'an app cannot hook into others, so its "extends" is ignored'
        yield extends.key.warning("extends-ignored", message, 'make the kind "extension"')


def apps_load_extensions(manifest: JsonNode) -> Iterator[Diagnostic]:
    for extension in extensions(manifest):
        app = extension["app"]
        if app.text in spec.UNEXTENDABLE_APPS:
            message = f'the host does not list "{app.text}" among the apps that can be extended'
            yield app.warning("app-not-extendable", message, "these hooks may never be called")


def hook_ids_are_unique(manifest: JsonNode) -> Iterator[Diagnostic]:
    for repeat in find_duplicates(hook["id"] for hook in hooks(manifest)):
        message = f"two hooks have the id {quoted(repeat.text)}"
        yield repeat.error("hook-id-repeated", message, "give each hook an id of its own")


def functions_are_identifiers(manifest: JsonNode) -> Iterator[Diagnostic]:
    for hook in hooks(manifest):
        function = hook["function"]
        if function.text.strip() and not is_identifier(function.text):
            message = f"{quoted(function.text)} is not a JavaScript identifier"
            yield function.error("hook-function-invalid", message, "give only the function's name")


def widgets_have_a_slot(manifest: JsonNode) -> Iterator[Diagnostic]:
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
                if fault := known.check(slot.text):
                    yield slot.locate(fault)


def keys_suit_the_hook_type(manifest: JsonNode) -> Iterator[Diagnostic]:
    for hook in hooks(manifest):
        for key, owner in spec.HOOK_TYPE_OF_KEY.items():
            if hook[key] and hook["type"].text in spec.HOOK_TYPES and hook["type"].text != owner:
                message = f'"{key}" means something only to a {owner} hook'
                yield hook[key].key.warning("hook-key-ignored", message, "remove it")


def visible_hooks_have_a_gui(manifest: JsonNode) -> Iterator[Diagnostic]:
    visible = [hook for hook in hooks(manifest) if hook["type"].text in spec.VISIBLE_HOOK_TYPES]
    if visible and not manifest["entry_points"]["gui"]:
        kind = visible[0]["type"]
        message = f"a {kind.text} hook needs the extension to have a gui entry point"
        yield kind.error("hook-needs-gui", message, 'add "gui" to entry_points')


def tabs_follow_another(manifest: JsonNode) -> Iterator[Diagnostic]:
    """A tab may follow one of the app's own, whose ids are not published."""
    for extension in extensions(manifest):
        own = extension["hooks"].elements()
        follows = {hook["id"].text: _followed(hook) for hook in own}
        for hook in own:
            id, before, passed = hook["id"].text, _followed(hook), set()
            while before in follows and before != id and before not in passed:
                passed.add(before)
                before = follows[before or ""]
            if before == id:
                message = f"the tab {quoted(id)} is placed after itself"
                hint = 'name a tab that does not follow it, or use "start" or "end"'
                yield hook["position"].warning("hook-position-circular", message, hint)


def _followed(hook: JsonNode) -> str | None:
    position = hook["position"].text
    return position.removeprefix("after:") if position.startswith("after:") else None


def schemas_are_json_schemas(manifest: JsonNode) -> Iterator[Diagnostic]:
    for hook in hooks(manifest):
        if isinstance(hook["schema"].value, dict):
            yield from _check_schema(hook["schema"])


def translated_hooks_exist(manifest: JsonNode) -> Iterator[Diagnostic]:
    ids: dict[str, list[str]] = {}
    for extension in extensions(manifest):
        own = [hook["id"].text for hook in extension["hooks"].elements()]
        ids.setdefault(extension["app"].text, []).extend(own)

    for translation in manifest["translations"].members().values():
        for extension in translation["extends"].elements():
            app = extension["app"]
            if app.is_text and app.text not in ids:
                yield _nothing_to_translate(app, "extended app", list(ids))
                continue
            known = ids[app.text] if app.is_text else list(chain(*ids.values()))
            for hook in extension["hooks"].elements():
                if hook["id"].is_text and hook["id"].text not in known:
                    yield _nothing_to_translate(hook["id"], "hook", known)


def _nothing_to_translate(name: JsonNode, noun: str, known: list[str]) -> Diagnostic:
    message = f"there is no {noun} {quoted(name.text)} to translate"
    hint = suggest(name.text, known[:200], "remove the translation")
    return name.warning("translation-unused", message, hint)


def extensions(manifest: JsonNode) -> list[JsonNode]:
    return [] if manifest["kind"].text == "app" else manifest["extends"].elements()


def hooks(manifest: JsonNode) -> list[JsonNode]:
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
    tabs_follow_another,
    schemas_are_json_schemas,
    translated_hooks_exist,
)


_TYPES = ("array", "boolean", "integer", "null", "number", "object", "string")
_ONE_SCHEMA = """
    additionalItems additionalProperties contains else if items not propertyNames then
    unevaluatedItems unevaluatedProperties
    """.split()
_LISTED_SCHEMAS = ("allOf", "anyOf", "oneOf", "prefixItems")
_NAMED_SCHEMAS = ("$defs", "definitions", "dependentSchemas", "patternProperties", "properties")
_COUNTS = ("maxItems", "maxLength", "maxProperties", "minItems", "minLength", "minProperties")
_VALUES: dict[str, tuple[str, tuple[type, ...]]] = {
    **dict.fromkeys(("enum", "required", *_LISTED_SCHEMAS), ("a list", (list,))),
    **dict.fromkeys(_NAMED_SCHEMAS, ("an object", (dict,))),
    **dict.fromkeys(("maximum", "minimum", "multipleOf", *_COUNTS), ("a number", (int, float))),
    **dict.fromkeys(("exclusiveMaximum", "exclusiveMinimum"), ("a number", (int, float, bool))),
    **dict.fromkeys(("$ref", "description", "format", "pattern", "title"), ("a string", (str,))),
    "type": ("a type's name, or a list of them", (str, list)),
    "uniqueItems": ("true or false", (bool,)),
}


def _check_schema(schema: JsonNode) -> Iterator[Diagnostic]:
    if not isinstance(schema.value, dict | bool):
        yield _fault(schema, "an object", 'write it as {"type": "string"}')

    for keyword, node in schema.members().items():
        noun, types = _VALUES.get(keyword, ("", (type(node.value),)))
        if type(node.value) not in types:
            yield _fault(node, noun, f"make it {noun}")
        else:
            yield from _check_value(keyword, node)
            for inner in _schemas_in(keyword, node):
                yield from _check_schema(inner)


def _schemas_in(keyword: str, node: JsonNode) -> list[JsonNode]:
    if keyword in _LISTED_SCHEMAS or (keyword == "items" and isinstance(node.value, list)):
        return node.elements()
    if keyword in _NAMED_SCHEMAS:
        return list(node.members().values())
    return [node] if keyword in _ONE_SCHEMA else []


def _check_value(keyword: str, node: JsonNode) -> Iterator[Diagnostic]:
    if keyword == "type":
        for name in node.elements() or [node]:
            if name.text not in _TYPES:
                hint = suggest(name.text, _TYPES, f"use one of: {listed(_TYPES)}")
                yield _fault(name, "the name of a type", hint)
    elif keyword == "required" and len(node.texts()) < len(node.elements()):
        yield _fault(node, "a list of names", "name the properties in quotes")
    elif keyword in _COUNTS and (node.value < 0 or node.value % 1):
        yield _fault(node, "a whole number from 0", "correct it")


def _fault(node: JsonNode, wanted: str, hint: str) -> Diagnostic:
    message = f"this is no JSON Schema: {quoted(node.dotted_path)} must be {wanted}"
    return node.warning("schema-invalid", message, hint)
