import pytest

from support.packages import ABSENT, fixture, image, with_fields

EXAMPLE = fixture("crosswalk/morse-trainer")


def changed(**fields):
    return with_fields(EXAMPLE, **fields)


def test_the_examples_get_their_verdicts(check):
    assert check(EXAMPLE, "--strict").outcome == (0,)
    assert check(fixture("broken/crosswalk")).outcome == (1, "version-invalid", "file-missing")


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (changed(name=ABSENT), "field-missing"),
        (changed(name="{{name}}"), "template-unfilled"),
        (
            {"manifest.json": {"name": "a", "app": {"main": {"source": "a"}}}, "a": ""},
            "field-missing",
        ),
        ({"manifest.json": {"name": "a", "version": "1", "app": {}}}, "entry-point-required"),
        *(
            (changed(xwalk_app_version=version), "version-invalid")
            for version in ("01.1", "1.2.3.4.5", "65536", "1.0-beta", "", "1.")
        ),
        (changed(start_url=ABSENT), "entry-point-required"),
        (changed(start_url="gone.html"), "file-missing"),
        (changed(start_url="%2e%2e/index.html"), "path-escapes"),
        (changed(icons={"128": "../icon.png"}), "path-escapes"),
        (changed(icons={"128": 5}), "field-type"),
        (changed(app={"launch": {"local_path": "gone.html"}}), "file-missing"),
        (
            changed(app={"main": {"scripts": ["a.js"]}, "launch": {"local_path": "index.html"}}),
            "file-missing",
        ),
    ],
)
def test_a_broken_rule_is_an_error(check, files, code):
    assert check(files).outcome == (1, code)


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (changed(icons={"128": "gone.png"}), "file-missing"),
        (EXAMPLE | {"icon.png": image()[:100]}, "icon-damaged"),
        (changed(permissions=["Telepathy"]), "permission-unknown"),
    ],
)
def test_what_is_doubtful_is_a_warning(check, files, code):
    result = check(files)
    assert (result.code, result.warnings) == (0, [code])


@pytest.mark.parametrize(
    "files",
    [
        changed(xwalk_app_version="65535.0.0.11"),
        changed(start_url="/index.html?mode=1#top"),
        changed(start_url="https://example.org/app"),
        changed(app={"main": {"source": "index.html", "scripts": ["ignored.js"]}}),
        *(EXAMPLE | {"icon.png": image(format)} for format in ("GIF", "JPEG", "BMP", "WEBP")),
    ],
)
def test_what_real_manifests_do_has_no_finding(check, files):
    assert check(files, "--strict").outcome == (0,)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("Café / Noir!", "cafe-noir"), ("../..", "app-"), ("CON", "app-con"), ("日本語", "日本語")],
)
def test_the_folder_is_derived_from_the_name(check, name, expected):
    assert check(changed(name=name)).package["folder_name"].startswith(expected)


def test_the_later_form_without_a_version_gets_the_packagers(geopkg, folder):
    result = geopkg.ok("install", folder(changed(xwalk_app_version=ABSENT)), "--yes")
    assert (result.warnings, result.package["version"]) == (["field-missing"], "0.1")
