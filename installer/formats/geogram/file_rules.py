"""Geogram's rules on the icon and the data folder.

Geogram's rules on entry points, hook functions and what the code asks of the host.
"""

from collections.abc import Iterator

from geopkg.registry.layout import DATA_DIR

from ...checks.images import decode_image
from ...checks.javascript.graph import ModuleGraph
from ...checks.json_reader import JsonNode
from ...checks.paths import check_reference
from ...diagnostics import Diagnostic, Severity, error, quoted, warning
from ...tree import Tree, normalise_path
from ..protocol import CheckInput
from . import spec
from .field_rules import declared_permissions, overrides
from .hook_rules import extensions, hooks, is_identifier
from .runtime.linter import RuntimeLinter
from .runtime.rule_types import ManifestInfo


def icon_is_a_png(manifest: JsonNode, tree: Tree) -> Iterator[Diagnostic]:
    icon = manifest["icon"]
    if not icon.is_text:
        return
    if fault := check_reference(tree, icon.text, "the icon"):
        yield icon.locate(fault)
        return

    picture = decode_image(icon.text, tree.read(normalise_path(icon.text) or ""), ["PNG"], "error")
    if picture.diagnostic:
        yield icon.locate(picture.diagnostic)
    elif picture.size != spec.ICON_SIZE:
        message = f"the icon is {picture.size[0]} x {picture.size[1]} pixels"
        yield icon.warning("icon-size", message, "256 x 256 is recommended")


def data_is_a_folder(manifest: JsonNode, tree: Tree) -> Iterator[Diagnostic]:
    tops = {path.partition("/")[:2] for path in tree.files}
    for name, slash in sorted(tops):
        if name.lower() == DATA_DIR and (name, slash) != (DATA_DIR, "/"):
            message = f"{quoted(name + slash)} takes the place of data/, where the app writes"
            yield error("data-folder-taken", message, "rename it", name)


RULES = (icon_is_a_png, data_is_a_folder)


def check_scripts(manifest: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    found: dict[str, str] = {}
    for named in [*_entry_points(manifest), *(hook["entry_point"] for hook in hooks(manifest))]:
        if not named.is_text:
            continue
        if fault := check_reference(subject.tree, named.text, "the entry point"):
            yield named.locate(fault)
        elif named.text.endswith(".js"):
            found[named.text] = normalise_path(named.text) or ""
            yield from _code_is_not_data(named, found[named.text])

    inspection = RuntimeLinter(_claims(manifest))
    scripts = ModuleGraph(subject.tree, subject.on_script, inspection)
    yield from scripts.check(found.values())
    yield from _entry_points_export_their_functions(manifest, scripts, found)
    yield from _hook_functions_are_exported(manifest, scripts, found)
    yield from _code_needs_no_loader(scripts)
    yield from inspection.findings(scripts)


def _claims(manifest: JsonNode) -> ManifestInfo:
    drawn = [hook for hook in hooks(manifest) if hook["type"].text in spec.VISIBLE_HOOK_TYPES]
    return ManifestInfo(
        folder_name=manifest["folder_name"].text,
        is_app=manifest["kind"].text == "app",
        extended_apps=tuple(each["app"].text for each in extensions(manifest)),
        permissions=tuple(declared_permissions(manifest)),
        platforms=tuple(manifest["platforms"].texts()),
        drawing_functions=frozenset(
            [*spec.RENDER_FUNCTIONS, *(hook["function"].text for hook in drawn)]
        ),
    )


def _entry_points(manifest: JsonNode) -> list[JsonNode]:
    holders = [manifest, *overrides(manifest)]
    return [holder["entry_points"][key] for holder in holders for key in spec.ENTRY_FUNCTIONS]


def _code_is_not_data(named: JsonNode, path: str) -> Iterator[Diagnostic]:
    if path.startswith(f"{DATA_DIR}/"):
        message = f"{quoted(path)} is in data/, whose files an update never replaces"
        yield named.warning("code-in-data", message, "move it out of data/")


def _entry_points_export_their_functions(
    manifest: JsonNode, scripts: ModuleGraph, found: dict[str, str]
) -> Iterator[Diagnostic]:
    checked = set()
    for named in _entry_points(manifest):
        function = spec.ENTRY_FUNCTIONS[str(named.path[-1])]
        if named.text not in found or (named.text, function) in checked:
            continue
        checked.add((named.text, function))
        # The host calls an extension's hooks, and its own sample extensions have no render.
        is_optional = function == "render" and manifest["kind"].text == "extension"
        severity: Severity = "warning" if is_optional else "error"
        if fault := _export_fault(scripts, found[named.text], function, "entry", severity):
            yield named.locate(fault)


def _hook_functions_are_exported(
    manifest: JsonNode, scripts: ModuleGraph, found: dict[str, str]
) -> Iterator[Diagnostic]:
    for hook in hooks(manifest):
        function, path = hook["function"], found.get(hook["entry_point"].text)
        if path is None or not is_identifier(function.text):
            continue
        if fault := _export_fault(scripts, path, function.text, "hook", "error"):
            yield function.locate(fault)


def _export_fault(
    scripts: ModuleGraph, path: str, name: str, role: str, severity: Severity
) -> Diagnostic | None:
    export = scripts.resolve_export(path, name)
    if export is None:
        code = "hook-not-exported" if role == "hook" else "entry-not-exported"
        message = f"{path} does not export {quoted(name)}"
        return Diagnostic(severity, code, message, scripts.missing_export_hint(path, name))
    if export.kind == "not-function":
        message = f"{path} exports {quoted(name)}, but it is not a function"
        return Diagnostic(severity, "export-not-function", message, "the host has to call it")
    return None


def _code_needs_no_loader(scripts: ModuleGraph) -> Iterator[Diagnostic]:
    for path, use in scripts.loader_uses():
        if use.name in ("require", "import"):
            message = f"the host has {use.name}() switched off"
            found = warning("loader-unavailable", message, "use an import statement")
            yield scripts.locate(path, found, use.span)
