"""Finds where a module counts on a loader: `require`, `import()` and `module.exports`."""

import re
from collections.abc import Iterator

from .code import ParsedModule, find_word_offsets
from .facts import LoaderUse
from .nodes import is_field, node_span, node_text

_IMPORT_CALL = re.compile(rb"import\s*\(")


def find_loader_suspects(source: bytes) -> Iterator[int]:
    yield from find_word_offsets("require", source)
    yield from find_word_offsets("exports", source)
    yield from (match.start() for match in _IMPORT_CALL.finditer(source))


def find_loader_uses(code: ParsedModule) -> tuple[LoaderUse, ...]:
    """The first use of each thing."""
    found: dict[str, LoaderUse] = {}
    for use in _uses(code):
        found.setdefault(use.name, use)
    return tuple(found.values())


def _uses(code: ParsedModule) -> Iterator[LoaderUse]:
    for node in code.find_global_references("require"):
        if node.parent and is_field(node.parent, "function", node):
            yield LoaderUse("require", node_span(node))
    for match in _IMPORT_CALL.finditer(code.source):
        if (node := code.node_at(match.start())).type == "import":
            yield LoaderUse("import", node_span(node))
    for node in code.find_tokens("exports"):
        member = node.parent
        if member and node_text(member.child_by_field_name("object")) in ("module", "exports"):
            yield LoaderUse("module.exports", node_span(member))
