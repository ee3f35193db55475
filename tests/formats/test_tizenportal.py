import pytest

from support.packages import ABSENT, fixture, with_fields, without_absent

EXAMPLE = fixture("tizenportal/night-reader")
OPTION = {"key": "strict", "label": "Strict", "type": "toggle"}


def changed(**fields):
    return with_fields(EXAMPLE, **fields)


def option(**fields):
    return changed(options=[without_absent(OPTION | fields)])


def test_the_examples_get_their_verdicts(check):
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
            (changed(**{key: ABSENT}), "field-missing")
            for key in ("name", "displayName", "version", "description")
        ),
        *((option(**{key: ABSENT}), "field-missing") for key in OPTION),
        (changed(requires="focus"), "field-type"),
        (changed(viewportLock=1), "field-type"),
        (changed(viewportLock="always"), "value-invalid"),
        (changed(navigationMode={"mode": "free"}), "value-invalid"),
        (changed(navigationMode={"required": True}), "field-missing"),
        (changed(features={"safeArea": "yes"}), "field-type"),
        (option(type="slider"), "value-invalid"),
        (changed(options=[OPTION, OPTION]), "option-repeated"),
        ({"manifest.json": EXAMPLE["manifest.json"]}, "file-missing"),
        (EXAMPLE | {"main.js": "export const bundle = {};"}, "entry-not-exported"),
        (EXAMPLE | {"main.js": "export default {"}, "script-syntax"),
        (changed(name="night/reader"), "folder-name-invalid"),
    ],
)
def test_a_broken_rule_is_an_error(check, files, code):
    assert check(files).outcome == (1, code)


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (changed(requires=["media-keys"]), "dependency-unmet"),
        (changed(features={"teleport": True}), "key-unknown"),
        (changed(name="NightReader"), "name-unusual"),
        (changed(version="1"), "version-unusual"),
        (option(type="select"), "option-unusable"),
        (option(default="on"), "option-unusable"),
    ],
)
def test_what_is_doubtful_is_a_warning(check, files, code):
    result = check(files)
    assert (result.code, result.warnings) == (0, [code])


def test_a_bundle_may_import_the_host_and_its_style(check):
    source = "import '../../core/x.js'; import css from './style.css'; export default {};"
    files = changed(viewportLock="force", navigationMode="geometric")
    assert check(files | {"main.js": source, "style.css": "a {}"}, "--strict").outcome == (0,)
