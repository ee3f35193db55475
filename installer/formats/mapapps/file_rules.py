"""The rules on the files that a map.apps bundle names."""

from collections.abc import Iterator

from ...checks.json_reader import JsonNode
from ...checks.paths import check_reference, path_escape_error
from ...diagnostics import Diagnostic, quoted
from ...tree import Tree, join_path, normalise_path
from ..detection import is_library
from ..protocol import CheckInput
from .layer import Layer, holds_module
from .model import has_placeholder

_THEME_KEYS = ("cssThemes", "CSS-Themes", "cssThemesExtension", "CSS-Themes-Extension")
_STYLE_SOURCES = (".less", ".scss", ".sass")


def layer_and_languages_exist(bundle: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    layer, languages = bundle["layer"], bundle["i18n"]
    if layer.text or not (layer or is_library(bundle)):
        yield from _source_exists(subject.tree, layer, layer.text or "module", '"layer": ""')

    if not (languages or is_library(bundle)):
        yield from _source_exists(subject.tree, languages, "nls/bundle", '"i18n": []')
    for entry in languages.elements():
        if entry.text:
            name = entry.text if normalise_path(entry.text) is None else f"nls/{entry.text}"
            yield from _source_exists(subject.tree, entry, name, '"i18n": []')


def paths_stay_inside(bundle: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    paths = [bundle["main"], bundle["activator"]]
    paths.extend(component["impl"] for component in bundle["components"].elements())
    paths.extend(_style_sheets(bundle))
    for path in paths:
        if normalise_path(path.text) is None:
            yield path.locate(path_escape_error(path.text, "the path"))
    url = bundle["icon"]["url"]  # its leading slash means the top of the bundle
    if normalise_path(url.text.removeprefix("/")) is None and "//" not in url.text:
        yield url.locate(path_escape_error(url.text, "the icon"))


def style_sheets_exist(bundle: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    for sheet in _style_sheets(bundle):
        path = normalise_path(sheet.text)
        if not path or has_placeholder(sheet.text) or ":" in sheet.text:
            continue
        if _is_built(subject.tree, path):
            continue
        if fault := check_reference(
            subject.tree, sheet.text, "the style sheet", severity="warning"
        ):
            yield sheet.locate(fault)


def code_can_be_found(bundle: JsonNode, subject: CheckInput) -> Iterator[Diagnostic]:
    tree, name = subject.tree, bundle["name"].text
    layer = Layer(
        tree, normalise_path(bundle["layer"].text or "module") or "", name, subject.on_script
    )
    yield from layer.missing_files

    stems = {path.rpartition("/")[2].partition(".")[0] for path in tree.files}
    named = [each["impl"] or each["name"] for each in bundle["components"].elements()]
    for node in [bundle["activator"], *named]:
        path = _own_path(node.text, name)
        if path and not (holds_module(tree, path) or path in stems or layer.may_define(path)):
            message = f"the class {quoted(node.text)} is in no file, and not in the layer"
            yield node.warning("impl-not-found", message, "add it, or correct the name")


def _is_built(tree: Tree, sheet: str) -> bool:
    """From a source of the same name or, in a theme, from the host's styles and its settings."""
    sources = [sheet.removesuffix(".css") + suffix for suffix in _STYLE_SOURCES]
    settings = join_path(sheet.rpartition("/")[0], "themeSettings.less")
    return any(path in tree for path in (*sources, settings))


def _style_sheets(bundle: JsonNode) -> list[JsonNode]:
    themes = [theme for key in _THEME_KEYS for theme in bundle[key].elements()]
    return [file for theme in themes for file in theme["files"].elements()]


def _own_path(impl: str, bundle_name: str) -> str | None:
    """Where in this bundle a class should be. None if it is another bundle's."""
    if has_placeholder(impl) or ("." in impl and "/" not in impl):
        return None
    if impl.startswith(f"{bundle_name}/"):
        return normalise_path(impl.removeprefix(f"{bundle_name}/"))
    return normalise_path(impl) if impl.startswith("./") or "/" not in impl else None


def _source_exists(tree: Tree, node: JsonNode, name: str, switch: str) -> Iterator[Diagnostic]:
    stem = name.removesuffix(".js")
    if f"{normalise_path(stem)}.ts" in tree:
        return
    if fault := check_reference(tree, f"{stem}.js", "the file"):
        hint = f"add it, as .js or .ts, or switch it off with {switch}"
        is_plain = fault.code == "file-missing" and not fault.hint.startswith("did you mean")
        yield node.error(fault.code, fault.message, hint if is_plain else fault.hint)


RULES = (layer_and_languages_exist, paths_stay_inside, style_sheets_exist, code_can_be_found)
