"""Reads a map.apps bundle's layer, which is the module that loads all of its classes."""

import re
from collections.abc import Callable, Iterator

from tree_sitter import Node

from ...checks.javascript.analysis import find_word_offsets
from ...checks.javascript.nodes import node_span, node_text, parse_javascript
from ...checks.paths import check_reference
from ...checks.source_text import SourceText
from ...models.tree import Tree, normalise_path
from ...reporting.diagnostics import Diagnostic

_LAYER_SUFFIXES = (".js", ".ts", "")
_MODULE_SUFFIXES = (".js", ".ts", ".tsx", ".jsx", ".mjs", ".vue", ".d.ts", "/index.js", "/index.ts")
# After a build, the layer contains the modules that it loads, in Dojo's cache or as named AMD
# modules, so they need not exist as files.
_BUILT_LAYER = re.compile(rb"require\(\s*\{\s*cache\s*:|define\(\s*[\"']")


class Layer:
    """The module of a map.apps bundle that loads all of its classes, usually module.js.

    The constructor reads it from the path `stem` with .js, .ts or no suffix. `missing_files` then
    has a warning for each module of this bundle that it imports but that does not exist.
    """

    def __init__(
        self, tree: Tree, stem: str, bundle_name: str, on_script: Callable[[str], None]
    ) -> None:
        self._tree = tree
        self._bundle_name = bundle_name
        self._text = b""
        self.missing_files: list[Diagnostic] = []

        for suffix in _LAYER_SUFFIXES:
            path = stem + suffix
            if path in tree:
                on_script(path)
                self._read(SourceText(path, tree.read(path)))

    def may_define(self, name: str) -> bool:
        """Return whether this JavaScript module may supply the class `name`.

        It may if its text mentions the name, other than in an import of a missing file, or has an
        `export *`. The test is loose because the module may be TypeScript, which is not parsed
        exactly.
        """
        return b"export *" in self._text or bool(find_word_offsets(name, self._text))

    def _read(self, text: SourceText) -> None:
        if _BUILT_LAYER.search(text.data):
            self._text += text.data
            return
        folder = text.file.rpartition("/")[0]
        remaining = bytearray(text.data)
        for specifier, import_node in _find_imports(parse_javascript(text.data)):
            if finding := self._check_specifier(node_text(specifier), folder):
                self.missing_files.append(text.locate(finding, *node_span(specifier)))
                # Blank out the failed import, so that `may_define` does not count its names.
                start, end = node_span(import_node)
                remaining[start:end] = b" " * (end - start)
        self._text += remaining

    def _check_specifier(self, specifier: str, folder: str) -> Diagnostic | None:
        """Return a warning if an import names a module of this bundle that does not exist.

        `folder` is that of the importing file. Imports from other bundles are not checked.
        """
        written = specifier.rpartition("!")[2]  # drop a loader plugin, such as "dojo/text!"
        if written.startswith(f"{self._bundle_name}/"):
            written, folder = written.removeprefix(f"{self._bundle_name}/"), ""
        elif not written.startswith(("./", "../")):
            return None
        path = normalise_path(written, folder)
        if not path or has_module(self._tree, path):
            return None  # a path that leaves the bundle names another bundle's module
        return check_reference(self._tree, written, "the imported module", folder, "warning")


def has_module(tree: Tree, path: str) -> bool:
    """Return whether an import of `path` would find a file among the package's files.

    The suffix (.js, .ts, .vue and so on) may be left out, and a folder's index.js or index.ts
    counts.
    """
    stem = path.removesuffix(".js")
    return path in tree or any(stem + suffix in tree for suffix in _MODULE_SUFFIXES)


def _find_imports(program: Node) -> Iterator[tuple[Node, Node]]:
    """Yield the string that names the module in each top-level import, re-export or AMD `define`.

    Each is paired with the syntax node that the caller should ignore if that module is missing: the
    whole statement or, in AMD, the string itself.
    """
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
                yield from ((item, item) for item in argument.children if item.type == "string")
