"""Lints the user interfaces that a Geogram package's JavaScript describes.

An interface is a tree of widgets, each an object such as `{ type: "Button", onPressed: "save" }`.
Only widgets that are written as object literals can be checked.
"""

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
from ....reporting.diagnostics import quoted, suggest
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

_Ids = ChainMap[str, None]
"""The widget ids seen so far in a tree.

A conditional branch gets a child map, so its ids clash with earlier ones but not with those of
another branch.
"""

_TYPE_PROPERTY = re.compile(rb"type[\"']?\s*:\s*[\"'`](\w*)")
_MAX_DEPTH = 100  # Geogram allows 50 levels of widgets, and each may be inside a list


def find_offsets_to_check(source: bytes) -> Iterator[int]:
    """Yield the byte offset of the colon in each `type: "Name"` that names a Geogram UI widget.

    This quick search tells the caller whether the script is worth parsing. The key's own offset
    would not do: the key may be quoted, and the caller ignores offsets inside strings.
    """
    for match in _TYPE_PROPERTY.finditer(source):
        if match[1].decode() in WIDGETS:
            yield source.index(b":", match.start())


class WidgetTreeChecker:
    """Lints the UI widgets, such as `{ type: "Button" }`, in one JavaScript module.

    The constructor does the work, and leaves the problems in `warnings`. `handlers` lists the event
    handlers that the widgets name, for the caller to look up among all the package's functions.
    """

    def __init__(
        self, module: ParsedModule, members: list[MemberUse], manifest: ManifestInfo
    ) -> None:
        self._module = module
        self._manifest = manifest
        # The ids of the syntax nodes visited in earlier trees, and in the current one.
        self._checked: set[int] = set()
        self._in_this_tree: set[int] = set()
        self._depth = 0
        self.warnings: list[CodeWarning] = []
        self.handlers: list[tuple[str, CodeWarning]] = []
        """Each event handler's name, with the warning to give if no function has that name."""

        for member in members:
            if member.path == ("ui", "render") and (given := list_elements(member.arguments)):
                self._check_tree(given[0])
        for literal in self._find_typed_objects():
            if literal.id not in self._checked and self._is_widget_root(literal):
                self._check_tree(literal)

    def _find_typed_objects(self) -> list[Node]:
        """Return the module's object literals whose `type` property is a string, outer first."""
        literals = []
        for match in _TYPE_PROPERTY.finditer(self._module.source):
            pair = self._module.node_at(self._module.source.index(b":", match.start())).parent
            if pair and pair.type == "pair" and pair.parent:
                literals.append(pair.parent)
        return sorted(literals, key=lambda literal: literal.start_byte)

    def _is_widget_root(self, literal: Node) -> bool:
        """Return whether an object literal with a `type` is clearly a UI widget, not other data.

        It is if its type is a known widget and it has only that widget's properties, if it has a
        known widget as a child, or if it is returned by a function that Geogram calls to draw a
        screen.
        """
        properties = read_properties(literal)
        type = resolve_string(self._module, properties.get("type"))
        if type in WIDGETS and properties.keys() <= {"type", *HANDLER_PROPERTIES, *WIDGETS[type]}:
            return True
        if self._has_widget_child(properties):
            return True
        return self._find_returning_function(literal) in self._manifest.render_functions

    def _has_widget_child(self, properties: dict[str, Node]) -> bool:
        values = [properties[key] for key in ("child", "children") if key in properties]
        children = [child for value in values for child in (value, *list_elements(value))]
        return any(
            resolve_string(self._module, read_properties(child).get("type")) in WIDGETS
            for child in children
            if child.type == "object"
        )

    def _find_returning_function(self, literal: Node) -> str | None:
        """Return the name of the function that returns `literal`, or None if it is not returned."""
        wrappers = ("parenthesized_expression", "ternary_expression")
        ancestors = [node for node in self._module.ancestors(literal) if node.type not in wrappers]
        if ancestors[0].type not in ("return_statement", "arrow_function"):
            return None
        function = next((node for node in ancestors if node.type in FUNCTION_TYPES), ancestors[0])
        parent = function.parent or function
        named = parent if is_field(parent, "value", function) else function
        return node_text(named.child_by_field_name("name") or named.child_by_field_name("key"))

    def _check_tree(self, root: Node) -> None:
        self._in_this_tree = set()
        self._check_value(root, ChainMap())
        self._checked |= self._in_this_tree

    def _check_value(self, node: Node, ids: _Ids) -> None:
        """Lint an expression that should give a UI widget or a list of them, and their children.

        `ids` holds the widget ids seen so far in this tree, to detect duplicates, and is added to.
        """
        value = self._module.resolve_value(node)
        if value.id in self._in_this_tree or self._depth > _MAX_DEPTH:
            return
        self._in_this_tree.add(value.id)
        self._depth += 1
        if value.type == "object":
            self._check_widget(value, ids)
        elif value.type in ("array", "spread_element"):
            for element in list_elements(value):
                self._check_value(element, ids)
        else:
            for branch in _list_branches(value):
                self._check_value(branch, ids.new_child())  # the branch may not be taken
        self._depth -= 1

    def _check_widget(self, literal: Node, ids: _Ids) -> None:
        for key, node in read_properties(literal).items():
            if key in CHILD_PROPERTIES or key in CHILD_LIST_PROPERTIES:
                self._check_children(key, node, ids)
            elif key in HANDLER_PROPERTIES:
                self._check_handler(key, node)
            elif key == "style":
                self._check_style(self._module.resolve_value(node))
            else:
                self._check_property(key, node, ids)

    def _check_style(self, style: Node) -> None:
        properties = read_properties(style) if style.type == "object" else {}
        for key in ("color", "fontWeight"):
            if key in properties:
                self._check_property(key, properties[key], ChainMap())

    def _check_children(self, key: str, node: Node, ids: _Ids) -> None:
        actual = describe_literal_type(self._module.resolve_value(node))
        expected = {"child": "an object", "children": "a list"}.get(key, actual)
        if actual and actual != expected:
            hint = 'use "child" for a single widget and "children" for a list of widgets'
            self._warn(node, "widget-invalid", f'"{key}" must be {expected}, not {actual}', hint)
        self._check_value(node, ids)

    def _check_handler(self, key: str, node: Node) -> None:
        name = resolve_string(self._module, node)
        if name is not None:
            message = f"the handler {quoted(name)} is not the name of a function in the package"
            self.handlers.append((name, warn_at(node, "handler-unknown", message, "")))
        elif self._module.resolve_value(node).type in FUNCTION_TYPES:
            message = f"{key} must be the name of a function, not the function itself"
            hint = "export the function, and pass its name as a string"
            self._warn(node, "handler-unknown", message, hint)

    def _check_property(self, key: str, node: Node, ids: _Ids) -> None:
        """Warn of an invalid string in a widget's type, colour, alignment or font weight.

        Both results of a `?:` are checked. An "id" is added to `ids`, with a warning if it is
        already there. Other properties are ignored.
        """
        if key not in ("type", "color", "id", *PROPERTY_CHOICES):
            return
        is_conditional = node.type == "ternary_expression" and key != "id"
        for option in _list_branches(node) if is_conditional else [node]:
            if (text := resolve_string(self._module, option)) is not None:
                self._check_property_text(key, text, option, ids)

    def _check_property_text(self, key: str, text: str, node: Node, ids: _Ids) -> None:
        if key == "type" and text not in WIDGETS:
            hint = suggest(text, WIDGETS, "run `geopkg types` to list the widget types")
            self._warn(node, "widget-unknown", f"{quoted(text)} is not a widget type", hint)
        elif key == "color" and not re.fullmatch(COLOUR_PATTERN, text):
            hint = 'use the form "#RRGGBB" or "#AARRGGBB"'
            self._warn(node, "widget-invalid", f"{quoted(text)} is not a colour", hint)
        elif key in PROPERTY_CHOICES and (
            finding := OneOf(f"a valid {key} value", PROPERTY_CHOICES[key]).check(text)
        ):
            self._warn(node, "widget-invalid", finding.message, finding.hint)
        elif key == "id" and text in ids:
            message = f"two widgets in the same tree have the id {quoted(text)}"
            self._warn(node, "widget-id-repeated", message, "give each widget a unique id")
        elif key == "id":
            ids[text] = None

    def _warn(self, node: Node, code: str, message: str, hint: str) -> None:
        self.warnings.append(warn_at(node, code, message, hint))


def _list_branches(value: Node) -> list[Node]:
    """Return the subexpressions that may supply the widgets that `value` evaluates to.

    These are both results of `a ? b : c`, the right side of an operator as in `a && b`, or the body
    of the callback in `items.map(...)`.
    """
    function = value.child_by_field_name("function")
    if function is not None and node_text(function.child_by_field_name("property")) == "map":
        callbacks = list_elements(value.child_by_field_name("arguments"))
        branches = [callback.child_by_field_name("body") for callback in callbacks]
    else:
        branches = list(map(value.child_by_field_name, ("consequence", "alternative", "right")))
    return [branch for branch in branches if branch is not None]
