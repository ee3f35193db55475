"""Answers questions about one parsed module.

Walking a syntax tree from Python costs several times what parsing does. So a pattern finds the
places that may matter, and the tree is asked only about those.

What is known of a value without running anything.

Tells whether code makes sure that something exists before it relies on it.
"""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

from tree_sitter import Node

from .nodes import FUNCTION_TYPES, is_field, node_text, parse_javascript, strip_parentheses
from .structure import ModuleStructure

_NAMES = ("identifier", "shorthand_property_identifier", "shorthand_property_identifier_pattern")
_PATTERNS = ("formal_parameters", "array_pattern", "object_pattern", "rest_pattern")
_IMPORTS = ("import_clause", "import_specifier", "namespace_import")
_BINDING_FIELDS = {
    "arrow_function": "parameter",
    "assignment_pattern": "left",
    "catch_clause": "parameter",
    "class": "name",
    "class_declaration": "name",
    "for_in_statement": "left",
    "object_assignment_pattern": "left",
    "pair_pattern": "value",
    "variable_declarator": "name",
}
_MOST_ALIASES = 8


class Binding(NamedTuple):
    node: Node
    scope: Node
    """The function or module in which the name is declared. Blocks are not told apart."""


class Mentions(NamedTuple):
    bindings: list[Binding]
    references: list[Node]


class ParsedModule:
    def __init__(self, source: bytes) -> None:
        self.source = source
        self.program = parse_javascript(source)
        self.structure = ModuleStructure(self.program, source)
        self._mentions: dict[str, Mentions] = {}

    def node_at(self, offset: int) -> Node:
        return self.program.descendant_for_byte_range(offset, offset + 1) or self.program

    def ancestors(self, node: Node) -> list[Node]:
        """From the parent outwards. Each `.parent` would search from the top again."""
        found = []
        current: Node | None = self.program
        while current is not None and current != node:
            found.append(current)
            current = current.child_with_descendant(node)
        return found[::-1]

    def find_tokens(self, name: str) -> Iterator[Node]:
        """Where `name` is a whole token, and so in no comment or string."""
        for offset in find_word_offsets(name, self.source):
            node = self.node_at(offset)
            if node.start_byte == offset and node.type not in ("string_fragment", "regex_pattern"):
                yield node

    def find_global_references(self, name: str) -> list[Node]:
        """Each reference to the global, be it bare or through `globalThis`."""
        bindings, references = self._mentions_of(name)
        scopes = {binding.scope.id for binding in bindings}
        return [
            node
            for node in references
            if not (scopes and node.type in _NAMES)
            or scopes.isdisjoint(each.id for each in self.ancestors(node))
        ]

    def find_references(self, declared: Node) -> list[Node]:
        """Of a constant. None are given if the module declares that name twice."""
        bindings, references = self._mentions_of(node_text(declared))
        if len(bindings) != 1 or not self._is_constant(bindings[0].node):
            return []
        return [each for each in references if each.type in _NAMES and _is_in(bindings[0], each)]

    def resolve_value(self, node: Node) -> Node:
        """What a constant or a function's name stands for. Anything else stands for itself."""
        for _ in range(_MOST_ALIASES):
            node = strip_parentheses(node)
            bindings = self._mentions_of(node_text(node)).bindings if node.type in _NAMES else []
            if len(bindings) != 1 or not _is_in(bindings[0], node):
                break
            declared = bindings[0].node
            holder = declared.parent or declared
            if holder.type == "function_declaration":
                return holder
            if holder.type != "variable_declarator" or not self._is_constant(declared):
                break
            node = holder.child_by_field_name("value") or node
        return node

    def _is_constant(self, declared: Node) -> bool:
        around = self.ancestors(declared)
        statement = next((each for each in around if each.type.endswith("declaration")), None)
        return statement is not None and statement.children[0].type == "const"

    def _mentions_of(self, name: str) -> Mentions:
        if name in self._mentions:
            return self._mentions[name]
        found = self._mentions[name] = Mentions([], [])
        for node in self.find_tokens(name):
            parent = node.parent or self.program
            if node.type in _NAMES and _declares(parent, node):
                found.bindings.append(Binding(node, self._scope_of(node)))
            elif node.type in _NAMES and parent.type != "export_specifier":
                found.references.append(node)
            elif node_text(parent.child_by_field_name("object")) == "globalThis":
                found.references.append(parent)
        return found

    def _scope_of(self, declared: Node) -> Node:
        for inner, outer in pairwise([declared, *self.ancestors(declared)]):
            is_its_name = outer.type.endswith("declaration") and is_field(outer, "name", inner)
            if outer.type in FUNCTION_TYPES and not is_its_name:
                return outer
        return self.program


@lru_cache(maxsize=32)  # a module that is skimmed in vain is then searched for the same words
def find_word_offsets(name: str, source: bytes) -> tuple[int, ...]:
    return tuple(match.start() for match in _word(name).finditer(source))


@cache
def _word(name: str) -> re.Pattern[bytes]:
    # A pattern that starts with a literal is searched for ten times as fast.
    word = re.escape(name.encode())
    return re.compile(rb"%b(?<![\w$]%b)(?![\w$])" % (word, word))


def _declares(parent: Node, node: Node) -> bool:
    if parent.type in _PATTERNS or parent.type in _IMPORTS:
        return True
    if parent.type in FUNCTION_TYPES and is_field(parent, "name", node):
        return True
    return parent.type in _BINDING_FIELDS and is_field(parent, _BINDING_FIELDS[parent.type], node)


def _is_in(binding: Binding, node: Node) -> bool:
    return binding.scope.start_byte <= node.start_byte < binding.scope.end_byte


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
