"""A module's syntax tree, and what its nodes say."""

import re

import tree_sitter_javascript
from tree_sitter import Language, Node, Parser

_parser = Parser(Language(tree_sitter_javascript.language()))

FUNCTION_TYPES = frozenset(
    {
        "arrow_function",
        "function_declaration",
        "function_expression",
        "generator_function",
        "generator_function_declaration",
        "method_definition",
    }
)

_LISTED_NAMES = re.compile(
    rb"((?:import|export)\s*(?:[\w$]+\s*,\s*)?)"
    rb"(\{(?:[^{}/]|//[^\n]*|/\*.*?\*/)*+\}|\*\s*as\s+\w+)",
    re.DOTALL,
)
_KEYWORDS = b"""
    await break case catch class const continue debugger delete do else enum export extends false
    finally for function if import in instanceof let new null return static super switch this throw
    true try typeof var void while with yield
    """.split()
_KEYWORD = re.compile(rb"\b(?:%b)\b" % b"|".join(_KEYWORDS))


def parse_javascript(source: bytes) -> Node:
    """A keyword that is imported or exported is masked in the tree: read that from `source`."""
    program = _parser.parse(source).root_node
    if program.has_error:
        masked = _LISTED_NAMES.sub(lambda names: _mask(names[1], names[2]), source)
        if masked != source:
            return _parser.parse(masked).root_node
    return program


def _mask(opening: bytes, names: bytes) -> bytes:
    """Any word may name an export, but the grammar takes a keyword there for a syntax error."""
    return opening + _KEYWORD.sub(lambda word: word[0].title(), names)


def node_text(node: Node | None) -> str:
    if node is None:
        return ""
    text = (node.text or b"").decode("utf-8", "replace")
    return text[1:-1] if node.type == "string" else text


def node_span(node: Node) -> tuple[int, int]:
    return node.start_byte, node.end_byte


def list_elements(node: Node | None) -> list[Node]:
    """Of an array, an object or a call's arguments."""
    return [each for each in node.named_children if each.type != "comment"] if node else []


def strip_parentheses(node: Node) -> Node:
    while node.type == "parenthesized_expression" and (inner := list_elements(node)):
        node = inner[-1]
    return node


def is_field(parent: Node, field: str, node: Node) -> bool:
    return parent.child_by_field_name(field) == node


def read_properties(literal: Node) -> dict[str, Node]:
    """The values of an object's plainly named properties."""
    found = {}
    for member in list_elements(literal):
        key = member.child_by_field_name("key") or member.child_by_field_name("name") or member
        if key.type.endswith("property_identifier") or key.type == "string":
            found[node_text(key)] = strip_parentheses(member.child_by_field_name("value") or member)
    return found


def is_fully_known(literal: Node) -> bool:
    """Whether an object, an array or a call's arguments hold nothing beyond what is written out."""
    parts = (each.child_by_field_name("key") or each for each in literal.named_children)
    return not any(part.type in ("spread_element", "computed_property_name") for part in parts)
