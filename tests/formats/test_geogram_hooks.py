import jsonschema
import pytest

from support.packages import extension, hook


def translating(**fields):
    return extension(translations={"pt": {"extends": [fields]}})


def ordered(**positions):
    return extension(hooks=[hook(id=id, position=f"after:{to}") for id, to in positions.items()])


@pytest.mark.parametrize(
    ("files", "warnings"),
    [
        (translating(app="tracker", hooks=[{"id": "tracker-tab", "label": "Aba"}]), []),
        (translating(hooks=[{"id": "gone", "label": "Aba"}]), ["translation-unused"]),
        (translating(app="chat", hooks=[{"id": "tracker-tab"}]), ["translation-unused"]),
        (ordered(a="b", b="map"), []),
        (ordered(a="a"), ["hook-position-circular"]),
        (ordered(a="b", b="a", c="a"), ["hook-position-circular"] * 2),
    ],
)
def test_what_names_a_hook_names_another_that_exists(check, files, warnings):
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
