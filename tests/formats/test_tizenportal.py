"""The rules of the TizenPortal format."""

import pytest

from support.packages import ABSENT, fixture, with_fields, without_absent

EXAMPLE = fixture("tizenportal/night-reader")
OPTION = {"key": "strict", "label": "Strict", "type": "toggle"}


def example_with(**fields):
    return with_fields(EXAMPLE, **fields)


def option(**fields):
    return example_with(options=[without_absent(OPTION | fields)])


def test_the_example_passes_and_the_broken_one_fails(check):
    assert check(EXAMPLE, "--strict").outcome == (0,)
    assert check(fixture("broken/tizenportal")).outcome == (
        1,
        "entry-not-exported",
        "value-invalid",
    )


@pytest.mark.parametrize(
    ("files", "code"),
    [
        *(
            (example_with(**{key: ABSENT}), "field-missing")
            for key in ("name", "displayName", "version", "description")
        ),
        *((option(**{key: ABSENT}), "field-missing") for key in OPTION),
        (example_with(requires="focus"), "field-type"),
        (example_with(viewportLock=1), "field-type"),
        (example_with(viewportLock="always"), "value-invalid"),
        (example_with(navigationMode={"mode": "free"}), "value-invalid"),
        (example_with(navigationMode={"required": True}), "field-missing"),
        (example_with(features={"safeArea": "yes"}), "field-type"),
        (option(type="slider"), "value-invalid"),
        (example_with(options=[OPTION, OPTION]), "option-repeated"),
        ({"manifest.json": EXAMPLE["manifest.json"]}, "file-missing"),
        (EXAMPLE | {"main.js": "export const bundle = {};"}, "entry-not-exported"),
        (EXAMPLE | {"main.js": "export default {"}, "script-syntax"),
        (example_with(name="night/reader"), "folder-name-invalid"),
    ],
)
def test_a_broken_rule_is_an_error(check, files, code):
    assert check(files).outcome == (1, code)


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (example_with(requires=["media-keys"]), "dependency-unmet"),
        (example_with(features={"teleport": True}), "key-unknown"),
        (example_with(name="NightReader"), "name-unusual"),
        (example_with(version="1"), "version-unusual"),
        (option(type="select"), "option-unusable"),
        (option(default="on"), "option-unusable"),
    ],
)
def test_a_minor_problem_is_a_warning(check, files, code):
    result = check(files)
    assert (result.code, result.warnings) == (0, [code])


def test_a_bundle_may_import_host_modules_and_style_sheets(check):
    source = "import '../../core/x.js'; import css from './style.css'; export default {};"
    files = example_with(viewportLock="force", navigationMode="geometric")
    assert check(files | {"main.js": source, "style.css": "a {}"}, "--strict").outcome == (0,)
