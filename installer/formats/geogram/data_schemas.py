"""Checks that a data type's `schema` is a JSON Schema, of any draft from 4 to 2020-12.

A validator of the meta-schemas would add about a fifth to a whole check by loading, so only the
types of the keywords' values are checked. The tests compare that with such a validator.
"""

from collections.abc import Iterator

from ...checks.json_reader import JsonNode
from ...diagnostics import Diagnostic, listed, quoted, suggest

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
