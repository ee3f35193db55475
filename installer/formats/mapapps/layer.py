"""A bundle's layer: the module that loads all of its classes."""

import re
from collections.abc import Callable, Iterator

from tree_sitter import Node

from ...checks.javascript.analysis import find_word_offsets
from ...checks.javascript.nodes import node_span, node_text, parse_javascript
from ...checks.paths import check_reference
from ...checks.source_text import SourceText
from ...diagnostics import Diagnostic
from ...tree import Tree, normalise_path

_LAYER_SUFFIXES = (".js", ".ts", "")
_MODULE_SUFFIXES = (".js", ".ts", ".tsx", ".jsx", ".mjs", ".vue", ".d.ts", "/index.js", "/index.ts")
# A built layer holds the modules that it loads, in Dojo's cache or under their names.
_BUILT = re.compile(rb"require\(\s*\{\s*cache\s*:|define\(\s*[\"']")


class Layer:
    def __init__(
        self, tree: Tree, stem: str, bundle_name: str, on_script: Callable[[str], None]
    ) -> None:
        self._tree = tree
        self._bundle_name = bundle_name
        self._text = b""
        self.missing_files: list[Diagnostic] = []

        for path in (stem + suffix for suffix in _LAYER_SUFFIXES if stem + suffix in tree):
            on_script(path)
            self._read(SourceText(path, tree.read(path)))

    def may_define(self, name: str) -> bool:
        """It may be TypeScript, so the test is loose: a name that it never mentions is absent."""
        return b"export *" in self._text or bool(find_word_offsets(name, self._text))

    def _read(self, text: SourceText) -> None:
        if _BUILT.search(text.data):
            self._text += text.data
            return
        working = bytearray(text.data)
        for specifier, holder in _loads(parse_javascript(text.data)):
            if fault := self._fault(node_text(specifier), text.file.rpartition("/")[0]):
                self.missing_files.append(text.locate(fault, *node_span(specifier)))
                start, end = node_span(holder)
                working[start:end] = b" " * (end - start)  # what fails to load defines nothing
        self._text += working

    def _fault(self, specifier: str, folder: str) -> Diagnostic | None:
        written = specifier.rpartition("!")[2]  # after a plugin such as dojo/text
        if written.startswith(f"{self._bundle_name}/"):
            written, folder = written.removeprefix(f"{self._bundle_name}/"), ""
        elif not written.startswith(("./", "../")):
            return None
        path = normalise_path(written, folder)
        if not path or holds_module(self._tree, path):
            return None  # outside lies another bundle
        return check_reference(self._tree, written, "the layer's module", folder, "warning")


def holds_module(tree: Tree, path: str) -> bool:
    stem = path.removesuffix(".js")
    return path in tree or any(stem + suffix in tree for suffix in _MODULE_SUFFIXES)


def _loads(program: Node) -> Iterator[tuple[Node, Node]]:
    """Each string that names a module, in an import or in AMD's list, and what it stands in."""
    for statement in program.named_children:
        if source := statement.child_by_field_name("source"):
            yield source, statement
            continue
        call = statement.named_child(0) if statement.type == "expression_statement" else None
        if call is None or node_text(call.child_by_field_name("function")) != "define":
            continue
        arguments = call.child_by_field_name("arguments")
        for argument in arguments.named_children if arguments else ():
            if argument.type == "array":
                yield from ((each, each) for each in argument.children if each.type == "string")
