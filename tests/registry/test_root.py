import pytest

from support.packages import app, write

CONFIG = {
    "profiles": [{"id": "1", "callsign": "X1AAAA"}, {"id": "2", "callsign": "X1BBBB"}],
    "activeProfileId": "2",
}


@pytest.fixture
def base(place, monkeypatch):
    monkeypatch.delenv("GEOPKG_ROOT")
    return place / "home/.local/share/geogram"


def test_without_geogram_the_root_is_geopkgs_own_and_an_install_says_so(geopkg, base, folder):
    assert geopkg("list").json["root"] == str(base.with_name("geopkg"))
    notice = geopkg.ok("install", folder(app())).finding("profile-not-found")
    assert str(base.with_name("geopkg") / "installed/notes") in notice["message"]


def test_the_active_profile_is_found_and_named(geopkg, base, folder):
    write(base, {"config.json": CONFIG})
    assert "Geogram profile X1BBBB" in geopkg.text("install", folder(app())).err
    assert (base / "devices/X1BBBB/installed/notes/main.js").exists()
    assert geopkg("list", "--profile", "x1aaaa").json["packages"] == []
    assert geopkg("list", "--profile", "X1CCCC").outcome == (2, "profile-unknown")


def test_the_first_profile_is_active_if_none_is(geopkg, base):
    write(base, {"config.json": CONFIG | {"activeProfileId": "gone"}})
    assert geopkg("list").json["profile"] == "X1AAAA"


def test_each_way_of_naming_the_root_overrides_the_last(geopkg, base, place, monkeypatch):
    for name in ("variable", "pointer"):
        write(place / name, {"config.json": CONFIG})
    write(place / "home", {".config/geogram/data_dir.txt": f"\ufeff{place}/pointer\r\n"})
    assert geopkg("list").json["root"] == f"{place}/pointer/devices/X1BBBB"
    monkeypatch.setenv("GEOGRAM_DATA_DIR", str(place / "variable"))
    assert geopkg("list").json["root"] == f"{place}/variable/devices/X1BBBB"
    monkeypatch.setenv("GEOPKG_ROOT", "named")
    assert geopkg("list").json["root"] == f"{place}/named"
    assert geopkg("list", "--profile", "X1AAAA").json["root"] == f"{place}/variable/devices/X1AAAA"
    assert geopkg("list", "--root", "given").json["root"] == f"{place}/given"


def test_an_encrypted_profile_is_refused(geopkg, base):
    write(base, {"config.json": CONFIG, "devices/X1BBBB.sqlite": ""})
    for options in ([], ["--root", base], ["--root", base / "devices/X1BBBB"]):
        assert geopkg("list", *options).outcome == (6, "profile-encrypted")


def test_an_empty_root_is_not_the_default_one(geopkg):
    assert geopkg("list", "--root", "").outcome == (2, "usage")


def test_a_typed_profile_beats_the_variable(geopkg, base, folder, place, monkeypatch):
    write(base, {"config.json": CONFIG})
    monkeypatch.setenv("GEOPKG_ROOT", str(place / "root"))
    geopkg.ok("install", folder(app()))
    assert geopkg("remove", "notes", "--profile", "X1AAAA", "--yes").outcome == (7, "not-installed")
    assert geopkg.ok("list", "--root", "root", "--profile", "X1AAAA").warnings == [
        "profile-ignored"
    ]
    assert list(geopkg.records()) == ["notes"]


def test_a_base_folder_leads_to_its_profile_unless_it_holds_a_store(geopkg, place, monkeypatch):
    station = write(place / "station", {"config.json": CONFIG, "devices/X1BBBB/chat/a": ""})
    monkeypatch.setenv("GEOPKG_ROOT", str(station))
    for options in ([], ["--root", station], ["--root", station / "devices/X1BBBB"]):
        assert geopkg("list", *options).json["profile"] == "X1BBBB"
    for options in ([], ["--root", station]):
        assert geopkg("list", *options, "--profile", "X1AAAA").json["profile"] == "X1AAAA"

    write(station, {"installed/registry.json": {"version": "1.0", "packages": []}})
    assert geopkg("list", "--root", station).json["root"] == str(station)
