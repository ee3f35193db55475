"""What the user is shown before consenting to a package's permissions."""

import re
import unicodedata

import pytest

from geopkg.formats.geogram import spec
from geopkg.formats.table import get_format
from support.packages import app, as_bytes, extension, fixture, hook, read, write
from support.terminal import run_on_terminal

CAMERA = "camera (high risk): use the camera"
STORAGE = "storage (low risk): read and write its own data folder"
UNKNOWN = "geopkg does not know what this allows"


@pytest.fixture(autouse=True)
def no_colour(monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")


def screens_at_questions(*arguments, typed):
    """Return the lines that are printed up to each question, since the one before it."""
    output = run_on_terminal(*arguments, typed=typed)[1]
    return [part.splitlines() for part in output.split(" [y/N]")[:-1]]


def columns(line):
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in line)


def test_every_geogram_permission_is_explained():
    explanations = {get_format("geogram").explain_permission(name) for name in spec.PERMISSIONS}
    assert len(explanations - {UNKNOWN}) == len(spec.PERMISSIONS)


@pytest.mark.parametrize(
    ("format", "name", "explanation"),
    [
        ("tizen", "http://tizen.org/privilege/internet", "use the internet"),
        ("tizen", "http://example.org/privilege/internet", UNKNOWN),
        ("tizen", "internet", UNKNOWN),
        ("crosswalk", "vibration", "make the device vibrate"),
        ("crosswalk", "RECORD_AUDIO", "record audio"),
        ("mapapps", "camera", UNKNOWN),
    ],
)
def test_a_permission_is_explained_by_its_own_format(format, name, explanation):
    assert get_format(format).explain_permission(name) == explanation


def test_the_question_comes_straight_after_the_permissions(write_source):
    files = extension(permissions=["storage", "camera"], files={"table.txt": "x" * 300_000})
    [lines] = screens_at_questions("install", write_source(files), typed="n\n")
    assert lines[-3:] == [f"  Permissions  {CAMERA}", f"{'':15}{STORAGE}", "Install Tides 1.0.0?"]
    assert lines[0].startswith("warning[unsigned]")
    assert "  Description  A package for a test" in lines
    assert any(re.fullmatch(r"  Size +293\.\d KB", line) for line in lines)


def test_each_of_several_packages_is_shown_directly_before_its_question(write_source):
    sources = [
        write_source(app("one", permissions=["camera"])),
        write_source(app("two", permissions=["storage"])),
    ]
    first, second = screens_at_questions("install", *sources, typed="y\ny\n")
    assert first[-2:] == [f"  Permissions  {CAMERA}", "Install One 1.0.0?"]
    assert second[-2:] == [f"  Permissions  {STORAGE}", "Install Two 1.0.0?"]


def test_an_update_asks_straight_after_its_new_permissions(geopkg, write_source):
    asking, quiet = write_source(extension(permissions=["storage"])), write_source(app("zulu"))
    geopkg.ok("install", asking, quiet, "--yes")
    write(asking, extension(version="2.0.0", permissions=["camera"], hooks=[hook(id="new")]))
    write(quiet, app("zulu", version="2.0.0"))

    [lines] = screens_at_questions("update", typed="y\n")
    assert lines[-2].split(maxsplit=2) == ["New", "permissions", CAMERA]
    assert lines[-1] == "Update Tides to 2.0.0, and allow camera?"
    for words in ("Zulu 1.0.0 -> 2.0.0", "New hooks", "Removed permissions", "1 changed"):
        assert words in "\n".join(lines)
    assert geopkg.records()["tides"]["permissions_granted"] == ["camera"]


@pytest.mark.parametrize(
    "text",
    [
        "Harmless\n  Permissions  none\n" * 200,
        "x" * 65 + "\u2800\u2800Permissions\u2800\u2800none" + "\u2800" * 5000,
        "日" * 32 + "x  Permissions  none " + "語" * 3000,
        "\x1b[2J\U000e0001" * 1000,
    ],
    ids=["newlines", "one word", "wide characters", "escapes"],
)
def test_a_packages_text_cannot_forge_or_hide_the_permissions(write_source, text):
    files = fixture("tizen/field-compass")
    escaped = text.replace("\x1b", "")  # XML cannot hold this character
    manifest = re.sub(
        r"(<(label|description|author)\b[^>]*>)[^<]*",
        lambda match: match[1] + escaped,
        as_bytes(files["tizen-manifest.xml"]).decode(),
    )
    tizen = write_source(files | {"tizen-manifest.xml": manifest})
    geogram = write_source(app(description=text[:250], author={"name": text}))

    for lines in screens_at_questions("install", tizen, geogram, typed="y\nn\n"):
        start = next(number for number, line in enumerate(lines) if line.startswith("  Id "))
        shown = lines[start:]
        assert len(shown) <= 24
        assert max(map(columns, shown)) <= 80
        assert sum(line.startswith("  Permissions") for line in shown) == 1
        assert "".join(shown).isprintable()


def test_other_commands_give_the_same_explanations_and_none_is_stored(
    geopkg, write_source, project
):
    source = write_source(app(permissions=["camera"]))
    project({"source": str(source), "allow": ["camera"]})
    for command in (["install", source, "--dry-run"], ["sync", "--dry-run"]):
        assert geopkg.text(*command).out.endswith(f"  Permissions  {CAMERA}\n")

    assert "use the camera" not in geopkg.ok("install", source, "--yes").out
    assert CAMERA in geopkg.text("info", "notes").out
    for option, state in (("--revoke", "revoked"), ("--grant", "granted")):
        row = geopkg.text("permissions", "notes", option, "camera").out.splitlines()[-1]
        assert row.split(maxsplit=3) == ["camera", "high", state, "use the camera"]
    assert not any(b"use the camera" in data for data in read(geopkg.root).values())


def test_an_explanation_that_does_not_fit_the_table_goes_below_its_row(geopkg, write_source):
    installed = geopkg.ok("install", write_source(fixture("tizen/field-compass")), "--yes").package
    output = run_on_terminal("permissions", installed["id"])[1]
    assert "\n  read this device's location\n" in output
    assert max(map(len, output.splitlines())) <= 80
