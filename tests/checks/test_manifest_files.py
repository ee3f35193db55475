"""Manifests in different encodings and line endings, and with common syntax mistakes."""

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
ENCODERS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "stray spaces": lambda text: ("\n " + text.replace("\n", " \t\n")).encode(),
}
VALID_MANIFEST = as_bytes(app()["manifest.json"]).decode()


@pytest.mark.parametrize("name", PACKAGES)
def test_encoding_and_line_endings_do_not_change_the_result(check, name):
    files, manifest = fixture(name), PACKAGES[name]
    expected = check(files).json
    for encoding, encode in ENCODERS.items():
        encoded = encode(files[manifest].decode())
        assert check(files | {manifest: encoded}).json == expected, encoding


@pytest.mark.parametrize("encoding", ["bom", "utf-16", "crlf"])
def test_the_installed_manifest_is_utf8(geopkg, write_source, encoding):
    text = as_bytes(app(name="Diário")["manifest.json"]).decode()
    geopkg.ok("install", write_source(app(files={"manifest.json": ENCODERS[encoding](text)})))
    copy = (geopkg.installed / "notes" / "manifest.json").read_bytes()
    assert json.loads(copy.decode("utf-8"))["name"] == "Diário"
    assert geopkg("verify").code == 0


@pytest.mark.parametrize("encoding", ["bom", "utf-16", "crlf", "cr"])
def test_columns_count_characters_in_any_encoding(check, encoding):
    text = VALID_MANIFEST.replace('"version": "1.0.0"', '"é😀": 1e+5, "version": "one"')
    result = check(app(files={"manifest.json": ENCODERS[encoding](text)}))
    diagnostic = result.diagnostic("version-invalid")
    assert (diagnostic["line"], diagnostic["column"]) == (5, 26)


@pytest.mark.parametrize("name", ["geogram/ham-logbook", "tizen/field-compass"])
def test_an_old_code_page_is_named_as_the_cause(check, name):
    files, manifest = fixture(name), PACKAGES[name]
    result = check(files | {manifest: files[manifest].decode().encode("cp1252")})
    assert result.outcome == (1, "manifest-encoding")
    assert "Windows-1252" in result.diagnostic("manifest-encoding")["hint"]


def test_xml_may_declare_an_old_code_page(check):
    files = fixture("tizen/field-compass")
    text = files["tizen-manifest.xml"].decode().replace("utf-8", "windows-1252")
    text = text.replace("Field Compass", "Bússola")
    assert check(files | {"tizen-manifest.xml": text.encode("cp1252")}).package["name"] == "Bússola"


@pytest.mark.parametrize(
    ("text", "cause", "line"),
    [
        (VALID_MANIFEST.replace("[]\n", "[],\n"), "a trailing comma", 15),
        (VALID_MANIFEST.replace('"app",', '"app", // what it is'), "a comment", 2),
        (VALID_MANIFEST.replace('"app",', '/* what */ "app",'), "a comment", 2),
        (VALID_MANIFEST.replace('"app"', "\u201capp\u201d"), "straight double quotes", 2),
        (VALID_MANIFEST.replace('"app"', "NaN"), "not a number", 2),
        (VALID_MANIFEST.replace('"app"', "9" * 5000), "not a number", 2),
        (VALID_MANIFEST.replace('"app"', '"\\ud800"'), "unpaired surrogate escape", 2),
        (VALID_MANIFEST + ",", "after the brace", 17),
        (VALID_MANIFEST[:-2], "ends too early", 16),
        ("", "empty", 1),
        ("[]", "not contain a JSON object", 1),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_invalid_json_is_reported_with_its_cause_and_line(check, text, cause, line):
    result = check(app(files={"manifest.json": text}))
    diagnostic = result.diagnostic("manifest-syntax")
    assert (result.code, diagnostic["line"]) == (1, line)
    assert cause in diagnostic["message"]


def test_a_duplicate_key_is_reported_at_its_last_occurrence(check):
    text = VALID_MANIFEST.replace('"name"', '"name": "First",\n  "name"')
    result = check(app(files={"manifest.json": text}))
    assert (result.diagnostic("key-repeated")["line"], result.package["name"]) == (5, "Notes")


def test_a_key_in_another_case_is_pointed_out(check):
    result = check(app(files={"manifest.json": VALID_MANIFEST.replace('"version"', '"Version"')}))
    assert result.diagnostic("key-unknown")["hint"] == 'did you mean "version"?'


def test_a_manifest_named_in_another_case_is_pointed_out(check):
    result = check({"Manifest.json": VALID_MANIFEST})
    assert 'rename "Manifest.json"' in result.diagnostic("manifest-missing")["hint"]
