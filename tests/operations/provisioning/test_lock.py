"""The lock file, and the folder that is carried with it."""

import os
import shutil

import pytest

from support.packages import app, write
from support.posix import IS_ROOT


@pytest.fixture
def repositories(geopkg, project, new_repo):
    made = {name: new_repo(name) for name in ("one", "two")}
    for name, repo in made.items():
        repo.commit(app(name), "v1.0.0")
    project(*(repo.url for repo in made.values()))
    geopkg.ok("lock")
    return made


def versions(result):
    return [each["version"] for each in result.json["packages"]]


def test_only_the_named_packages_are_upgraded(geopkg, repositories):
    for name, repo in repositories.items():
        repo.commit(app(name, version="2.0.0"), "v2.0.0")
    assert geopkg("lock", "two").outcome == (2, "usage")
    assert geopkg("lock", "--upgrade", "three").outcome == (7, "not-locked")
    assert versions(geopkg.ok("lock", "--upgrade", "two")) == ["1.0.0", "2.0.0"]
    assert versions(geopkg.ok("lock", "--upgrade", "org.example.one")) == ["2.0.0", "2.0.0"]


def test_an_upgrade_goes_down_only_when_it_is_allowed_to(geopkg, repositories):
    repositories["one"].commit(app("one", version="0.9.0"), "v0.9.0")
    repositories["one"].git("tag", "--delete", "v1.0.0")
    result = geopkg.ok("lock", "--upgrade")
    assert (result.warnings, result.changed) == (["downgrade"], False)
    assert "a downgrade" in geopkg.text("lock", "--upgrade", "--allow-downgrade").out


def test_vendor_reports_a_lock_that_it_rewrites_and_locked_forbids_that(
    geopkg, repositories, project, place
):
    assert not geopkg.ok("vendor", "stick", "--locked").json["lock_written"]
    project(repositories["one"].url)
    before = (place / "geopkg.lock").read_bytes()
    assert geopkg("vendor", "other", "--locked").outcome == (1, "lock-stale")
    assert ((place / "geopkg.lock").read_bytes(), (place / "other").exists()) == (before, False)

    shown = geopkg.text("vendor", "stick")
    assert "rewritten" in shown.err
    assert f"Wrote {place}/geopkg.lock" in shown.out


def test_a_lock_that_is_cut_off_anywhere_names_the_way_out(geopkg, repositories, place):
    file = place / "geopkg.lock"
    whole = file.read_bytes()
    between_packages = whole.rindex(b"[[package]]")
    for cut in (*range(0, len(whole) - 2, 23), between_packages):
        file.write_bytes(whole[:cut])
        result = geopkg("sync")
        assert result.outcome == (2, "project-invalid"), whole[:cut]
        assert "`geopkg lock --upgrade`" in result.finding("project-invalid")["hint"]
    assert geopkg("lock", "--upgrade", "one").code == 2
    geopkg.ok("lock", "--upgrade")
    assert file.read_bytes() == whole


def test_what_is_wrong_with_a_stick_is_reported_as_that(geopkg, repositories, place):
    geopkg.ok("vendor", "stick/vendor")
    shutil.rmtree(place / "cache")

    def complaint(folder):
        found = geopkg("sync", "--offline", "--from", folder).json["diagnostics"][0]
        return f"{found['message']}: {found['hint']}"

    for wrong in ("stick", "stick/vendor/packages", "stick/vendro"):
        assert "vendor folder" in complaint(wrong)
        assert f"did you mean {place}/stick/vendor?" in complaint(wrong)
    next((place / "stick/vendor/packages").iterdir()).unlink()
    assert f"1.0.0 is not in {place}/stick/vendor" in complaint("stick/vendor")
    (place / "geopkg.lock").unlink()
    assert "geopkg.lock is missing" in complaint("stick/vendor")
    assert geopkg.ok("sync", "--from", "stick/vendor").warnings == ["lock-stale"]


@pytest.fixture
def station(place, monkeypatch):
    """A project that names its root, seen from a folder inside it."""
    text = 'root = "store"\n[[package]]\nsource = "deep/notes"\n'
    write(place / "station", {"geopkg.toml": text.encode("utf-16")})
    monkeypatch.chdir(write(place / "station/deep/notes", app()))
    return place / "station"


def test_the_file_is_found_above_and_may_name_the_root(geopkg, station, place):
    assert geopkg.ok("lock").json["lock_file"] == str(station / "geopkg.lock")
    assert geopkg.ok("sync").json["root"] == str(station / "store")
    assert not geopkg.ok("sync").changed
    assert geopkg.ok("sync", "--root", place / "other").changed
    assert not geopkg.root.exists()
    assert geopkg("sync", "--file", "geopkg.toml").outcome == (2, "project-unreadable")


@pytest.mark.skipif(not IS_ROOT, reason="only root can give a file away")
def test_a_strangers_file_above_is_not_obeyed(geopkg, station):
    os.chown(station / "geopkg.toml", 12345, -1)
    assert geopkg.process("sync", "--json").outcome == (2, "project-unreadable")


@pytest.mark.parametrize("text", ['version = 1\n[[package]]\nname = "other"\n', "{}"])
def test_another_programs_lock_file_is_not_overwritten(geopkg, repositories, place, text):
    (place / "geopkg.toml").rename(place / "uv.toml")
    write(place, {"uv.lock": text})
    assert geopkg("lock", "--upgrade", "--file", "uv.toml").outcome == (4, "file-exists")
    assert (place / "uv.lock").read_text() == text

    write(place, {"uv.lock": "# Written by"})
    geopkg.ok("lock", "--upgrade", "--file", "uv.toml")
