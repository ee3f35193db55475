"""Applies all of TizenPortal's rules, and says what the manifest describes."""

from collections.abc import Iterator

from geopkg.registry.package import Dependency, Package

from ...checks.fields import check_fields, find_duplicates
from ...checks.javascript.graph import ModuleGraph
from ...checks.json_reader import JsonNode, read_json
from ...checks.paths import check_folder_name, check_reference
from ...diagnostics import Diagnostic, error, quoted
from ..protocol import CheckInput, Verdict
from ..table import JSON_MANIFEST
from .model import OPTION_TYPES, Bundle

_MAIN = "main.js"
_DEFAULT_TYPES = {"toggle": (bool,), "number": (int, float)}


def check(subject: CheckInput) -> Verdict:
    document = read_json(JSON_MANIFEST, subject.tree.read(JSON_MANIFEST))
    bundle = document.root
    return Verdict.from_rules(
        _describe(bundle),
        document.check_duplicate_keys(),
        check_fields(bundle, Bundle),
        check_folder_name(bundle["name"], bundle["name"].text),
        _option_keys_are_unique(bundle),
        _options_can_be_shown(bundle),
        _main_has_a_default_export(subject),
    )


def _option_keys_are_unique(bundle: JsonNode) -> Iterator[Diagnostic]:
    for repeat in find_duplicates(option["key"] for option in bundle["options"].elements()):
        message = f"two options have the key {quoted(repeat.text)}"
        yield repeat.error("option-repeated", message, "give each option a key of its own")


def _options_can_be_shown(bundle: JsonNode) -> Iterator[Diagnostic]:
    for option in bundle["options"].elements():
        kind, default = option["type"], option["default"]
        choices = [choice["value"].value for choice in option["options"].elements()]
        if kind.text == "select" and not choices:
            hint = 'add "options": [{"value": ..., "label": ...}]'
            yield kind.warning("option-unusable", "the select option has nothing to choose", hint)
        elif default and kind.text in OPTION_TYPES:
            suits = type(default.value) in _DEFAULT_TYPES.get(kind.text, (str,))
            if not (default.value in choices if kind.text == "select" else suits):
                message = f"the default is not a value that this {kind.text} option can have"
                yield default.warning("option-unusable", message, "change the default")


def _main_has_a_default_export(subject: CheckInput) -> Iterator[Diagnostic]:
    if fault := check_reference(subject.tree, _MAIN, "the bundle's code"):
        yield fault
        return
    scripts = ModuleGraph(subject.tree, subject.on_script, has_host_imports=True)
    yield from scripts.check([_MAIN])
    if scripts.resolve_export(_MAIN, "default") is None:
        hint = scripts.missing_export_hint(_MAIN, "default")
        yield error("entry-not-exported", f"{_MAIN} has no default export", hint, _MAIN)


def _describe(bundle: JsonNode) -> Package:
    name = bundle["name"].text
    return Package(
        format="tizenportal",
        id=name,
        folder_name=name,
        name=bundle["displayName"].text,
        version=bundle["version"].text,
        kind="bundle",
        description=bundle["description"].text,
        author=bundle["author"].text,
        requires=tuple(Dependency(each) for each in bundle["requires"].texts()),
        provides=(name, *bundle["provides"].texts()),
    )
