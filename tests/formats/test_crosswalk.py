"""The rules of the Crosswalk format."""

import pytest

from support.packages import ABSENT, fixture, image, with_fields

EXAMPLE = fixture("crosswalk/morse-trainer")


def example_with(**fields):
    return with_fields(EXAMPLE, **fields)


def test_the_example_passes_and_the_broken_one_fails(check):
    assert check(EXAMPLE, "--strict").outcome == (0,)
    assert check(fixture("broken/crosswalk")).outcome == (1, "version-invalid", "file-missing")


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (example_with(name=ABSENT), "field-missing"),
        (example_with(name="{{name}}"), "template-unfilled"),
        (
            {"manifest.json": {"name": "a", "app": {"main": {"source": "a"}}}, "a": ""},
            "field-missing",
        ),
        ({"manifest.json": {"name": "a", "version": "1", "app": {}}}, "entry-point-required"),
        *(
            (example_with(xwalk_app_version=version), "version-invalid")
            for version in ("01.1", "1.2.3.4.5", "65536", "1.0-beta", "", "1.")
        ),
        (example_with(start_url=ABSENT), "entry-point-required"),
        (example_with(start_url="gone.html"), "file-missing"),
        (example_with(start_url="%2e%2e/index.html"), "path-escapes"),
        (example_with(icons={"128": "../icon.png"}), "path-escapes"),
        (example_with(icons={"128": 5}), "field-type"),
        (example_with(app={"launch": {"local_path": "gone.html"}}), "file-missing"),
        (
            example_with(
                app={"main": {"scripts": ["a.js"]}, "launch": {"local_path": "index.html"}}
            ),
            "file-missing",
        ),
    ],
)
def test_a_broken_rule_is_an_error(check, files, code):
    assert check(files).outcome == (1, code)


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (example_with(icons={"128": "gone.png"}), "file-missing"),
        (EXAMPLE | {"icon.png": image()[:100]}, "icon-damaged"),
        (example_with(permissions=["Telepathy"]), "permission-unknown"),
    ],
)
def test_a_minor_problem_is_a_warning(check, files, code):
    result = check(files)
    assert (result.code, result.warnings) == (0, [code])


@pytest.mark.parametrize(
    "files",
    [
        example_with(xwalk_app_version="65535.0.0.11"),
        example_with(start_url="/index.html?mode=1#top"),
        example_with(start_url="https://example.org/app"),
        example_with(app={"main": {"source": "index.html", "scripts": ["ignored.js"]}}),
        *(EXAMPLE | {"icon.png": image(format)} for format in ("GIF", "JPEG", "BMP", "WEBP")),
    ],
)
def test_variations_seen_in_real_manifests_are_accepted(check, files):
    assert check(files, "--strict").outcome == (0,)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("Café / Noir!", "cafe-noir"), ("../..", "app-"), ("CON", "app-con"), ("日本語", "日本語")],
)
def test_the_folder_is_derived_from_the_name(check, name, expected):
    assert check(example_with(name=name)).package["folder_name"].startswith(expected)


def test_a_w3c_manifest_without_a_version_gets_the_packagers_default(geopkg, write_source):
    result = geopkg.ok("install", write_source(example_with(xwalk_app_version=ABSENT)), "--yes")
    assert (result.warnings, result.package["version"]) == (["field-missing"], "0.1")
