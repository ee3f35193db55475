"""Finds where a module counts on a loader: `require`, `import()` and `module.exports`."""

import re
from collections.abc import Iterator

from .code import Code, offsets_of
from .facts import Use
from .nodes import is_field, span_of, text_of

_IMPORT_CALL = re.compile(rb"import\s*\(")


def suspects(source: bytes) -> Iterator[int]:
    yield from offsets_of("require", source)
    yield from offsets_of("exports", source)
    yield from (match.start() for match in _IMPORT_CALL.finditer(source))


def find_uses(code: Code) -> tuple[Use, ...]:
    """The first use of each thing."""
    found: dict[str, Use] = {}
    for use in _uses(code):
        found.setdefault(use.name, use)
    return tuple(found.values())


def _uses(code: Code) -> Iterator[Use]:
    for node in code.globals_named("require"):
        if node.parent and is_field(node.parent, "function", node):
            yield Use("require", span_of(node))
    for match in _IMPORT_CALL.finditer(code.source):
        if (node := code.at(match.start())).type == "import":
            yield Use("import", span_of(node))
    for node in code.words("exports"):
        member = node.parent
        if member and text_of(member.child_by_field_name("object")) in ("module", "exports"):
            yield Use("module.exports", span_of(member))
