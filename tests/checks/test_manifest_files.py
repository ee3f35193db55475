"""Manifests as editors save them, and as people mistype them."""

import codecs
import json

import pytest

from support.packages import app, as_bytes, fixture

PACKAGES = {
    "geogram/ham-logbook": "manifest.json",
    "mapapps/grid-locator": "manifest.json",
    "tizen/field-compass": "tizen-manifest.xml",
    "tizenportal/night-reader": "manifest.json",
    "crosswalk/morse-trainer": "manifest.json",
}
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "stray spaces": lambda text: ("\n " + text.replace("\n", " \t\n")).encode(),
}
CLEAN = as_bytes(app()["manifest.json"]).decode()


@pytest.mark.parametrize("name", PACKAGES)
def test_however_it_was_saved_the_result_is_the_same(check, name):
    files, manifest = fixture(name), PACKAGES[name]
    clean = check(files).json
    for saving, save in SAVINGS.items():
        assert check(files | {manifest: save(files[manifest].decode())}).json == clean, saving


@pytest.mark.parametrize("saving", ["bom", "utf-16", "crlf"])
def test_the_host_gets_a_copy_that_it_can_read(geopkg, folder, saving):
    text = as_bytes(app(name="Diário")["manifest.json"]).decode()
    geopkg.ok("install", folder(app(files={"manifest.json": SAVINGS[saving](text)})))
    copy = (geopkg.installed / "notes" / "manifest.json").read_bytes()
    assert json.loads(copy.decode("utf-8"))["name"] == "Diário"
    assert geopkg("verify").code == 0


@pytest.mark.parametrize("saving", ["bom", "utf-16", "crlf", "cr"])
def test_positions_count_characters_whatever_the_saving(check, saving):
    text = CLEAN.replace('"version": "1.0.0"', '"é😀": 1e+5, "version": "one"')
    found = check(app(files={"manifest.json": SAVINGS[saving](text)})).finding("version-invalid")
    assert (found["line"], found["column"]) == (5, 26)


@pytest.mark.parametrize("name", ["geogram/ham-logbook", "tizen/field-compass"])
def test_an_old_code_page_is_named_as_the_cause(check, name):
    files, manifest = fixture(name), PACKAGES[name]
    result = check(files | {manifest: files[manifest].decode().encode("cp1252")})
    assert result.outcome == (1, "manifest-encoding")
    assert "Windows-1252" in result.finding("manifest-encoding")["hint"]


def test_xml_may_declare_an_old_code_page(check):
    files = fixture("tizen/field-compass")
    text = files["tizen-manifest.xml"].decode().replace("utf-8", "windows-1252")
    text = text.replace("Field Compass", "Bússola")
    assert check(files | {"tizen-manifest.xml": text.encode("cp1252")}).package["name"] == "Bússola"


@pytest.mark.parametrize(
    ("text", "cause", "line"),
    [
        (CLEAN.replace("[]\n", "[],\n"), "a trailing comma", 15),
        (CLEAN.replace('"app",', '"app", // what it is'), "a comment", 2),
        (CLEAN.replace('"app",', '/* what */ "app",'), "a comment", 2),
        (CLEAN.replace('"app"', "\u201capp\u201d"), "straight double quotes", 2),
        (CLEAN.replace('"app"', "NaN"), "not a number", 2),
        (CLEAN.replace('"app"', "9" * 5000), "not a number", 2),
        (CLEAN.replace('"app"', '"\\ud800"'), "half of a character", 2),
        (CLEAN + ",", "after the brace", 17),
        (CLEAN[:-2], "ends too early", 16),
        ("", "empty", 1),
        ("[]", "not hold a JSON object", 1),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_json_that_the_host_would_choke_on_says_why(check, text, cause, line):
    result = check(app(files={"manifest.json": text}))
    found = result.finding("manifest-syntax")
    assert (result.code, found["line"]) == (1, line)
    assert cause in found["message"]


def test_a_repeated_key_is_a_warning_at_the_one_that_counts(check):
    text = CLEAN.replace('"name"', '"name": "First",\n  "name"')
    result = check(app(files={"manifest.json": text}))
    assert (result.finding("key-repeated")["line"], result.package["name"]) == (5, "Notes")


def test_a_key_in_another_case_is_pointed_out(check):
    result = check(app(files={"manifest.json": CLEAN.replace('"version"', '"Version"')}))
    assert result.finding("key-unknown")["hint"] == 'did you mean "version"?'


def test_a_manifest_named_in_another_case_is_pointed_out(check):
    result = check({"Manifest.json": CLEAN})
    assert 'rename "Manifest.json"' in result.finding("manifest-missing")["hint"]
