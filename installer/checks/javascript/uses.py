"""Finds where a module reaches for the host: `geogram.*`, `require`, `import()`, `module`."""

import re
from collections.abc import Iterator

from tree_sitter import Node

from .facts import Use
from .nodes import span_of, text_of
from .structure import Structure

# These only say where to look. The tree decides whether a match is code.
_MENTIONS = tuple(map(re.compile, (b"geogram", b"require", b"exports", rb"import\s*\(")))
_DEEPEST_MEMBER = 2


def may_have_uses(source: bytes) -> bool:
    return any(pattern.search(source) for pattern in _MENTIONS)


def find_uses(source: bytes, program: Node, structure: Structure) -> tuple[Use, ...]:
    """The first use of each thing."""
    found: dict[str, Use] = {}
    for mention in (match for pattern in _MENTIONS for match in pattern.finditer(source)):
        node = program.descendant_for_byte_range(mention.start(), mention.start() + 1)
        if node is not None:
            for use in _uses_at(node, structure):
                found.setdefault(use.name, use)
    return tuple(found.values())


def _uses_at(node: Node, structure: Structure) -> Iterator[Use]:
    if node.type not in ("identifier", "property_identifier", "import"):
        return
    word, parent = text_of(node), node.parent
    if parent is not None and parent.type == "import":
        parent = parent.parent
    if parent is None or (node.type == "identifier" and structure.declares(word)):
        return

    if word == "geogram" and node.type == "identifier":
        yield from _members(node)
    elif text_of(parent) == "globalThis.geogram":
        yield from _members(parent)
    elif word in ("require", "import") and parent.type == "call_expression":
        if text_of(parent.child_by_field_name("function")) == word:
            yield Use(word, span_of(node))
    elif word == "exports" and parent.type == "member_expression":
        owner = text_of(parent.child_by_field_name("object"))
        if owner in ("module", "exports"):
            yield Use("module.exports", span_of(parent))


def _members(node: Node) -> Iterator[Use]:
    name = "geogram"
    for _ in range(_DEEPEST_MEMBER):
        parent = node.parent
        if parent is None:
            return
        if parent.type == "variable_declarator" and parent.child_by_field_name("value") == node:
            yield from _destructured(name, parent.named_children[0])
        if parent.child_by_field_name("object") != node:
            return
        member = parent.child_by_field_name("property") or parent.child_by_field_name("index")
        if member is None or member.type not in ("property_identifier", "string"):
            return
        name, node = f"{name}.{text_of(member)}", parent
        yield Use(name, span_of(node))


def _destructured(name: str, pattern: Node) -> Iterator[Use]:
    if pattern.type == "object_pattern":
        for part in pattern.named_children:
            yield Use(f"{name}.{text_of(part.child_by_field_name('key') or part)}", span_of(part))
