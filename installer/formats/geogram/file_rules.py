"""Checks the files of a Geogram package: the icon, the data/ folder and the scripts.

The scripts' use of Geogram's JavaScript API is checked by `runtime.linter`, which this module runs.
"""

from collections.abc import Iterator

from geopkg.registry.layout import DATA_DIR

from ...checks.images import decode_image
from ...checks.javascript.graph import ModuleGraph
from ...checks.json_reader import JsonNode
from ...checks.paths import check_reference
from ...models.tree import Tree, normalise_path
from ...reporting.diagnostics import Diagnostic, Severity, error, quoted, warning
from ..protocol import CheckInput
from . import spec
from .field_rules import list_overrides, list_permissions
from .hook_rules import is_identifier, list_extensions, list_hooks
from .runtime.linter import RuntimeLinter
from .runtime.rule_types import ManifestInfo


def check_files(manifest: JsonNode, tree: Tree) -> Iterator[Diagnostic]:
    """Check the package's icon, and that nothing takes the place of data/, where the app writes."""
    yield from _check_icon(manifest, tree)
    yield from _check_data_folder(tree)


def check_scripts(manifest: JsonNode, check_input: CheckInput) -> Iterator[Diagnostic]:
    """Check the JavaScript files that the manifest names, and the modules that they import.

    Each named file must exist, parse, and export the functions that Geogram will call. Code that
    would fail inside Geogram gets warnings.
    """
    hook_entry_points = [hook["entry_point"] for hook in list_hooks(manifest)]
    # For each script that exists, maps its path as the manifest has it to its path in the tree.
    script_paths: dict[str, str] = {}
    for entry_point in [*_list_entry_points(manifest), *hook_entry_points]:
        if not entry_point.is_text:
            continue
        if finding := check_reference(check_input.tree, entry_point.text, "the entry point"):
            yield entry_point.locate(finding)
        elif entry_point.text.endswith(".js"):
            script_paths[entry_point.text] = normalise_path(entry_point.text) or ""
            yield from _check_outside_data(entry_point, script_paths[entry_point.text])

    linter = RuntimeLinter(_summarise_manifest(manifest))
    scripts = ModuleGraph(check_input.tree, check_input.on_script, linter)
    yield from scripts.check(script_paths.values())
    yield from _check_entry_point_exports(manifest, scripts, script_paths)
    yield from _check_hook_exports(manifest, scripts, script_paths)
    yield from _check_dynamic_loading(scripts)
    yield from linter.report(scripts)


def _check_icon(manifest: JsonNode, tree: Tree) -> Iterator[Diagnostic]:
    """Check that the icon, if any, is an existing, valid PNG, and warn unless it is 256 x 256."""
    icon = manifest["icon"]
    if not icon.is_text:
        return
    if finding := check_reference(tree, icon.text, "the icon"):
        yield icon.locate(finding)
        return

    image = decode_image(icon.text, tree.read(normalise_path(icon.text) or ""), ["PNG"], "error")
    if image.diagnostic:
        yield icon.locate(image.diagnostic)
    elif image.size != spec.ICON_SIZE:
        message = f"the icon is {image.size[0]} x {image.size[1]} pixels"
        yield icon.warning("icon-size", message, "resize the icon to the recommended 256 x 256")


def _check_data_folder(tree: Tree) -> Iterator[Diagnostic]:
    """Report an error for a top-level name that would clash with data/, where the app writes.

    That is a file named "data", or a file or folder with that name in another case, such as
    "Data/". A folder named exactly "data" is allowed.
    """
    top_entries = {path.partition("/")[:2] for path in tree.files}
    for name, slash in sorted(top_entries):
        if name.lower() == DATA_DIR and (name, slash) != (DATA_DIR, "/"):
            message = f"{quoted(name + slash)} conflicts with data/, where the app stores its data"
            yield error("data-folder-taken", message, "rename the file or folder", name)


def _summarise_manifest(manifest: JsonNode) -> ManifestInfo:
    visible_hooks = [
        hook for hook in list_hooks(manifest) if hook["type"].text in spec.VISIBLE_HOOK_TYPES
    ]
    return ManifestInfo(
        folder_name=manifest["folder_name"].text,
        is_app=manifest["kind"].text == "app",
        extended_apps=tuple(extension["app"].text for extension in list_extensions(manifest)),
        permissions=tuple(list_permissions(manifest, target=None)),
        platforms=tuple(manifest["platforms"].texts()),
        render_functions=frozenset(
            [*spec.RENDER_FUNCTIONS, *(hook["function"].text for hook in visible_hooks)]
        ),
    )


def _list_entry_points(manifest: JsonNode) -> list[JsonNode]:
    """Return the "gui", "api" and "cli" values of every "entry_points" object in the manifest.

    This includes the per-platform objects in "platform_overrides". A key that is not there still
    gives a `JsonNode`, which is falsy.
    """
    sections = [manifest, *list_overrides(manifest)]
    return [section["entry_points"][key] for section in sections for key in spec.ENTRY_FUNCTIONS]


def _check_outside_data(entry_point: JsonNode, path: str) -> Iterator[Diagnostic]:
    if path.startswith(f"{DATA_DIR}/"):
        message = f"{quoted(path)} is in data/, so updates will not replace it"
        yield entry_point.warning("code-in-data", message, "move the script out of data/")


def _check_entry_point_exports(
    manifest: JsonNode, scripts: ModuleGraph, script_paths: dict[str, str]
) -> Iterator[Diagnostic]:
    checked = set()
    for entry_point in _list_entry_points(manifest):
        function = spec.ENTRY_FUNCTIONS[str(entry_point.path[-1])]
        if entry_point.text not in script_paths or (entry_point.text, function) in checked:
            continue
        checked.add((entry_point.text, function))
        # The host calls an extension's hooks, and its own sample extensions have no render.
        is_optional = function == "render" and manifest["kind"].text == "extension"
        severity: Severity = "warning" if is_optional else "error"
        path = script_paths[entry_point.text]
        if finding := _check_export(scripts, path, function, "entry", severity):
            yield entry_point.locate(finding)


def _check_hook_exports(
    manifest: JsonNode, scripts: ModuleGraph, script_paths: dict[str, str]
) -> Iterator[Diagnostic]:
    for hook in list_hooks(manifest):
        function, path = hook["function"], script_paths.get(hook["entry_point"].text)
        if path is None or not is_identifier(function.text):
            continue
        if finding := _check_export(scripts, path, function.text, "hook", "error"):
            yield function.locate(finding)


def _check_export(
    scripts: ModuleGraph, path: str, name: str, role: str, severity: Severity
) -> Diagnostic | None:
    """Return a diagnostic if the script at `path` does not export `name`, or not as a function.

    An export whose type cannot be determined passes. `role` selects the diagnostic's code: "hook"
    for a function that an extension names in its manifest, and "entry" for an entry point's
    standard function, such as `render`.
    """
    export = scripts.resolve_export(path, name)
    if export is None:
        code = "hook-not-exported" if role == "hook" else "entry-not-exported"
        message = f"{path} does not export {quoted(name)}"
        return Diagnostic(severity, code, message, scripts.missing_export_hint(path, name))
    if export.kind == "not-function":
        message = f"{path} exports {quoted(name)}, but it is not a function"
        hint = f"export {quoted(name)} as a function so that Geogram can call it"
        return Diagnostic(severity, "export-not-function", message, hint)
    return None


def _check_dynamic_loading(scripts: ModuleGraph) -> Iterator[Diagnostic]:
    """Warn of calls to `require()` and `import()`, which Geogram has switched off."""
    for path, use in scripts.loader_uses():
        if use.name in ("require", "import"):
            message = f"{use.name}() is disabled in Geogram"
            finding = warning("loader-unavailable", message, "use a static import statement")
            yield scripts.locate(path, finding, use.span)
