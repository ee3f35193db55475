import json
import shutil

import pytest

from geopkg.registry import disk
from support.hints import run_hint
from support.packages import app, extension, read, under, write


def edit_registry(root, change):
    document = json.loads((root / "installed/registry.json").read_text())
    change(document["packages"])
    write(root, {"installed/registry.json": document})


def edit_record(**fields):
    return lambda root: edit_registry(root, lambda records: records[0].update(fields))


def writing(path, content="damaged"):
    return lambda root: write(root, {path: content})


def deleting(path):
    return lambda root: disk.delete(root / path)


@pytest.fixture
def installed(geopkg, repo):
    """Install version 1.0.0, empty the cache, and commit 2.0.0. Returns the installed files."""
    repo.commit(extension(files={"lib/a.js": ""}))
    geopkg.ok("install", repo.url)
    geopkg.ok("cache", "clean")
    repo.commit(extension(version="2.0.0"))
    return read(geopkg.installed / "tides")


@pytest.mark.parametrize(
    ("damage", "code"),
    [
        (writing("installed/tides/main.js"), "file-changed"),
        (deleting("installed/tides/lib"), "file-missing"),
        (writing("installed/tides/extra.js"), "file-extra"),
        (deleting("installed/tides"), "folder-missing"),
        (deleting("extensions/tracker/tides.json"), "registration-differs"),
        (writing("extensions/tracker/tides.json"), "registration-differs"),
        (writing("extensions/chat/tides.json", {"enabled": True}), "registration-differs"),
        (writing("extensions/chat/gone.json", {"enabled": True}), "registration-stray"),
        (edit_record(version="9.0.0"), "record-differs"),
        (edit_record(permissions_granted=["camera"]), "record-differs"),
        (edit_record(signature_verified=True), "record-differs"),
        (lambda root: edit_registry(root, list.clear), "record-missing"),
        (deleting("installed/registry.json"), "record-missing"),
        (writing(".geopkg/receipts/geogram/tides.json"), "store-damaged"),
    ],
)
def test_damage_is_found_and_repaired_from_the_recorded_commit(geopkg, installed, damage, code):
    damage(geopkg.root)
    damaged = geopkg.state()
    assert geopkg("verify").outcome[:2] == (1, code)
    assert geopkg.ok("verify", "--repair", "--dry-run").json["would_change"]
    assert geopkg.state() == damaged

    assert geopkg.ok("verify", "--repair").changed
    assert (read(geopkg.installed / "tides"), geopkg("verify").outcome) == (installed, (0,))
    assert geopkg.records()["tides"]["version"] == "1.0.0"
    assert not geopkg.ok("verify", "--repair").changed


def test_user_data_is_not_damage_and_survives_repair(geopkg, installed):
    write(geopkg.installed / "tides", {"data/log": "mine"})
    assert geopkg("verify", "tides").code == 0
    write(geopkg.installed / "tides", {"main.js": "edit", "extra.js": "extra"})
    geopkg.ok("verify", "tides", "--repair")
    assert read(geopkg.installed / "tides") == installed | {"data/log": b"mine"}
    assert geopkg.set_aside() == {"main.js": b"edit", "extra.js": b"extra"}


def test_a_damaged_registry_is_rebuilt_and_a_copy_is_kept(geopkg, installed):
    geopkg.ok("disable", "tides")
    records = geopkg.records()
    write(geopkg.installed, {"registry.json": '{"packages": [{"id'})
    assert geopkg("verify").outcome == (6, "store-damaged")
    assert geopkg.ok("verify", "--repair").warnings == ["registry-rebuilt"]
    assert geopkg.records() == records
    [kept] = geopkg.installed.glob("registry.json.damaged-*")
    assert kept.read_text() == '{"packages": [{"id'


def test_foreign_folders_and_repeated_records_are_reported_but_not_repaired(geopkg, installed):
    write(geopkg.installed, {"stray/a": "someone's"})
    edit_registry(geopkg.root, lambda records: records.append(records[0]))
    outcome = (1, "record-repeated", "record-repeated", "folder-stray")
    assert geopkg("verify").outcome == geopkg("verify", "--repair").outcome == outcome
    assert read(geopkg.installed / "stray") == {"a": b"someone's"}


def test_repair_fails_if_the_source_has_changed_or_gone(geopkg, write_source):
    source = write_source(app())
    geopkg.ok("install", source)
    geopkg.ok("cache", "clean")
    write(geopkg.installed, {"notes/main.js": "damaged"})
    write(source, {"new.js": ""})
    assert geopkg("verify", "--repair").outcome == (5, "content-mismatch")
    shutil.rmtree(source)
    assert geopkg("verify", "--repair").outcome == (3, "source-not-found")


def test_the_summary_names_the_store(geopkg, installed):
    assert geopkg.text("verify").out == f"Checked 1 package in {geopkg.root}: 1 intact\n"


@pytest.mark.parametrize("arguments", [(), ("--repair",), ("notes",)])
def test_a_store_that_does_not_exist_gets_a_warning(geopkg, workdir, arguments):
    (workdir / "unmounted").mkdir()
    result = geopkg("verify", *arguments, "--root", "unmounted")
    assert result.code == (7 if arguments == ("notes",) else 0)
    assert str(workdir / "unmounted") in result.diagnostic("store-missing")["message"]


def test_a_nearby_project_with_another_store_gets_a_warning(
    geopkg, installed, workdir, monkeypatch
):
    project = 'root = "station"\n[[package]]\nsource = "./a"\n'
    write(workdir, {"geopkg.toml": project, **under("a", app()), "below/file": ""})
    geopkg.ok("sync")
    monkeypatch.chdir(workdir / "below")
    checked = run_hint(geopkg, geopkg.ok("verify").diagnostic("store-differs"))
    assert (checked.json["root"], checked.warnings) == (str(workdir / "station"), [])


@pytest.mark.parametrize("project", ['root = "root"', "root = [", "# no root"])
def test_any_other_nearby_project_is_ignored(geopkg, installed, workdir, project):
    write(workdir, {"geopkg.toml": project})
    assert geopkg.ok("verify").warnings == []
