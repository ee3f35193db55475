"""The rules on the hooks of a Geogram extension."""

import jsonschema
import pytest

from support.packages import ABSENT, RENDER, extension, hook

CLI = {"cli.js": "export function main() {}"}


def with_translation(**fields):
    return extension(translations={"pt": {"extends": [fields]}})


def with_tabs_after(**positions):
    """Return an extension with a tab for each keyword, after the tab that its value names."""
    return extension(hooks=[hook(id=id, position=f"after:{to}") for id, to in positions.items()])


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (extension(extends=ABSENT), "extends-required"),
        (extension(extends=[]), "extends-required"),
        (extension(apps=["trackr"]), "app-unknown"),
        (extension(apps=["installed"]), "app-unknown"),
        (extension(extends=[{"app": "chat", "hooks": []}]), "field-empty"),
        (extension(hooks=[hook(type="menu")]), "hook-type-unknown"),
        (extension(hooks=[hook(), hook()]), "hook-id-repeated"),
        (extension(hooks=[hook()], apps=["chat", "tracker"]), "hook-id-repeated"),
        (extension(hooks=[hook(function="render()")]), "hook-function-invalid"),
        (extension(hooks=[hook(function="other")]), "hook-not-exported"),
        (extension(hooks=[hook(entry_point="other.js")]), "file-missing"),
        (extension(hooks=[hook(position="middle")]), "value-invalid"),
        (extension(hooks=[hook(type="action", context="all")]), "value-invalid"),
        (extension(hooks=[hook(type="data_type", schema=[])]), "field-type"),
        (extension(hooks=[hook(type="widget")]), "slot-required"),
        (extension(hooks=[hook(type="widget", slot="sidebar")]), "slot-unknown"),
        (extension(hooks=[hook(type="widget", slot="detail")], apps=["blog"]), "slot-unknown"),
        (extension(entry_points={"cli": "cli.js"}, files=CLI), "hook-needs-gui"),
        *(
            (extension(hooks=[hook(**{key: ABSENT})]), "field-missing")
            for key in ("type", "id", "label", "entry_point", "function")
        ),
    ],
)
def test_a_broken_hook_rule_is_an_error(check, files, code):
    assert check(files).outcome == (1, code)


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (extension(apps=["flasher"]), "app-not-extendable"),
        (extension(hooks=[hook(slot="header")]), "hook-key-ignored"),
        (
            extension(
                hooks=[hook(function="tab")], files={"main.js": RENDER.replace("render", "tab")}
            ),
            "entry-not-exported",
        ),
    ],
)
def test_a_minor_hook_problem_is_a_warning(check, files, code):
    result = check(files)
    assert (result.code, result.warnings) == (0, [code])


def test_an_action_needs_no_gui_and_each_app_has_its_slots(check):
    action = hook(type="action", entry_point="cli.js", function="main", context="item")
    assert check(extension(hooks=[action], entry_points={"cli": "cli.js"}, files=CLI)).code == 0
    assert check(extension(hooks=[hook(type="widget", slot="sidebar")], apps=["reader"])).code == 0


@pytest.mark.parametrize(
    ("files", "warnings"),
    [
        (with_translation(app="tracker", hooks=[{"id": "tracker-tab", "label": "Aba"}]), []),
        (with_translation(hooks=[{"id": "gone", "label": "Aba"}]), ["translation-unused"]),
        (with_translation(app="chat", hooks=[{"id": "tracker-tab"}]), ["translation-unused"]),
        (with_tabs_after(a="b", b="map"), []),
        (with_tabs_after(a="a"), ["hook-position-circular"]),
        (with_tabs_after(a="b", b="a", c="a"), ["hook-position-circular"] * 2),
    ],
)
def test_unused_translations_and_circular_tab_positions_are_warnings(check, files, warnings):
    result = check(files)
    assert (result.code, result.warnings) == (0, warnings)


@pytest.mark.parametrize(
    "schema",
    [
        {},
        {"type": ["string", "null"], "minLength": 1.0, "x-own": {"type": 1}},
        {"properties": {"type": {"enum": [{"type": 1}]}, "a": True}, "required": ["a"]},
        {"items": [{"type": "number", "minimum": 0, "exclusiveMinimum": True}]},
        {"type": "text"},
        {"type": 1},
        {"type": []},
        {"properties": []},
        {"properties": {"a": "string"}},
        {"properties": {"a": {"required": True}}},
        {"required": [1]},
        {"anyOf": [{"items": {"maxItems": -1}}]},
        {"not": None},
        {"minimum": "1"},
    ],
)
def test_an_independent_validator_agrees_on_what_a_json_schema_is(check, schema):
    drafts = (jsonschema.Draft4Validator, jsonschema.Draft202012Validator)
    is_schema = any(draft(draft.META_SCHEMA).is_valid(schema) for draft in drafts)
    result = check(extension(hooks=[hook(type="data_type", schema=schema)]))
    assert (result.code, result.warnings) == (0, [] if is_schema else ["schema-invalid"])
