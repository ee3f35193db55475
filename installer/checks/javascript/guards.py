"""Tells whether code makes sure that something exists before it relies on it."""

import re

from tree_sitter import Node

from .code import ParsedModule
from .nodes import FUNCTION_TYPES, is_field, node_text

_CHOICES = ("if_statement", "ternary_expression", "switch_statement", "while_statement")
_LOGICAL = ("&&", "||", "??")
_MEMBERS = ("member_expression", "subscript_expression")


def is_existence_check(code: ParsedModule, node: Node) -> bool:
    """Whether a mention only asks if the thing is there, and so cannot throw."""
    around = (each for each in code.ancestors(node) if each.type != "parenthesized_expression")
    parent = next(around, code.program)
    if _operator(parent) == "typeof":
        return True
    if node.type not in _MEMBERS:
        return _is_tried(code, node)  # to read a variable that does not exist throws
    if is_field(parent, "object", node) or is_field(parent, "function", node):
        return any(child.type in ("optional_chain", "?.") for child in parent.children)
    is_replaced = parent.type.endswith("assignment_expression") and is_field(parent, "left", node)
    return is_replaced or parent.type in (*_CHOICES, "unary_expression", "binary_expression")


def find_existence_checks(code: ParsedModule, name: str, mentions: list[Node]) -> list[Node]:
    """Those of the mentions that are probes, and each `"name" in ...`."""
    asked = re.finditer(rb"%b[\"'`]\s*in\b" % re.escape(name.encode()), code.source)
    found = [code.node_at(match.start()) for match in asked]
    probes = [node for node in found if node_text(node) == name]
    return probes + [node for node in mentions if is_existence_check(code, node)]


def is_guarded(code: ParsedModule, use: Node, probes: list[Node]) -> bool:
    if any(probe.start_byte <= use.start_byte for probe in probes):
        return True
    # A function may be called after a test that stands below it.
    function = next((each for each in code.ancestors(use) if each.type in FUNCTION_TYPES), None)
    return function is not None and any(probe.start_byte >= function.end_byte for probe in probes)


def is_conditional(code: ParsedModule, use: Node) -> bool:
    return any(each.type in _CHOICES or _operator(each) in _LOGICAL for each in code.ancestors(use))


def _is_tried(code: ParsedModule, node: Node) -> bool:
    """As in `try { mine = fetch; } catch {}`."""
    around = code.ancestors(node)[:4]
    is_merely_read = around[0].type in ("assignment_expression", "variable_declarator")
    return is_merely_read and around[-1].child_by_field_name("handler") is not None


def _operator(node: Node) -> str:
    return node_text(node.child_by_field_name("operator"))
