"""The rules on widget trees, as far as they are written as literals."""

import re
from collections import ChainMap
from collections.abc import Iterator

from tree_sitter import Node

from ....checks.fields import OneOf
from ....checks.javascript.analysis import ParsedModule, describe_literal_type, resolve_string
from ....checks.javascript.nodes import (
    FUNCTION_TYPES,
    is_field,
    list_elements,
    node_text,
    read_properties,
)
from ....diagnostics import quoted, suggest
from .api import (
    CHILD_LIST_PROPERTIES,
    CHILD_PROPERTIES,
    COLOUR_PATTERN,
    HANDLER_PROPERTIES,
    PROPERTY_CHOICES,
    WIDGETS,
)
from .members import MemberUse
from .rule_types import CodeWarning, ManifestInfo, warn_at

Ids = ChainMap[str, None]
"""Those of a tree so far. A branch sees them, and adds its own apart."""

_TYPE = re.compile(rb"type[\"']?\s*:\s*[\"'`](\w*)")
_DEEPEST = 100  # the host's 50 widgets, and a list around each


def suspects(source: bytes) -> Iterator[int]:
    """The colons, since a key may be a string."""
    for match in _TYPE.finditer(source):
        if match[1].decode() in WIDGETS:
            yield source.index(b":", match.start())


class WidgetTreeChecker:
    """Those of one module."""

    def __init__(self, code: ParsedModule, members: list[MemberUse], claims: ManifestInfo) -> None:
        self._code = code
        self._claims = claims
        self._checked: set[int] = set()
        self._in_this_tree: set[int] = set()
        self._depth = 0
        self.remarks: list[CodeWarning] = []
        self.handlers: list[tuple[str, CodeWarning]] = []
        """Each name, with what to say of it unless the package has such a function."""

        for member in members:
            if member.path == ("ui", "render") and (given := list_elements(member.arguments)):
                self._check_tree(given[0])
        for literal in self._objects_with_a_type():
            if literal.id not in self._checked and self._is_a_root(literal):
                self._check_tree(literal)

    def _objects_with_a_type(self) -> list[Node]:
        """The outer before the inner."""
        found = []
        for match in _TYPE.finditer(self._code.source):
            pair = self._code.node_at(self._code.source.index(b":", match.start())).parent
            if pair and pair.type == "pair" and pair.parent:
                found.append(pair.parent)
        return sorted(found, key=lambda literal: literal.start_byte)

    def _is_a_root(self, literal: Node) -> bool:
        """Other data has a `type` too, so there must be a sign that this is a widget."""
        properties = read_properties(literal)
        type = resolve_string(self._code, properties.get("type"))
        if type in WIDGETS and properties.keys() <= {"type", *HANDLER_PROPERTIES, *WIDGETS[type]}:
            return True
        inner = [properties[key] for key in ("child", "children") if key in properties]
        held = [each for node in inner for each in (node, *list_elements(node))]
        types = (read_properties(each).get("type") for each in held if each.type == "object")
        if any(resolve_string(self._code, each) in WIDGETS for each in types):
            return True
        return self._returned_by(literal) in self._claims.drawing_functions

    def _returned_by(self, literal: Node) -> str | None:
        passing = ("parenthesized_expression", "ternary_expression")
        around = [each for each in self._code.ancestors(literal) if each.type not in passing]
        if around[0].type not in ("return_statement", "arrow_function"):
            return None
        function = next((each for each in around if each.type in FUNCTION_TYPES), around[0])
        holder = function.parent or function
        named = holder if is_field(holder, "value", function) else function
        return node_text(named.child_by_field_name("name") or named.child_by_field_name("key"))

    def _check_tree(self, root: Node) -> None:
        self._in_this_tree = set()
        self._check_value(root, ChainMap())
        self._checked |= self._in_this_tree

    def _check_value(self, node: Node, ids: Ids) -> None:
        """Of an expression that should give widgets."""
        value = self._code.resolve_value(node)
        if value.id in self._in_this_tree or self._depth > _DEEPEST:
            return
        self._in_this_tree.add(value.id)
        self._depth += 1
        if value.type == "object":
            self._check_widget(value, ids)
        elif value.type in ("array", "spread_element"):
            for element in list_elements(value):
                self._check_value(element, ids)
        else:
            for branch in _branches(value):
                self._check_value(branch, ids.new_child())  # it may not be drawn
        self._depth -= 1

    def _check_widget(self, literal: Node, ids: Ids) -> None:
        for key, node in read_properties(literal).items():
            if key in CHILD_PROPERTIES or key in CHILD_LIST_PROPERTIES:
                self._check_holder(key, node, ids)
            elif key in HANDLER_PROPERTIES:
                self._check_handler(key, node)
            elif key == "style":
                self._check_style(self._code.resolve_value(node))
            else:
                self._check_text(key, node, ids)

    def _check_style(self, style: Node) -> None:
        properties = read_properties(style) if style.type == "object" else {}
        for key in ("color", "fontWeight"):
            if key in properties:
                self._check_text(key, properties[key], ChainMap())

    def _check_holder(self, key: str, node: Node, ids: Ids) -> None:
        found = describe_literal_type(self._code.resolve_value(node))
        wanted = {"child": "an object", "children": "a list"}.get(key, found)
        if found and found != wanted:
            hint = '"child" is one widget, and "children" is a list of them'
            self._say(node, "widget-invalid", f'"{key}" is {found}', hint)
        self._check_value(node, ids)

    def _check_handler(self, key: str, node: Node) -> None:
        name = resolve_string(self._code, node)
        if name is not None:
            message = f"the handler {quoted(name)} names no function"
            self.handlers.append((name, warn_at(node, "handler-unknown", message, "")))
        elif self._code.resolve_value(node).type in FUNCTION_TYPES:
            message = f"{key} is a function, and the host takes a function's name"
            self._say(node, "handler-unknown", message, "export it, and give its name in quotes")

    def _check_text(self, key: str, node: Node, ids: Ids) -> None:
        if key not in ("type", "color", "id", *PROPERTY_CHOICES):
            return
        is_choice = node.type == "ternary_expression" and key != "id"
        for option in _branches(node) if is_choice else [node]:
            if (text := resolve_string(self._code, option)) is not None:
                self._judge(key, text, option, ids)

    def _judge(self, key: str, text: str, node: Node, ids: Ids) -> None:
        if key == "type" and text not in WIDGETS:
            hint = suggest(text, WIDGETS, "`geopkg types` lists the widgets")
            self._say(node, "widget-unknown", f"{quoted(text)} is not a type of widget", hint)
        elif key == "color" and not re.fullmatch(COLOUR_PATTERN, text):
            hint = 'write it as "#RRGGBB", or "#AARRGGBB"'
            self._say(node, "widget-invalid", f"{quoted(text)} is not a colour", hint)
        elif key in PROPERTY_CHOICES and (
            fault := OneOf(f"a {key}", PROPERTY_CHOICES[key]).check(text)
        ):
            self._say(node, "widget-invalid", fault.message, fault.hint)
        elif key == "id" and text in ids:
            message = f"two widgets of this tree have the id {quoted(text)}"
            self._say(node, "widget-id-repeated", message, "give each an id of its own")
        elif key == "id":
            ids[text] = None

    def _say(self, node: Node, code: str, message: str, hint: str) -> None:
        self.remarks.append(warn_at(node, code, message, hint))


def _branches(value: Node) -> list[Node]:
    """What a choice may give, or the widget in `items.map((item) => ({ ... }))`."""
    function = value.child_by_field_name("function")
    if function is not None and node_text(function.child_by_field_name("property")) == "map":
        callbacks = list_elements(value.child_by_field_name("arguments"))
        found = [callback.child_by_field_name("body") for callback in callbacks]
    else:
        found = list(map(value.child_by_field_name, ("consequence", "alternative", "right")))
    return [branch for branch in found if branch is not None]
