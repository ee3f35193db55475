"""Validates a TizenPortal bundle (a plug-in package), and reads its metadata into a `Package`."""

from collections.abc import Iterator

from geopkg.registry.package import Dependency, Package

from ...checks.fields import check_fields, find_duplicates
from ...checks.javascript.graph import ModuleGraph
from ...checks.json_reader import JsonNode, read_json
from ...checks.paths import check_folder_name, check_reference
from ...reporting.diagnostics import Diagnostic, error, quoted
from ..protocol import CheckInput, Verdict
from ..table import JSON_MANIFEST
from .model import OPTION_TYPES, Bundle

_MAIN_SCRIPT = "main.js"
# The types that an option's default may have. Other kinds of option take a string.
_DEFAULT_TYPES = {"toggle": (bool,), "number": (int, float)}


def check(check_input: CheckInput) -> Verdict:
    """Check a TizenPortal bundle, and return its metadata, errors and warnings.

    Raises GeopkgError only if the manifest cannot be read at all.
    """
    document = read_json(JSON_MANIFEST, check_input.tree.read(JSON_MANIFEST))
    bundle = document.root
    return Verdict.from_rules(
        _build_package(bundle),
        document.check_duplicate_keys(),
        check_fields(bundle, Bundle),
        check_folder_name(bundle["name"], bundle["name"].text),
        _check_option_keys(bundle),
        _check_option_values(bundle),
        _check_main_script(check_input),
    )


def _check_option_keys(bundle: JsonNode) -> Iterator[Diagnostic]:
    for duplicate in find_duplicates(option["key"] for option in bundle["options"].elements()):
        message = f"two options have the key {quoted(duplicate.text)}"
        yield duplicate.error("option-repeated", message, "give each option a unique key")


def _check_option_values(bundle: JsonNode) -> Iterator[Diagnostic]:
    """Warn of unusable entries in the manifest's "options", the settings that a user can change.

    These are a "select" with no choices, and a default that has the wrong type or is not a choice.
    """
    for option in bundle["options"].elements():
        kind, default = option["type"], option["default"]
        choices = [choice["value"].value for choice in option["options"].elements()]
        if kind.text == "select" and not choices:
            hint = 'add "options": [{"value": ..., "label": ...}]'
            yield kind.warning("option-unusable", "the select option has no choices", hint)
        elif default and kind.text in OPTION_TYPES:
            has_right_type = type(default.value) in _DEFAULT_TYPES.get(kind.text, (str,))
            if not (default.value in choices if kind.text == "select" else has_right_type):
                message = f"the default is not a valid value for this {kind.text} option"
                hint = 'set "default" to a value that the option accepts'
                yield default.warning("option-unusable", message, hint)


def _check_main_script(check_input: CheckInput) -> Iterator[Diagnostic]:
    """Check that main.js exists, parses and has a default export."""
    if finding := check_reference(check_input.tree, _MAIN_SCRIPT, "the main script"):
        yield finding
        return
    scripts = ModuleGraph(check_input.tree, check_input.on_script, has_host_imports=True)
    yield from scripts.check([_MAIN_SCRIPT])
    if scripts.resolve_export(_MAIN_SCRIPT, "default") is None:
        hint = scripts.missing_export_hint(_MAIN_SCRIPT, "default")
        yield error(
            "entry-not-exported", f"{_MAIN_SCRIPT} has no default export", hint, _MAIN_SCRIPT
        )


def _build_package(bundle: JsonNode) -> Package:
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
        requires=tuple(Dependency(required) for required in bundle["requires"].texts()),
        provides=(name, *bundle["provides"].texts()),
    )
