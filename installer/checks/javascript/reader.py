"""Reads one module, with as little parsing as possible.

Building a syntax tree costs four times as much as QuickJS's syntax check, so most imported files
are only skimmed. Regular expressions find the offsets at which some rule might
apply. If QuickJS shows that they are all in comments or strings, only the file's imports need a
tree. Otherwise the whole file is parsed.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Protocol

from tree_sitter import Node

from .analysis import ParsedModule, find_word_offsets
from .nodes import is_field, node_span, node_text, parse_javascript
from .structure import Export, LoaderUse, ModuleInfo, ModuleStructure, ParseFailure
from .syntax import find_syntax_error, scan_exports

# These are two patterns because a pattern that starts with a literal is ten times as fast.
_IMPORT_KEYWORDS = (re.compile(rb"import\b"), re.compile(rb"from\s*[\"'/]"))
_IMPORT_CALL = re.compile(rb"import\s*\(")


class Inspector(Protocol):
    """Extra checks that one package format applies to each JavaScript file of a package."""

    def offsets_to_check(self, source: bytes) -> Iterable[int]:
        """Return the byte offsets of text that these checks may object to, from a quick search.

        Offsets in comments and strings may be included. If any is in real code, the file is parsed
        fully and passed to `inspect`. Each offset must be that of an ASCII character.
        """

    def inspect(self, path: str, module: ParsedModule) -> None:
        """Run the package format's extra checks on a fully parsed JavaScript file.

        This is called for every entry point, for every file in which `offsets_to_check` found
        something outside comments and strings, and possibly for others. Files with a syntax error
        are skipped.
        """


def read_module(
    path: str, source: bytes, parse_fully: bool, inspector: Inspector | None
) -> ModuleInfo:
    """Check a JavaScript file's syntax, and return its imports and exports, or its syntax error.

    The result also has its uses of `require`, `import()` and `module.exports`.

    To save time, a file gets no full syntax tree if a quick scan shows that it has none of those
    and nothing of interest to `inspector`. Some exports may then be missing from the result.
    Otherwise, or with `parse_fully`, it is parsed fully and passed to `inspector`.
    """
    if not parse_fully:
        offsets_to_check = list(_find_loader_offsets(source))
        if inspector is not None:
            offsets_to_check.extend(inspector.offsets_to_check(source))
        if module := _skim(source, offsets_to_check):
            return module

    if failure := find_syntax_error(source):
        return ModuleInfo(failure if failure.offset >= 0 else _locate_failure(source, failure))
    parsed = ParsedModule(source)
    if inspector is not None:
        inspector.inspect(path, parsed)
    return _to_module_info(parsed.structure)._replace(loader_uses=_find_loader_uses(parsed))


def read_module_structure(source: bytes) -> ModuleInfo:
    """Parse a JavaScript file fully, and return all its imports and exports.

    This is for a file that `read_module` only scanned quickly. No checks are run, because that scan
    has shown that the syntax is valid and that no other check applies.
    """
    return _to_module_info(ModuleStructure(parse_javascript(source), source))


def _to_module_info(structure: ModuleStructure) -> ModuleInfo:
    imports, stars = tuple(structure.imports), tuple(structure.star_exports)
    return ModuleInfo(None, imports, structure.exports(), stars, is_complete=True)


def _skim(source: bytes, offsets_to_check: list[int]) -> ModuleInfo | None:
    """Find a JavaScript file's imports and simply written exports without parsing all of it.

    A syntax tree is built only as far as the last import. Return None if a full parse is needed:
    the file may have a syntax error, its imports are unusually laid out, or one of the byte offsets
    in `offsets_to_check` is outside comments and strings. This may append to `offsets_to_check`.
    """
    imports_end = 0
    for match in (match for pattern in _IMPORT_KEYWORDS for match in pattern.finditer(source)):
        line = source[max(match.start() - 500, 0) : match.end()].rpartition(b"\n")[2]
        if not line.lstrip().startswith((b"import", b"export", b"}", b"from")):
            offsets_to_check.append(
                match.start()
            )  # probably in a comment, which QuickJS will confirm
        elif match.start() >= imports_end:
            imports_end = _end_of_line(source, match.end())

    names = scan_exports(source, offsets_to_check)
    if names is None:
        return None
    exports = dict.fromkeys(names, Export())
    if imports_end == 0:
        return ModuleInfo(None, exports=exports)

    head = parse_javascript(source[:imports_end])
    statements = [child for child in head.named_children if child.type != "comment"]
    if head.has_error or (statements and not statements[-1].child_by_field_name("source")):
        return None
    return ModuleInfo(None, tuple(ModuleStructure(head, source).imports), exports)


def _end_of_line(source: bytes, offset: int) -> int:
    end = source.find(b"\n", offset)
    return len(source) if end < 0 else end


def _locate_failure(source: bytes, failure: ParseFailure) -> ParseFailure:
    """Return `failure` with the offset of the syntax error, for when QuickJS gave no position.

    That happens for an invalid regular expression, and for an export of an undeclared name. The
    offset is 0 if neither is found.
    """
    pending: list[Node] = [parse_javascript(source)]
    while pending:
        node = pending.pop()
        is_culprit = node.type == "regex" and find_syntax_error(node.text or b"") is not None
        if node.type == "export_specifier":
            is_culprit = f"'{node_text(node.child_by_field_name('name'))}'" in failure.message
        if is_culprit:
            return failure._replace(offset=node.start_byte)
        pending.extend(reversed(node.named_children))
    return failure._replace(offset=0)


def _find_loader_offsets(source: bytes) -> Iterator[int]:
    yield from find_word_offsets("require", source)
    yield from find_word_offsets("exports", source)
    yield from (match.start() for match in _IMPORT_CALL.finditer(source))


def _find_loader_uses(module: ParsedModule) -> tuple[LoaderUse, ...]:
    """Return the first use of each of `require`, `import()` and `module.exports`."""
    first_uses: dict[str, LoaderUse] = {}
    for use in _iter_loader_uses(module):
        first_uses.setdefault(use.name, use)
    return tuple(first_uses.values())


def _iter_loader_uses(module: ParsedModule) -> Iterator[LoaderUse]:
    for node in module.find_global_references("require"):
        if node.parent and is_field(node.parent, "function", node):
            yield LoaderUse("require", node_span(node))
    for match in _IMPORT_CALL.finditer(module.source):
        if (node := module.node_at(match.start())).type == "import":
            yield LoaderUse("import", node_span(node))
    for node in module.find_tokens("exports"):
        member = node.parent
        if member and node_text(member.child_by_field_name("object")) in ("module", "exports"):
            yield LoaderUse("module.exports", node_span(member))
