"""What is known of a value without running anything."""

import re
from typing import NamedTuple

from tree_sitter import Node

from .code import Code
from .nodes import FUNCTIONS, text_of

_KINDS = {
    "array": "a list",
    "false": "a boolean",
    "number": "a number",
    "object": "an object",
    "string": "a string",
    "template_string": "a string",
    "true": "a boolean",
    **dict.fromkeys(FUNCTIONS, "a function"),
}
_MOST_PARTS = 20


class Start(NamedTuple):
    """How a string begins."""

    text: str
    is_whole: bool


def kind_of(value: Node) -> str | None:
    return _KINDS.get(value.type)


def start_of(code: Code, node: Node, parts: int = _MOST_PARTS) -> Start | None:
    """None unless the value is surely a string. What is known ends at an escape or a variable."""
    value = code.value_of(node)
    if value.type in ("string", "template_string"):
        text = text_of(value).removeprefix("`").removesuffix("`")
        known = re.split(r"\\|\$\{" if value.type == "template_string" else r"\\", text)[0]
        return Start(known, known == text)

    left, operator = value.child_by_field_name("left"), value.child_by_field_name("operator")
    if value.type == "binary_expression" and left and text_of(operator) == "+" and parts:
        start = start_of(code, left, parts - 1)
        return start and Start(start.text, is_whole=False)
    return None


def whole_text(code: Code, node: Node | None) -> str | None:
    start = start_of(code, node) if node else None
    return start.text if start and start.is_whole else None
