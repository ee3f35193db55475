"""Reads one module with as little parsing as will answer the question.

Finds where a module counts on a loader: `require`, `import()` and `module.exports`.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Protocol

from tree_sitter import Node

from .analysis import ParsedModule, find_word_offsets
from .nodes import is_field, node_span, node_text, parse_javascript
from .structure import Export, LoaderUse, ModuleInfo, ModuleStructure, ParseFailure
from .syntax import find_syntax_error, scan_exports

# Two patterns, because one that starts with a literal is searched for ten times as fast.
_LOADING = (re.compile(rb"import\b"), re.compile(rb"from\s*[\"'/]"))


class Inspector(Protocol):
    """A host's rules on code."""

    def suspects(self, source: bytes) -> Iterable[int]:
        """Offsets of ASCII letters or signs that matter, unless they are in a comment or string."""

    def inspect(self, path: str, code: ParsedModule) -> None:
        """Called for the roots and for each module with a suspect in its code, at least."""


def read_module(
    path: str, source: bytes, wants_everything: bool, inspector: Inspector | None
) -> ModuleInfo:
    """A syntax tree costs four times what the syntax check does, so most files get none."""
    if not wants_everything:
        suspects = [
            *find_loader_suspects(source),
            *(inspector.suspects(source) if inspector else ()),
        ]
        if module := _skim(source, suspects):
            return module

    if fault := find_syntax_error(source):
        return ModuleInfo(fault if fault.offset >= 0 else _find_place(source, fault))
    code = ParsedModule(source)
    if inspector is not None:
        inspector.inspect(path, code)
    return _module_of(code.structure)._replace(loader_uses=find_loader_uses(code))


def read_module_structure(source: bytes) -> ModuleInfo:
    """Of one that was skimmed, and so is known to parse and to have nothing suspect."""
    return _module_of(ModuleStructure(parse_javascript(source), source))


def _module_of(structure: ModuleStructure) -> ModuleInfo:
    imports, stars = tuple(structure.imports), tuple(structure.star_exports)
    return ModuleInfo(None, imports, structure.exports(), stars, is_complete=True)


def _skim(source: bytes, suspects: list[int]) -> ModuleInfo | None:
    """Build a tree only as far as the last import. None if that does not settle the matter."""
    end = 0
    for match in (match for each in _LOADING for match in each.finditer(source)):
        line = source[max(match.start() - 500, 0) : match.end()].rpartition(b"\n")[2]
        if not line.lstrip().startswith((b"import", b"export", b"}", b"from")):
            suspects.append(match.start())  # it looks like prose, and QuickJS will make sure
        elif match.start() >= end:
            end = _end_of_line(source, match.end())

    names = scan_exports(source, suspects)
    if names is None:
        return None
    exports = dict.fromkeys(names, Export())
    if end == 0:
        return ModuleInfo(None, exports=exports)

    head = parse_javascript(source[:end])
    statements = [child for child in head.named_children if child.type != "comment"]
    if head.has_error or (statements and not statements[-1].child_by_field_name("source")):
        return None
    return ModuleInfo(None, tuple(ModuleStructure(head, source).imports), exports)


def _end_of_line(source: bytes, offset: int) -> int:
    end = source.find(b"\n", offset)
    return len(source) if end < 0 else end


def _find_place(source: bytes, fault: ParseFailure) -> ParseFailure:
    """QuickJS gives no position for a bad regular expression or an export of nothing."""
    pending: list[Node] = [parse_javascript(source)]
    while pending:
        node = pending.pop()
        is_culprit = node.type == "regex" and find_syntax_error(node.text or b"") is not None
        if node.type == "export_specifier":
            is_culprit = f"'{node_text(node.child_by_field_name('name'))}'" in fault.message
        if is_culprit:
            return fault._replace(offset=node.start_byte)
        pending.extend(reversed(node.named_children))
    return fault._replace(offset=0)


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
