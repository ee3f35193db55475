import pytest

from support.packages import app, extension, read, write


def test_another_source_is_a_conflict_unless_forced(geopkg, folder):
    geopkg.ok("install", folder(app()))
    write(geopkg.installed / "notes", {"data/a": "mine"})
    other = folder(app(version="2.0.0"))
    assert geopkg("install", other).outcome == (4, "source-differs")
    assert geopkg("install", other, "--force").package["source"] == str(other)
    assert read(geopkg.installed / "notes")["data/a"] == b"mine"


@pytest.mark.parametrize(
    ("second", "code", "alone", "forced"),
    [
        (app(id="org.other.notes"), "folder-taken", (4, "folder-taken"), (4, "folder-taken")),
        (app(folder_name="jottings"), "id-taken", (4, "source-differs"), (0,)),
    ],
)
def test_one_folder_has_one_id_and_one_id_one_folder(geopkg, folder, second, code, alone, forced):
    sources = folder(app()), folder(second)
    assert geopkg("install", *sources).outcome == (4, code)
    assert not geopkg.root.exists()
    geopkg.ok("install", sources[0])
    assert geopkg("install", sources[1]).outcome == alone
    assert geopkg("install", sources[1], "--force").outcome == forced
    assert [record["id"] for record in geopkg.records().values()] == ["org.example.notes"]


@pytest.mark.parametrize("stray", ["notes/mine.txt", "NOTES/mine.txt", "Notes"])
def test_a_stray_folder_is_a_conflict_whatever_its_case(geopkg, folder, stray):
    write(geopkg.installed, {stray: "mine"})
    assert geopkg("install", folder(app()), "--force").outcome == (4, "folder-taken")
    assert geopkg.state() == {f"installed/{stray}": b"mine"}


def test_another_extensions_registration_is_not_overwritten(geopkg, folder):
    write(geopkg.root, {"extensions/tracker/tides.json": {"extension_id": "org.other.tides"}})
    assert geopkg("install", folder(extension())).outcome == (4, "folder-taken")
