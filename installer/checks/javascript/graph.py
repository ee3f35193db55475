"""Follows the imports between a package's modules, and checks that each one resolves."""

import codecs
from collections.abc import Callable, Iterable, Iterator

from geopkg.registry.text_encoding import UndecodableError, decode_text, detect_encoding

from ... import limits
from ...models.tree import Tree, normalise_path
from ...reporting.diagnostics import Diagnostic, error, quoted, suggest
from ..paths import check_reference
from ..source_text import SourceText, undecodable_error
from .reader import Inspector, read_module, read_module_structure
from .structure import Export, Import, LoaderUse, ModuleInfo, Span


class ModuleGraph:
    """Loads a package's JavaScript files by following their imports, and checks them.

    Call `check` first, since the other methods use the files that it loads.

    `on_script` is called with each file's path before it is parsed, so that a crash can be blamed
    on that file. `inspector` adds the rules of a particular package format. Set `has_host_imports`
    if the application that runs the package builds it with a bundler: imports of libraries, of
    files outside the package, and of paths without `.js` are then not errors.
    """

    def __init__(
        self,
        tree: Tree,
        on_script: Callable[[str], None],
        inspector: Inspector | None = None,
        *,
        has_host_imports: bool = False,
    ) -> None:
        self._inspector = inspector
        self._tree = tree
        self._on_script = on_script
        self._has_host_imports = has_host_imports
        self._texts: dict[str, SourceText] = {}
        self._modules: dict[str, ModuleInfo] = {}

    def check(self, roots: Iterable[str]) -> Iterator[Diagnostic]:
        """Load the entry point files `roots` and everything that they import, and yield the errors.

        Every file must be UTF-8 and parse, every import must resolve, and every imported name must
        be exported. A chain of imports may be no longer than `limits.IMPORT_DEPTH`.
        """
        level = list(dict.fromkeys(roots))
        seen = set(level)
        for depth in range(limits.IMPORT_DEPTH + 1):
            yield from filter(None, [self._load(path, depth == 0) for path in level])
            next_level = []
            for path, imported in self._list_imports(level):
                if diagnostic := self._check_import(path, imported):
                    yield self.locate(path, diagnostic, imported.span)
                    continue
                target = self._resolve_import(path, imported.specifier)
                if target and target not in seen:
                    seen.add(target)
                    next_level.append(target)
            level = next_level
            if not level:
                break
        else:
            message = f"{level[0]} is loaded through a chain of over {limits.IMPORT_DEPTH} imports"
            yield error("imports-too-deep", message, "shorten the chain of imports", level[0])
            return
        yield from self._check_imported_names()

    def resolve_export(self, path: str, name: str) -> Export | None:
        """Return whether the export `name` of the file `path` is a function, as an `Export`.

        Re-exports are followed. Return None if there is no such export. If a module on the way
        could not be loaded, return an export of the kind "unknown", so that one problem does not
        cause further errors.
        """
        return self._find_export(path, name, needs_kind=True)

    def missing_export_hint(self, path: str, name: str) -> str:
        """Return advice on fixing the error that the file `path` does not export `name`.

        It suggests replacing `module.exports`, using a similar exported name, or adding the export.
        """
        module = self._modules[path]
        if any(use.name == "module.exports" for use in module.loader_uses):
            return (
                "module.exports is CommonJS, but the file is loaded as an ES module: use `export`"
            )
        form = "export default ..." if name == "default" else f"export function {name[:80]}() {{}}"
        return suggest(name, list(module.exports)[:500], f"add `{form}`")

    def exported_names(self) -> set[str]:
        """Return the names that the loaded files export, except those known not to be functions.

        In a file that was not parsed fully, only simply written exports are seen.
        """
        return {
            name
            for module in self._modules.values()
            for name, export in module.exports.items()
            if export.kind != "not-function"
        }

    def loader_uses(self) -> Iterator[tuple[str, LoaderUse]]:
        """Yield (path, use) for each file's first `require`, `import()` and `module.exports`."""
        for path, module in self._modules.items():
            for use in module.loader_uses:
                yield path, use

    def locate(self, path: str, diagnostic: Diagnostic, span: Span) -> Diagnostic:
        """Return a copy of `diagnostic` that points at the byte range `span` of the file `path`.

        The file must be one that `check` has loaded.
        """
        return self._texts[path].locate(diagnostic, *span)

    def _load(self, path: str, is_root: bool) -> Diagnostic | None:
        """Read and parse one JavaScript file, and keep the result. Return the error, if any.

        An entry point (`is_root`) always gets a full syntax tree. Other files get one only if
        needed.
        """
        if unreadable := self._read_text(path):
            return unreadable
        self._on_script(path)
        text = self._texts[path]
        source = _without_shebang(text.data)
        self._modules[path] = read_module(path, source, is_root, self._inspector)

        failure = self._modules[path].failure
        if failure is None:
            return None
        if failure.is_limit:
            code, hint = "script-too-complex", "reduce the nesting, or split the file"
        else:
            code, hint = "script-syntax", "fix the syntax error; the file is loaded as an ES module"
        return text.locate(
            error(code, f"{path} cannot be parsed: {failure.message}", hint), failure.offset
        )

    def _read_text(self, path: str) -> Diagnostic | None:
        data = self._tree.read(path)
        encoding = detect_encoding(data)
        if encoding != "utf-8":
            message = f"{path} is saved as {encoding.upper()}, but scripts must be UTF-8"
            return error("script-encoding", message, "save the file as UTF-8", path)
        try:
            decode_text(data)
        except UndecodableError as cause:
            return undecodable_error("script-encoding", path, cause)
        self._texts[path] = SourceText(path, data.removeprefix(codecs.BOM_UTF8))
        return None

    def _list_imports(self, paths: Iterable[str]) -> list[tuple[str, Import]]:
        loaded = [path for path in paths if path in self._modules]
        return [(path, imported) for path in loaded for imported in self._modules[path].imports]

    def _resolve_import(self, importer: str, specifier: str) -> str | None:
        """Return the path in the package that an import such as "./a.js" in `importer` refers to.

        Return None if the import is not relative or the file is missing. If the package is built
        with a bundler, also return None for anything but a `.js` or `.mjs` file.
        """
        if not specifier.startswith(("./", "../")):
            return None
        path = normalise_path(specifier, importer.rpartition("/")[0])
        if self._has_host_imports and not (path or "").endswith((".js", ".mjs")):
            return None  # not JavaScript: the host's bundler has its own loader for it
        return path if path is not None and path in self._tree else None

    def _check_import(self, importer: str, imported: Import) -> Diagnostic | None:
        folder = importer.rpartition("/")[0]
        if self._has_host_imports:
            path = normalise_path(imported.specifier, folder)
            if not imported.specifier.startswith(".") or path is None or f"{path}.js" in self._tree:
                return None
        if not imported.specifier.startswith(("./", "../", "/")):
            message = f"the import {quoted(imported.specifier)} is not a path inside the package"
            hint = 'copy the module into the package, and import it by path, as in "./name.js"'
            return error("import-not-relative", message, hint)
        return check_reference(self._tree, imported.specifier, "the import", folder)

    def _check_imported_names(self) -> Iterator[Diagnostic]:
        for path, imported in self._list_imports(list(self._modules)):
            target = self._resolve_import(path, imported.specifier)
            for name, span in imported.names:
                if target and self._find_export(target, name, needs_kind=False) is None:
                    message = f"{target} does not export {quoted(name)}"
                    hint = self.missing_export_hint(target, name)
                    diagnostic = error("import-not-exported", message, hint)
                    yield self.locate(path, diagnostic, span)

    def _find_export(self, path: str, name: str, needs_kind: bool) -> Export | None:
        """Return the export `name` of the file `path`, or None if there is no such export.

        `export * from` is always followed. `export { name } from` is followed only with
        `needs_kind`, which says that the caller must know whether the value is a function. A file
        that is not loaded or does not parse is assumed to have the export.
        """
        pending: list[tuple[str | None, str]] = [(path, name)]
        seen = set()
        while pending:
            current, name = pending.pop()
            if (current, name) in seen:
                continue
            seen.add((current, name))
            module = self._get_module_for_lookup(current, name, needs_kind) if current else None
            if current is None or module is None:
                return Export()

            export = module.exports.get(name)
            if export is not None and (export.origin is None or not needs_kind):
                return export
            if export is not None and export.origin is not None:
                specifier, original_name = export.origin
                pending.append((self._resolve_import(current, specifier), original_name))
            elif name != "default":
                for specifier in module.star_exports:
                    pending.append((self._resolve_import(current, specifier), name))
        return None

    def _get_module_for_lookup(self, path: str, name: str, needs_kind: bool) -> ModuleInfo | None:
        """Return a loaded file's imports and exports, in enough detail to look up `name`.

        A file that has only had a quick scan is parsed fully first, if the scan did not find `name`
        or if the caller must know whether it is a function (`needs_kind`). Return None if the file
        is not loaded or does not parse.
        """
        module = self._modules.get(path)
        if module is None or module.failure is not None:
            return None
        if not module.is_complete and (needs_kind or name not in module.exports):
            self._on_script(path)
            self._modules[path] = read_module_structure(_without_shebang(self._texts[path].data))
        return self._modules[path]


def _without_shebang(source: bytes) -> bytes:
    """Turn a `#!` line into a comment of the same length."""
    return b"//" + source[2:] if source.startswith(b"#!") else source
