"""What is known of a value without running anything."""

import re
from typing import NamedTuple

from tree_sitter import Node

from .code import ParsedModule
from .nodes import FUNCTION_TYPES, node_text

_KINDS = {
    "array": "a list",
    "false": "a boolean",
    "number": "a number",
    "object": "an object",
    "string": "a string",
    "template_string": "a string",
    "true": "a boolean",
    **dict.fromkeys(FUNCTION_TYPES, "a function"),
}
_MOST_PARTS = 20


class StringPrefix(NamedTuple):
    """How a string begins."""

    text: str
    is_whole: bool


def describe_literal_type(value: Node) -> str | None:
    return _KINDS.get(value.type)


def find_string_prefix(
    code: ParsedModule, node: Node, parts: int = _MOST_PARTS
) -> StringPrefix | None:
    """None unless the value is surely a string. What is known ends at an escape or a variable."""
    value = code.resolve_value(node)
    if value.type in ("string", "template_string"):
        text = node_text(value).removeprefix("`").removesuffix("`")
        known = re.split(r"\\|\$\{" if value.type == "template_string" else r"\\", text)[0]
        return StringPrefix(known, known == text)

    left, operator = value.child_by_field_name("left"), value.child_by_field_name("operator")
    if value.type == "binary_expression" and left and node_text(operator) == "+" and parts:
        start = find_string_prefix(code, left, parts - 1)
        return start and StringPrefix(start.text, is_whole=False)
    return None


def resolve_string(code: ParsedModule, node: Node | None) -> str | None:
    start = find_string_prefix(code, node) if node else None
    return start.text if start and start.is_whole else None
