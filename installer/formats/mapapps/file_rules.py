"""Checks that the files that a map.apps bundle's manifest names exist inside the bundle."""

from collections.abc import Iterator

from ...checks.json_reader import JsonNode
from ...checks.paths import check_reference, path_escape_error
from ...models.tree import Tree, join_path, normalise_path
from ...reporting.diagnostics import Diagnostic, quoted
from ..detection import is_library
from ..protocol import CheckInput
from .layer import Layer, has_module
from .model import has_placeholder

_THEME_KEYS = ("cssThemes", "CSS-Themes", "cssThemesExtension", "CSS-Themes-Extension")
_STYLE_SOURCES = (".less", ".scss", ".sass")


def check_files(bundle: JsonNode, check_input: CheckInput) -> Iterator[Diagnostic]:
    """Check that the files and classes that the manifest names exist inside the bundle."""
    yield from _check_layer_and_i18n(bundle, check_input.tree)
    yield from _check_paths(bundle)
    yield from _check_style_sheets(bundle, check_input.tree)
    yield from _check_classes(bundle, check_input)


def _check_layer_and_i18n(bundle: JsonNode, tree: Tree) -> Iterator[Diagnostic]:
    """Require the translation files and the "layer", the module that loads the bundle's classes.

    If the manifest does not name them, they default to "nls/bundle" and "module", except in a plain
    library (`"bundle": false`). An empty value in the manifest switches either off.
    """
    layer, languages = bundle["layer"], bundle["i18n"]
    if layer.text or not (layer or is_library(bundle)):
        yield from _check_source_file(tree, layer, layer.text or "module", '"layer": ""')

    if not (languages or is_library(bundle)):
        yield from _check_source_file(tree, languages, "nls/bundle", '"i18n": []')
    for entry in languages.elements():
        if entry.text:
            name = entry.text if normalise_path(entry.text) is None else f"nls/{entry.text}"
            yield from _check_source_file(tree, entry, name, '"i18n": []')


def _check_paths(bundle: JsonNode) -> Iterator[Diagnostic]:
    """Check that the paths of code, style sheets and the icon stay inside the bundle."""
    paths = [bundle["main"], bundle["activator"]]
    paths.extend(component["impl"] for component in bundle["components"].elements())
    paths.extend(_list_style_sheets(bundle))
    for path in paths:
        if normalise_path(path.text) is None:
            yield path.locate(path_escape_error(path.text, "the path"))
    url = bundle["icon"]["url"]  # its leading slash means the top of the bundle
    if normalise_path(url.text.removeprefix("/")) is None and "//" not in url.text:
        yield url.locate(path_escape_error(url.text, "the icon"))


def _check_style_sheets(bundle: JsonNode, tree: Tree) -> Iterator[Diagnostic]:
    """Warn of style sheets that the manifest names but the bundle does not have.

    URLs, paths with a placeholder such as `${name}`, and files that the build generates are
    skipped.
    """
    for sheet in _list_style_sheets(bundle):
        path = normalise_path(sheet.text)
        if not path or has_placeholder(sheet.text) or ":" in sheet.text:
            continue
        if _is_generated(tree, path):
            continue
        if finding := check_reference(tree, sheet.text, "the style sheet", severity="warning"):
            yield sheet.locate(finding)


def _check_classes(bundle: JsonNode, check_input: CheckInput) -> Iterator[Diagnostic]:
    """Warn of classes that the manifest names, as components or activator, but the bundle lacks.

    A class may be in a file of its name or in the "layer", the module that loads the bundle's
    classes. Also warn of files that this module imports but that do not exist.
    """
    tree, name = check_input.tree, bundle["name"].text
    layer_stem = normalise_path(bundle["layer"].text or "module") or ""
    layer = Layer(tree, layer_stem, name, check_input.on_script)
    yield from layer.missing_files

    stems = {path.rpartition("/")[2].partition(".")[0] for path in tree.files}
    class_names = [
        component["impl"] or component["name"] for component in bundle["components"].elements()
    ]
    for node in [bundle["activator"], *class_names]:
        path = _resolve_class_path(node.text, name)
        if path and not (has_module(tree, path) or path in stems or layer.may_define(path)):
            message = f"the class {quoted(node.text)} was not found in the bundle's files or layer"
            yield node.warning("impl-not-found", message, "add the class, or correct its name")


def _is_generated(tree: Tree, sheet: str) -> bool:
    """Return whether building the bundle would generate the style sheet at the path `sheet`.

    It does if a Less or Sass file has the same name, or if themeSettings.less is beside it: a theme
    is built from that file and the styles of map.apps.
    """
    sources = [sheet.removesuffix(".css") + suffix for suffix in _STYLE_SOURCES]
    settings = join_path(sheet.rpartition("/")[0], "themeSettings.less")
    return any(path in tree for path in (*sources, settings))


def _list_style_sheets(bundle: JsonNode) -> list[JsonNode]:
    themes = [theme for key in _THEME_KEYS for theme in bundle[key].elements()]
    return [file for theme in themes for file in theme["files"].elements()]


def _resolve_class_path(impl: str, bundle_name: str) -> str | None:
    """Return the path inside the bundle, usually without a suffix, of the class named `impl`.

    "Widget", "./Widget" and "<bundle_name>/Widget" all give "Widget". Return None for a name that
    points outside the bundle, such as "other/Widget" or "ct.Widget", or has a placeholder.
    """
    if has_placeholder(impl) or ("." in impl and "/" not in impl):
        return None
    if impl.startswith(f"{bundle_name}/"):
        return normalise_path(impl.removeprefix(f"{bundle_name}/"))
    return normalise_path(impl) if impl.startswith("./") or "/" not in impl else None


def _check_source_file(
    tree: Tree, node: JsonNode, name: str, off_setting: str
) -> Iterator[Diagnostic]:
    """Report an error at `node` unless the bundle has the module `name` as a .js or .ts file.

    `off_setting` is quoted in the hint. It is the manifest setting, such as `"i18n": []`, that says
    that the bundle has no such file.
    """
    stem = name.removesuffix(".js")
    if f"{normalise_path(stem)}.ts" in tree:
        return
    if finding := check_reference(tree, f"{stem}.js", "the file"):
        hint = finding.hint
        if finding.code == "file-missing" and not hint.startswith("did you mean"):
            hint = (
                f"add the file as .js or .ts, or set {off_setting} if the bundle does not need it"
            )
        yield node.error(finding.code, finding.message, hint)
