"""How the root is chosen from the options, the environment and Geogram's profiles."""

import pytest

from geopkg.settings import Settings
from support.packages import app, write

CONFIG = {
    "profiles": [{"id": "1", "callsign": "X1AAAA"}, {"id": "2", "callsign": "X1BBBB"}],
    "activeProfileId": "2",
}


@pytest.fixture
def geogram_dir(workdir, monkeypatch):
    monkeypatch.delenv("GEOPKG_ROOT")
    return workdir / "home/.local/share/geogram"


def test_without_geogram_the_root_is_geopkgs_data_folder_and_install_warns(
    geopkg, geogram_dir, write_source
):
    assert geopkg("list").json["root"] == str(geogram_dir.with_name("geopkg"))
    notice = geopkg.ok("install", write_source(app())).diagnostic("profile-not-found")
    assert str(geogram_dir.with_name("geopkg") / "installed/notes") in notice["message"]


def test_the_active_profile_is_used_and_reported(geopkg, geogram_dir, write_source):
    write(geogram_dir, {"config.json": CONFIG})
    assert "Geogram profile X1BBBB" in geopkg.text("install", write_source(app())).err
    assert (geogram_dir / "devices/X1BBBB/installed/notes/main.js").exists()
    assert geopkg("list", "--profile", "x1aaaa").json["packages"] == []
    assert geopkg("list", "--profile", "X1CCCC").outcome == (2, "profile-unknown")


def test_the_first_profile_is_used_if_none_is_active(geopkg, geogram_dir):
    write(geogram_dir, {"config.json": CONFIG | {"activeProfileId": "gone"}})
    assert geopkg("list").json["profile"] == "X1AAAA"


def test_the_ways_of_naming_the_root_have_an_order_of_precedence(
    geopkg, geogram_dir, workdir, monkeypatch
):
    for name in ("variable", "pointer"):
        write(workdir / name, {"config.json": CONFIG})
    write(workdir / "home", {".config/geogram/data_dir.txt": f"\ufeff{workdir}/pointer\r\n"})
    assert geopkg("list").json["root"] == f"{workdir}/pointer/devices/X1BBBB"
    monkeypatch.setenv("GEOGRAM_DATA_DIR", str(workdir / "variable"))
    assert geopkg("list").json["root"] == f"{workdir}/variable/devices/X1BBBB"
    monkeypatch.setenv("GEOPKG_ROOT", "named")
    assert geopkg("list").json["root"] == f"{workdir}/named"
    assert (
        geopkg("list", "--profile", "X1AAAA").json["root"] == f"{workdir}/variable/devices/X1AAAA"
    )
    assert geopkg("list", "--root", "given").json["root"] == f"{workdir}/given"


def test_an_encrypted_profile_is_refused(geopkg, geogram_dir):
    write(geogram_dir, {"config.json": CONFIG, "devices/X1BBBB.sqlite": ""})
    for options in ([], ["--root", geogram_dir], ["--root", geogram_dir / "devices/X1BBBB"]):
        assert geopkg("list", *options).outcome == (6, "profile-encrypted")


def test_an_empty_root_option_is_a_usage_error(geopkg):
    assert geopkg("list", "--root", "").outcome == (2, "usage")


def test_the_profile_option_overrides_geopkg_root(
    geopkg, geogram_dir, write_source, workdir, monkeypatch
):
    write(geogram_dir, {"config.json": CONFIG})
    monkeypatch.setenv("GEOPKG_ROOT", str(workdir / "root"))
    geopkg.ok("install", write_source(app()))
    assert geopkg("remove", "notes", "--profile", "X1AAAA", "--yes").outcome == (7, "not-installed")
    assert geopkg.ok("list", "--root", "root", "--profile", "X1AAAA").warnings == [
        "profile-ignored"
    ]
    assert list(geopkg.records()) == ["notes"]


def test_geograms_data_folder_means_its_profile_unless_it_holds_a_store(
    geopkg, workdir, monkeypatch
):
    station = write(workdir / "station", {"config.json": CONFIG, "devices/X1BBBB/chat/a": ""})
    monkeypatch.setenv("GEOPKG_ROOT", str(station))
    for options in ([], ["--root", station], ["--root", station / "devices/X1BBBB"]):
        assert geopkg("list", *options).json["profile"] == "X1BBBB"
    for options in ([], ["--root", station]):
        assert geopkg("list", *options, "--profile", "X1AAAA").json["profile"] == "X1AAAA"

    write(station, {"installed/registry.json": {"version": "1.0", "packages": []}})
    assert geopkg("list", "--root", station).json["root"] == str(station)


def test_the_root_says_why_it_was_chosen(geogram_dir, monkeypatch):
    def reason(**options):
        return Settings(**options).open_store().root.reason

    assert reason() == f"no Geogram profile was found in {geogram_dir}"
    write(geogram_dir, {"config.json": CONFIG, "devices/X1BBBB/note.txt": ""})
    assert reason() == "X1BBBB is the active Geogram profile"
    assert reason(profile="x1aaaa") == "--profile names this Geogram profile"
    assert reason(root=geogram_dir) == "--root was given and X1BBBB is the active Geogram profile"
    monkeypatch.setenv("GEOPKG_ROOT", "named")
    assert reason() == "GEOPKG_ROOT is set"
    assert reason(root="given") == "--root was given"
    assert reason(root="given", root_reason="geopkg.toml names it") == "geopkg.toml names it"
