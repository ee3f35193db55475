"""A module's syntax tree, and what its nodes say."""

import tree_sitter_javascript
from tree_sitter import Language, Node, Parser

from .facts import Span

_parser = Parser(Language(tree_sitter_javascript.language()))


def parse(source: bytes) -> Node:
    return _parser.parse(source).root_node


def text_of(node: Node | None) -> str:
    if node is None:
        return ""
    text = (node.text or b"").decode("utf-8", "replace")
    return text[1:-1] if node.type == "string" else text


def span_of(node: Node) -> Span:
    return node.start_byte, node.end_byte
