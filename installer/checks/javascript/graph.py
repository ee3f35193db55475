"""A package's modules: what they import, and what they really export."""

import codecs
from collections.abc import Callable, Iterable, Iterator

from geopkg.registry.text_encoding import UndecodableError, decode_text, detect_encoding

from ... import limits
from ...diagnostics import Diagnostic, error, quoted, suggest
from ...tree import Tree, normalise_path
from ..paths import check_reference
from ..source_text import SourceText, undecodable_error
from .reader import Inspector, read_module, read_module_structure
from .structure import Export, Import, LoaderUse, ModuleInfo, Span


class ModuleGraph:
    """Parses each file when it is first needed."""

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
        """Every root and all that it imports must parse, and every import must resolve."""
        level = list(dict.fromkeys(roots))
        seen = set(level)
        for depth in range(limits.IMPORT_DEPTH + 1):
            yield from filter(None, [self._load(path, depth == 0) for path in level])
            following = []
            for path, each in self._imports(level):
                if fault := self._import_fault(path, each):
                    yield self.locate(path, fault, each.span)
                elif (target := self._resolve(path, each.specifier)) and target not in seen:
                    seen.add(target)
                    following.append(target)
            level = following
            if not level:
                break
        else:
            message = f"{level[0]} is more than {limits.IMPORT_DEPTH} imports from an entry point"
            yield error("imports-too-deep", message, "shorten the chain of imports", level[0])
            return
        yield from self._check_imported_names()

    def resolve_export(self, path: str, name: str) -> Export | None:
        """What `name` is, through any re-exports. Where a fault hides that, it is "unknown"."""
        return self._find(path, name, wants_nature=True)

    def missing_export_hint(self, path: str, name: str) -> str:
        module = self._modules[path]
        if any(use.name == "module.exports" for use in module.loader_uses):
            return (
                "module.exports is CommonJS, and the host loads ES modules: write `resolve_export`"
            )
        form = "export default ..." if name == "default" else f"export function {name[:80]}() {{}}"
        return suggest(name, list(module.exports)[:500], f"add `{form}`")

    def exported_names(self) -> set[str]:
        """Of all modules, less what is plainly no function."""
        every = (each for module in self._modules.values() for each in module.exports.items())
        return {name for name, export in every if export.kind != "not-function"}

    def loader_uses(self) -> Iterator[tuple[str, LoaderUse]]:
        for path, module in self._modules.items():
            for use in module.loader_uses:
                yield path, use

    def locate(self, path: str, finding: Diagnostic, span: Span) -> Diagnostic:
        return self._texts[path].locate(finding, *span)

    def _load(self, path: str, wants_everything: bool) -> Diagnostic | None:
        if unreadable := self._read(path):
            return unreadable
        self._on_script(path)
        text = self._texts[path]
        source = _without_shebang(text.data)
        self._modules[path] = read_module(path, source, wants_everything, self._inspector)

        fault = self._modules[path].failure
        if fault is None:
            return None
        code = "script-too-complex" if fault.is_limit else "script-syntax"
        hint = "the host loads it as an ES module; correct it here"
        return text.locate(
            error(code, f"{path} does not parse: {fault.message}", hint), fault.offset
        )

    def _read(self, path: str) -> Diagnostic | None:
        data = self._tree.read(path)
        if detect_encoding(data) != "utf-8":
            message = (
                f"{path} is saved as {detect_encoding(data).upper()}, and the host reads UTF-8"
            )
            return error("script-encoding", message, "save the file as UTF-8", path)
        try:
            decode_text(data)
        except UndecodableError as fault:
            return undecodable_error("script-encoding", path, fault)
        self._texts[path] = SourceText(path, data.removeprefix(codecs.BOM_UTF8))
        return None

    def _imports(self, paths: Iterable[str]) -> list[tuple[str, Import]]:
        loaded = [path for path in paths if path in self._modules]
        return [(path, each) for path in loaded for each in self._modules[path].imports]

    def _resolve(self, importer: str, specifier: str) -> str | None:
        if not specifier.startswith(("./", "../")):
            return None
        path = normalise_path(specifier, importer.rpartition("/")[0])
        if self._has_host_imports and not (path or "").endswith((".js", ".mjs")):
            return None  # a bundler reads it, in ways of its own
        return path if path is not None and path in self._tree else None

    def _import_fault(self, importer: str, each: Import) -> Diagnostic | None:
        folder = importer.rpartition("/")[0]
        if self._has_host_imports:
            path = normalise_path(each.specifier, folder)
            if not each.specifier.startswith(".") or path is None or f"{path}.js" in self._tree:
                return None
        if not each.specifier.startswith(("./", "../", "/")):
            message = f"the import {quoted(each.specifier)} is not a path inside the package"
            hint = 'the host has no package loader: ship the file and import it as "./name.js"'
            return error("import-not-relative", message, hint)
        return check_reference(self._tree, each.specifier, "the import", folder)

    def _check_imported_names(self) -> Iterator[Diagnostic]:
        for path, each in self._imports(list(self._modules)):
            target = self._resolve(path, each.specifier)
            for name, span in each.names:
                if target and self._find(target, name, wants_nature=False) is None:
                    message = f"{target} does not export {quoted(name)}"
                    found = error(
                        "import-not-exported", message, self.missing_export_hint(target, name)
                    )
                    yield self.locate(path, found, span)

    def _find(self, path: str, name: str, wants_nature: bool) -> Export | None:
        pending: list[tuple[str | None, str]] = [(path, name)]
        seen = set()
        while pending:
            current, name = pending.pop()
            if (current, name) in seen:
                continue
            seen.add((current, name))
            module = self._module_that_knows(current, name, wants_nature) if current else None
            if current is None or module is None:
                return Export()

            found = module.exports.get(name)
            if found is not None and (found.origin is None or not wants_nature):
                return found
            if found is not None and found.origin is not None:
                pending.append((self._resolve(current, found.origin[0]), found.origin[1]))
            elif name != "default":
                pending.extend((self._resolve(current, star), name) for star in module.star_exports)
        return None

    def _module_that_knows(self, path: str, name: str, wants_nature: bool) -> ModuleInfo | None:
        module = self._modules.get(path)
        if module is None or module.failure is not None:
            return None
        if not module.is_complete and (wants_nature or name not in module.exports):
            self._on_script(path)
            self._modules[path] = read_module_structure(_without_shebang(self._texts[path].data))
        return self._modules[path]


def _without_shebang(source: bytes) -> bytes:
    return b"//" + source[2:] if source.startswith(b"#!") else source
