"""Checks the "extends" section of a Geogram extension's manifest.

It lists the built-in apps that the extension adds to, each with its hooks. A hook is one addition,
such as a tab or an action, and names the JavaScript function that provides it.
"""

from collections.abc import Iterator
from itertools import chain

from ...checks.fields import OneOf, find_duplicates
from ...checks.json_reader import JsonNode
from ...reporting.diagnostics import Diagnostic, listed, quoted, suggest
from . import spec

# The vocabulary of JSON Schema, for the "schema" of a data_type hook.
_JSON_TYPES = ("array", "boolean", "integer", "null", "number", "object", "string")
_SUBSCHEMA_KEYWORDS = """
    additionalItems additionalProperties contains else if items not propertyNames then
    unevaluatedItems unevaluatedProperties
    """.split()
_SUBSCHEMA_LIST_KEYWORDS = ("allOf", "anyOf", "oneOf", "prefixItems")
_SUBSCHEMA_MAP_KEYWORDS = (
    "$defs",
    "definitions",
    "dependentSchemas",
    "patternProperties",
    "properties",
)
_COUNT_KEYWORDS = (
    "maxItems",
    "maxLength",
    "maxProperties",
    "minItems",
    "minLength",
    "minProperties",
)
# For each keyword, how messages describe its value, and the types that the value may have.
_KEYWORD_TYPES: dict[str, tuple[str, tuple[type, ...]]] = {
    **dict.fromkeys(("enum", "required", *_SUBSCHEMA_LIST_KEYWORDS), ("a list", (list,))),
    **dict.fromkeys(_SUBSCHEMA_MAP_KEYWORDS, ("an object", (dict,))),
    **dict.fromkeys(
        ("maximum", "minimum", "multipleOf", *_COUNT_KEYWORDS), ("a number", (int, float))
    ),
    **dict.fromkeys(("exclusiveMaximum", "exclusiveMinimum"), ("a number", (int, float, bool))),
    **dict.fromkeys(("$ref", "description", "format", "pattern", "title"), ("a string", (str,))),
    "type": ("a type name or a list of type names", (str, list)),
    "uniqueItems": ("true or false", (bool,)),
}


def check_hooks(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Check the manifest's "extends" section and its translations.

    That section lists an extension's hooks: the tabs, widgets, actions and so on that it adds to
    Geogram's built-in apps.
    """
    yield from _check_extends(manifest)
    yield from _check_apps_extendable(manifest)
    yield from _check_hook_ids(manifest)
    yield from _check_function_names(manifest)
    yield from _check_widget_slots(manifest)
    yield from _check_type_specific_keys(manifest)
    yield from _check_gui_entry_point(manifest)
    yield from _check_tab_order(manifest)
    yield from _check_data_schemas(manifest)
    yield from _check_translations(manifest)


def list_extensions(manifest: JsonNode) -> list[JsonNode]:
    """Return the entries of the manifest's "extends", each naming a built-in app to add to.

    The list is empty if the package's kind is "app", since only an extension's "extends" counts.
    """
    return [] if manifest["kind"].text == "app" else manifest["extends"].elements()


def list_hooks(manifest: JsonNode) -> list[JsonNode]:
    """Return all of an extension's hooks: the tabs, actions and so on that it adds to other apps.

    They are the "hooks" of every entry in the manifest's "extends". A package of kind "app" has
    none.
    """
    return [
        hook for extension in list_extensions(manifest) for hook in extension["hooks"].elements()
    ]


def is_identifier(name: str) -> bool:
    """Return whether `name` has the form of a JavaScript identifier."""
    return name.replace("$", "_").isidentifier()


def _check_extends(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Report an error if an extension's manifest has no "extends", and warn if an app's has one.

    That key lists the built-in Geogram apps that an extension adds to.
    """
    kind, extends = manifest["kind"].text, manifest["extends"]
    if kind == "extension" and extends.value in (None, []):
        message = 'an extension must list at least one core app in "extends"'
        hint = 'add a core app to "extends", or set "kind" to "app"'
        yield extends.error("extends-required", message, hint)
    elif kind == "app" and extends.value:
        message = '"extends" is ignored because the package is an app, not an extension'
        hint = 'set "kind" to "extension", or remove "extends"'
        yield extends.key.warning("extends-ignored", message, hint)


def _check_apps_extendable(manifest: JsonNode) -> Iterator[Diagnostic]:
    for extension in list_extensions(manifest):
        app = extension["app"]
        if app.text in spec.UNEXTENDABLE_APPS:
            message = f'Geogram does not list "{app.text}" among the apps that can be extended'
            hint = "extend a different app: Geogram may never call these hooks"
            yield app.warning("app-not-extendable", message, hint)


def _check_hook_ids(manifest: JsonNode) -> Iterator[Diagnostic]:
    for duplicate in find_duplicates(hook["id"] for hook in list_hooks(manifest)):
        message = f"two hooks have the id {quoted(duplicate.text)}"
        yield duplicate.error("hook-id-repeated", message, "give each hook a unique id")


def _check_function_names(manifest: JsonNode) -> Iterator[Diagnostic]:
    for hook in list_hooks(manifest):
        function = hook["function"]
        if function.text.strip() and not is_identifier(function.text):
            message = f"{quoted(function.text)} is not a JavaScript identifier"
            yield function.error("hook-function-invalid", message, "use only the function's name")


def _check_widget_slots(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Require each widget that an extension adds to a built-in app to name a valid "slot".

    A slot is a place on that app's screen, such as "header". Each app has its own set.
    """
    for extension in list_extensions(manifest):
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
                known = OneOf(f"a widget slot in the {app} app", slots, "slot-unknown")
                if finding := known.check(slot.text):
                    yield slot.locate(finding)


def _check_type_specific_keys(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Warn of keys that do not apply to the type of a hook (an extension's addition to an app).

    For example, "slot" is for the type "widget", and means nothing for the type "tab".
    """
    for hook in list_hooks(manifest):
        actual_type = hook["type"].text
        for key, hook_type in spec.HOOK_TYPE_OF_KEY.items():
            if hook[key] and actual_type in spec.HOOK_TYPES and actual_type != hook_type:
                message = f'"{key}" applies only to hooks of type "{hook_type}"'
                yield hook[key].key.warning("hook-key-ignored", message, f'remove "{key}"')


def _check_gui_entry_point(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Require a "gui" entry point if an extension adds a tab, settings or a widget to an app."""
    visible = [
        hook for hook in list_hooks(manifest) if hook["type"].text in spec.VISIBLE_HOOK_TYPES
    ]
    if visible and not manifest["entry_points"]["gui"]:
        kind = visible[0]["type"]
        message = f'an extension with a {kind.text} hook must have a "gui" entry point'
        yield kind.error("hook-needs-gui", message, 'add "gui" to "entry_points"')


def _check_tab_order(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Warn of tabs that an extension orders in a circle, such as A "after:B" and B "after:A".

    A position after an unknown id is allowed: a tab may follow one of the extended app's own, whose
    ids are not published.
    """
    for extension in list_extensions(manifest):
        hooks = extension["hooks"].elements()
        predecessors = {hook["id"].text: _get_preceding_tab(hook) for hook in hooks}
        for hook in hooks:
            id = hook["id"].text
            before = _get_preceding_tab(hook)
            visited = set()
            while before in predecessors and before != id and before not in visited:
                visited.add(before)
                before = predecessors[before or ""]
            if before == id:
                message = f"the tab {quoted(id)} is placed after itself, directly or indirectly"
                hint = 'change "position" to follow a different tab, or use "start" or "end"'
                yield hook["position"].warning("hook-position-circular", message, hint)


def _get_preceding_tab(hook: JsonNode) -> str | None:
    """Return the id of the tab that this one follows, if its "position" is "after:<id>"."""
    position = hook["position"].text
    return position.removeprefix("after:") if position.startswith("after:") else None


def _check_translations(manifest: JsonNode) -> Iterator[Diagnostic]:
    """Warn of entries in "translations" that refer to nothing in the manifest's "extends".

    Such an entry names an app that the package does not extend, or an id that none of its additions
    (hooks) to that app has.
    """
    ids_by_app: dict[str, list[str]] = {}
    for extension in list_extensions(manifest):
        hook_ids = [hook["id"].text for hook in extension["hooks"].elements()]
        ids_by_app.setdefault(extension["app"].text, []).extend(hook_ids)

    for translation in manifest["translations"].members().values():
        for extension in translation["extends"].elements():
            app = extension["app"]
            if app.is_text and app.text not in ids_by_app:
                yield _warn_of_unused_translation(app, "extended app", list(ids_by_app))
                continue
            known = ids_by_app[app.text] if app.is_text else list(chain(*ids_by_app.values()))
            for hook in extension["hooks"].elements():
                if hook["id"].is_text and hook["id"].text not in known:
                    yield _warn_of_unused_translation(hook["id"], "hook", known)


def _warn_of_unused_translation(name: JsonNode, noun: str, known: list[str]) -> Diagnostic:
    message = f"the translation refers to an unknown {noun} {quoted(name.text)}"
    hint = suggest(name.text, known[:200], "remove the translation")
    return name.warning("translation-unused", message, hint)


def _check_data_schemas(manifest: JsonNode) -> Iterator[Diagnostic]:
    for hook in list_hooks(manifest):
        if isinstance(hook["schema"].value, dict):
            yield from _check_schema(hook["schema"])


def _check_schema(schema: JsonNode) -> Iterator[Diagnostic]:
    """Warn of common mistakes in a JSON Schema, mainly keywords whose value has the wrong type.

    A value is accepted if at least one draft from 4 to 2020-12 allows it. A full validator would
    make checking a package about a fifth slower, so only the tests use one, to compare.
    """
    if not isinstance(schema.value, dict | bool):
        yield _warn_of_invalid_schema(
            schema, "an object", 'use a schema such as {"type": "string"}'
        )

    for keyword, node in schema.members().items():
        noun, types = _KEYWORD_TYPES.get(keyword, ("", (type(node.value),)))
        if type(node.value) not in types:
            yield _warn_of_invalid_schema(node, noun, f"change the value to {noun}")
        else:
            yield from _check_keyword_value(keyword, node)
            for subschema in _list_subschemas(keyword, node):
                yield from _check_schema(subschema)


def _list_subschemas(keyword: str, node: JsonNode) -> list[JsonNode]:
    if keyword in _SUBSCHEMA_LIST_KEYWORDS or (keyword == "items" and isinstance(node.value, list)):
        return node.elements()
    if keyword in _SUBSCHEMA_MAP_KEYWORDS:
        return list(node.members().values())
    return [node] if keyword in _SUBSCHEMA_KEYWORDS else []


def _check_keyword_value(keyword: str, node: JsonNode) -> Iterator[Diagnostic]:
    if keyword == "type":
        for name in node.elements() or [node]:
            if name.text not in _JSON_TYPES:
                hint = suggest(name.text, _JSON_TYPES, f"use one of: {listed(_JSON_TYPES)}")
                yield _warn_of_invalid_schema(name, "the name of a type", hint)
    elif keyword == "required" and len(node.texts()) < len(node.elements()):
        yield _warn_of_invalid_schema(node, "a list of names", "put each property name in quotes")
    elif keyword in _COUNT_KEYWORDS and (node.value < 0 or node.value % 1):
        yield _warn_of_invalid_schema(node, "a non-negative integer", "use 0, 1, 2 and so on")


def _warn_of_invalid_schema(node: JsonNode, expected: str, hint: str) -> Diagnostic:
    message = f"invalid JSON Schema: {quoted(node.dotted_path)} must be {expected}"
    return node.warning("schema-invalid", message, hint)
