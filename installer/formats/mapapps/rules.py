"""The rules of a map.apps bundle, beyond the shapes of its properties."""

import re
from collections.abc import Iterator

from ...checks.json_nodes import Node
from ...checks.names import check_folder_name
from ...checks.references import escape_fault, reference_fault
from ...checks.repeats import repeats
from ...diagnostics import Diagnostic, quoted
from ...tree import Tree, normalise
from ...versions import Range, release_of
from ..protocol import Subject
from .dependencies import requirements

_BROWSERS = tuple(
    """
    IE Edge FF Chrome Khtml Mozilla Opera Safari WebKit Android iPhone iPad BlackBerry Touch
    Mobile
    """.split()
)
_SOURCE_SUFFIXES = (".js", ".ts")
_CLASS_SUFFIXES = (*_SOURCE_SUFFIXES, ".tsx", ".jsx", ".vue", "/index.js", "/index.ts", "")


def name_suits_a_folder(bundle: Node, subject: Subject) -> Iterator[Diagnostic]:
    name = bundle["name"]
    yield from check_folder_name(name, folder_for(name.text))
    # A bundle's configuration interface is a second bundle, always in a folder named config.
    if name.text and subject.folder_name not in ("", "config", name.text.rpartition("/")[2]):
        message = (
            f"the bundle is named {quoted(name.text)}, its folder {quoted(subject.folder_name)}"
        )
        yield name.warning("name-unlike-folder", message, "it is installed under its name")


def versions_are_readable(bundle: Node, subject: Subject) -> Iterator[Diagnostic]:
    version = bundle["version"]
    if version.text.strip() and release_of(version.text) is None:
        message = f"the version {quoted(version.text)} cannot be compared with others"
        yield version.warning("version-unusual", message, 'write it as "1.2.3" or "1.2.3-SNAPSHOT"')
    for each in requirements(bundle):
        if Range.parse(each.dependency.range) is None and not _is_lookup(each.range.text):
            message = f"{quoted(each.range.text)} is not a version range"
            yield each.range.warning("range-unusual", message, 'write it as "^1.2.3" or "[1.2,2)"')


def environments_are_known(bundle: Node, subject: Subject) -> Iterator[Diagnostic]:
    for key in ("requiredExecutionEnvironment", "excludedExecutionEnvironment"):
        for entry in bundle[key].elements():
            browser, _, versions = entry.text.partition(":")
            if entry.is_text and (browser not in _BROWSERS or Range.parse(versions) is None):
                message = f"{quoted(entry.text)} is not an execution environment"
                hint = f'write it as "FF" or "FF:[3,]", with one of: {", ".join(_BROWSERS)}'
                yield entry.warning("value-unknown", message, hint)


def is_not_deprecated(bundle: Node, subject: Subject) -> Iterator[Diagnostic]:
    deprecated = bundle["deprecated"]
    if deprecated and deprecated.value not in (False, "false"):
        hint = deprecated["message"].text[:200] or "look for a bundle that replaces it"
        yield deprecated.key.warning("deprecated", "the bundle is deprecated", hint)


def component_names_are_unique(bundle: Node, subject: Subject) -> Iterator[Diagnostic]:
    for repeat in repeats(component["name"] for component in bundle["components"].elements()):
        message = f"two components are named {quoted(repeat.text)}"
        yield repeat.error("component-repeated", message, 'rename one; "impl" can name its class')


def layer_and_languages_exist(bundle: Node, subject: Subject) -> Iterator[Diagnostic]:
    is_library = bundle["bundle"].value in (False, "false")
    layer, languages = bundle["layer"], bundle["i18n"]
    if layer.text or not (layer or is_library):
        yield from _source_exists(subject.tree, layer, layer.text or "module", '"layer": ""')

    if not (languages or is_library):
        yield from _source_exists(subject.tree, languages, "nls/bundle", '"i18n": []')
    for entry in languages.elements():
        if entry.text:
            name = entry.text if normalise(entry.text) is None else f"nls/{entry.text}"
            yield from _source_exists(subject.tree, entry, name, '"i18n": []')


def paths_stay_inside(bundle: Node, subject: Subject) -> Iterator[Diagnostic]:
    paths = [bundle["main"], bundle["activator"]]
    paths.extend(component["impl"] for component in bundle["components"].elements())
    for key in ("cssThemes", "CSS-Themes-Extension", "cssThemesExtension"):
        paths.extend(file for theme in bundle[key].elements() for file in theme["files"].elements())
    for path in paths:
        if normalise(path.text) is None:
            yield path.locate(escape_fault(path.text, "the path"))
    url = bundle["icon"]["url"]  # its leading slash means the top of the bundle
    if normalise(url.text.removeprefix("/")) is None and "//" not in url.text:
        yield url.locate(escape_fault(url.text, "the icon"))


def classes_can_be_found(bundle: Node, subject: Subject) -> Iterator[Diagnostic]:
    tree = subject.tree
    layer = normalise(bundle["layer"].text or "module") or ""
    files = [layer + suffix for suffix in (*_SOURCE_SUFFIXES, "") if layer + suffix in tree]
    # The layer may be TypeScript, which we do not parse. A name that it never mentions is absent.
    layer_text = b"".join(map(tree.read, files))
    mentioned = set(re.findall(rb"[\w$]+", layer_text))
    stems = {path.rpartition("/")[2].partition(".")[0] for path in tree.files}

    named = [each["impl"] or each["name"] for each in bundle["components"].elements()]
    for node in [bundle["activator"], *named]:
        path = _own_path(node.text, bundle["name"].text)
        if not path or any(path + suffix in tree for suffix in _CLASS_SUFFIXES):
            continue
        if path.encode() not in mentioned and path not in stems and b"export *" not in layer_text:
            message = f"the class {quoted(node.text)} is in no file, and not in the layer"
            yield node.warning("impl-not-found", message, "add it, or correct the name")


def folder_for(name: str) -> str:
    """A scoped name such as `@example/map` stays one folder."""
    return name.replace("/", "+", 1) if name.startswith("@") else name


def _own_path(impl: str, bundle_name: str) -> str | None:
    """Where in this bundle a class should be. None if it is another bundle's."""
    if _is_lookup(impl) or ("." in impl and "/" not in impl):
        return None
    if impl.startswith(f"{bundle_name}/"):
        return normalise(impl.removeprefix(f"{bundle_name}/"))
    return normalise(impl) if impl.startswith("./") or "/" not in impl else None


def _source_exists(tree: Tree, node: Node, name: str, switch: str) -> Iterator[Diagnostic]:
    stem = name.removesuffix(".js")
    if f"{normalise(stem)}.ts" in tree:
        return
    if fault := reference_fault(tree, f"{stem}.js", "the file"):
        hint = f"add it, as .js or .ts, or switch it off with {switch}"
        is_plain = fault.code == "file-missing" and not fault.hint.startswith("did you mean")
        yield node.error(fault.code, fault.message, hint if is_plain else fault.hint)


def _is_lookup(text: str) -> bool:
    return "${" in text or "@@" in text


RULES = (
    name_suits_a_folder,
    versions_are_readable,
    environments_are_known,
    is_not_deprecated,
    component_names_are_unique,
    layer_and_languages_exist,
    paths_stay_inside,
    classes_can_be_found,
)
