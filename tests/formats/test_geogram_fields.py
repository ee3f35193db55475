"""The rules on the fields of a Geogram manifest."""

import pytest

from support.packages import ABSENT, app, fixture, hook

REQUIRED = (
    "kind id name version folder_name description repository entry_points platforms permissions"
)
RESERVED = """
    alerts backup blog chat console contacts documents email events files flasher forum groups
    inventory log market music news photos places postcards qr reader shared_folder station
    stories tracker transfer usenet videos wallet work www installed extensions
    """.split()
CLI = {"cli.js": "export function main() {}"}


@pytest.mark.parametrize("name", ["ham-logbook", "tracker-aprs", "battery-cli"])
def test_the_examples_have_no_findings(check, name):
    assert check(fixture(f"geogram/{name}"), "--strict").outcome == (0,)


@pytest.mark.parametrize("field", REQUIRED.split())
def test_a_required_field_cannot_be_left_out(check, field):
    result = check(app(**{field: ABSENT}))
    assert result.outcome == (1, "field-missing")
    assert result.diagnostic("field-missing")["pointer"] == f"/{field}"


@pytest.mark.parametrize("field", [*REQUIRED.split(), "icon", "author", "license", "translations"])
def test_a_field_of_the_wrong_type_is_reported_once(check, field):
    assert check(app(**{field: 7})).outcome == (1, "field-type")


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"kind": "plugin"}, "kind-unknown"),
        ({"id": "notes"}, "id-invalid"),
        ({"id": "Org.Example.notes"}, "id-invalid"),
        ({"id": "org.my-site.notes"}, "id-invalid"),
        ({"id": "org.example.notes\n"}, "id-invalid"),
        ({"name": "n" * 65}, "field-too-long"),
        ({"name": "  "}, "field-empty"),
        ({"description": "d" * 257}, "field-too-long"),
        ({"version": "1.0"}, "version-invalid"),
        ({"version": "v1.0.0"}, "version-invalid"),
        ({"version": "1.02.0"}, "version-invalid"),
        ({"min_geogram_version": "2"}, "version-invalid"),
        ({"platforms": []}, "field-empty"),
        ({"platforms": ["android"]}, "platform-unknown"),
        ({"permissions": ["root"]}, "permission-unknown"),
        ({"entry_points": {}}, "entry-point-required"),
        ({"platforms": ["esp32"]}, "esp32-needs-cli"),
        ({"author": {"name": 1}}, "field-type"),
        ({"translations": {"portuguese": {"name": "Notas"}}}, "language-unknown"),
        ({"translations": {"xx": {"name": "Notas"}}}, "language-unknown"),
        ({"translations": {"pt": {"name": "n" * 65}}}, "field-too-long"),
        ({"platform_overrides": {"web": {}}}, "override-undeclared"),
        ({"platform_overrides": {"toaster": {}}}, "platform-unknown"),
        ({"platform_overrides": {"desktop": {"permissions": ["root"]}}}, "permission-unknown"),
        ({"platform_overrides": {"desktop": {"entry_points": {"gui": "x.js"}}}}, "file-missing"),
    ],
)
def test_a_broken_rule_is_an_error(check, fields, code):
    assert check(app(**fields)).outcome == (1, code)


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"colour": "red"}, "key-unknown"),
        ({"license": "Do what you like"}, "license-unknown"),
        ({"author": {"npub": "npub1abc123..."}}, "npub-invalid"),
        ({"repository": "my laptop"}, "repository-unusual"),
        ({"platforms": ["web", "web"]}, "value-repeated"),
        ({"translations": {"pt-BR": {"name": "Notas"}}}, "language-unknown"),
        ({"extends": [{"app": "chat", "hooks": [hook()]}]}, "extends-ignored"),
    ],
)
def test_a_problem_that_the_host_tolerates_is_a_warning(check, fields, code):
    result = check(app(**fields))
    assert (result.code, result.warnings) == (0, [code])


@pytest.mark.parametrize(
    "fields",
    [
        {"name": "é" * 64, "description": "d" * 256},
        {"version": "1.0.0-rc.1+build.5"},
        {"folder_name": "tracker-satellite"},
        {"folder_name": "a" * 64},
        {"folder_name": "a2"},
        {"license": "GPL-3.0"},
        {"$schema": "./geogram.schema.json"},
        {"repository": "git@example.org:me/notes.git"},
    ],
)
def test_values_that_the_spec_allows_are_accepted(check, fields):
    assert check(app(**fields), "--strict").outcome == (0,)


@pytest.mark.parametrize(
    "name", ["WEATHER", "3d-viewer", "a", "a" * 65, "my_weather", "my--app", "app-", "../x", "né"]
)
def test_folder_names_follow_the_pattern(check, name):
    assert check(app(folder_name=name)).outcome == (1, "folder-name-invalid")


def test_all_35_reserved_names_are_refused_in_any_case(check):
    assert len(RESERVED) == 35
    for name in [*RESERVED, "Chat", "CHAT"]:
        files = app(folder_name=name, files={"main.js": ABSENT})
        assert "folder-name-reserved" in check(files).errors


def test_a_windows_device_name_is_refused_as_a_folder_name(check):
    assert check(app(folder_name="aux")).outcome == (1, "folder-name-invalid")


def test_strict_fails_on_a_warning(check):
    assert check(app(colour="red"), "--strict").code == 1


def test_an_app_with_only_an_api_entry_point_is_a_warning(check):
    files = app(entry_points={"api": "main.js"}, files={"main.js": "export function init() {}"})
    assert check(files).warnings == ["app-without-interface"]


def test_an_override_can_supply_the_cli_for_esp32(check):
    overrides = {"esp32": {"entry_points": {"cli": "cli.js"}}}
    files = app(platforms=["esp32"], platform_overrides=overrides, files=CLI)
    assert check(files, "--strict").code == 0


def test_the_host_version_is_checked_only_when_it_is_known(check, monkeypatch):
    files = app(min_geogram_version="2.1.0")
    assert check(files).package["min_host_version"] == "2.1.0"
    assert check(files, "--geogram-version", "2.1.0").code == 0
    monkeypatch.setenv("GEOGRAM_VERSION", "2.0.9")
    assert check(files).outcome == (1, "host-too-old")


def test_all_findings_are_reported_together_with_their_positions(check):
    result = check(fixture("broken/geogram-fields"))
    positions = [
        (finding["code"], finding["line"], finding["column"])
        for finding in result.json["diagnostics"]
    ]
    assert positions == [
        ("field-missing", 1, 1),
        ("id-invalid", 3, 9),
        ("version-invalid", 5, 14),
        ("folder-name-reserved", 6, 18),
        ("platform-unknown", 9, 28),
        ("permission-unknown", 10, 19),
    ]
    assert result.diagnostic("permission-unknown")["hint"] == 'did you mean "network"?'
