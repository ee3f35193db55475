"""Parses JavaScript with tree-sitter, and reads values from the nodes of the syntax tree."""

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

_IMPORTED_OR_EXPORTED_NAMES = re.compile(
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
    """Parse a module, and return the root node of its syntax tree.

    JavaScript allows a keyword as the name of an import or export, but the grammar does not. Such
    keywords are capitalised in the tree, so read these names from `source` by their offsets.
    """
    program = _parser.parse(source).root_node
    if program.has_error:
        masked = _IMPORTED_OR_EXPORTED_NAMES.sub(_mask_keywords, source)
        if masked != source:
            return _parser.parse(masked).root_node
    return program


def _mask_keywords(match: re.Match[bytes]) -> bytes:
    """Capitalise the JavaScript keywords in a matched list of imported or exported names.

    `{ delete }` becomes `{ Delete }`, which tree-sitter can parse, and no offset changes.
    """
    opening, names = match.groups()
    return opening + _KEYWORD.sub(lambda word: word[0].title(), names)


def node_text(node: Node | None) -> str:
    """Return a node's source text, without the quotes if it is a string. None gives ""."""
    if node is None:
        return ""
    text = (node.text or b"").decode("utf-8", "replace")
    return text[1:-1] if node.type == "string" else text


def node_span(node: Node) -> tuple[int, int]:
    """Return a node's start and end, as byte offsets."""
    return node.start_byte, node.end_byte


def list_elements(node: Node | None) -> list[Node]:
    """Return the elements of an array, an object or an argument list, without comments."""
    return [child for child in node.named_children if child.type != "comment"] if node else []


def strip_parentheses(node: Node) -> Node:
    """Return the expression inside any enclosing parentheses: `((a))` gives `a`."""
    while node.type == "parenthesized_expression" and (inner := list_elements(node)):
        node = inner[-1]
    return node


def is_field(parent: Node, field: str, node: Node) -> bool:
    """Whether `node` is the child of `parent` that the grammar calls `field`."""
    return parent.child_by_field_name(field) == node


def read_properties(literal: Node) -> dict[str, Node]:
    """Return the values in a JavaScript object literal, as syntax nodes by key.

    Computed keys, numeric keys and spreads are left out.
    """
    properties = {}
    for member in list_elements(literal):
        key = member.child_by_field_name("key") or member.child_by_field_name("name") or member
        if key.type.endswith("property_identifier") or key.type == "string":
            value = member.child_by_field_name("value") or member
            properties[node_text(key)] = strip_parentheses(value)
    return properties


def is_fully_known(literal: Node) -> bool:
    """Whether a JavaScript object, array or argument list has no `...spread` or `[computed]` key.

    If so, all its members can be listed without running the code.
    """
    parts = (child.child_by_field_name("key") or child for child in literal.named_children)
    return not any(part.type in ("spread_element", "computed_property_name") for part in parts)
