"""Reads one module with as little parsing as will answer the question."""

import re

from tree_sitter import Node

from .facts import Export, Fault, Module
from .nodes import parse, text_of
from .structure import Structure
from .syntax import proven_exports, syntax_fault
from .uses import find_uses, may_have_uses

# Two patterns, because one that starts with a literal is searched for ten times as fast.
_LOADING = (re.compile(rb"import\s*[^\n]*"), re.compile(rb"from\s*[\"'/][^\n]*"))


def read_module(source: bytes, wants_everything: bool) -> Module:
    """A syntax tree costs four times what the syntax check does, so most files get none."""
    if not wants_everything and not may_have_uses(source) and (module := _skim(source)):
        return module

    if fault := syntax_fault(source):
        return Module(fault if fault.offset >= 0 else _find_place(source, fault))
    program = parse(source)
    structure = Structure(program, source)
    return Module(
        fault=None,
        imports=tuple(structure.imports),
        exports=structure.exports(),
        stars=tuple(structure.stars),
        uses=find_uses(source, program, structure),
        is_complete=True,
    )


def _skim(source: bytes) -> Module | None:
    """Build a tree only as far as the last import. None if that does not settle the matter."""
    names = proven_exports(source)
    if names is None:
        return None
    exports = dict.fromkeys(names, Export())
    end = max((match.end() for each in _LOADING for match in each.finditer(source)), default=0)
    if end == 0:
        return Module(None, exports=exports)

    head = parse(source[:end])
    statements = [child for child in head.named_children if child.type != "comment"]
    if head.has_error or (statements and not statements[-1].child_by_field_name("source")):
        return None
    return Module(None, tuple(Structure(head, source).imports), exports)


def _find_place(source: bytes, fault: Fault) -> Fault:
    """QuickJS gives no position for a bad regular expression or an export of nothing."""
    pending: list[Node] = [parse(source)]
    while pending:
        node = pending.pop()
        is_culprit = node.type == "regex" and syntax_fault(node.text or b"") is not None
        if node.type == "export_specifier":
            is_culprit = f"'{text_of(node.child_by_field_name('name'))}'" in fault.message
        if is_culprit:
            return fault._replace(offset=node.start_byte)
        pending.extend(reversed(node.named_children))
    return fault._replace(offset=0)
