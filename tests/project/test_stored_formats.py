"""Files that any earlier release stored can still be read. The samples are in tests/stored/."""

import os
import shutil

import pytest

from support.indexes import MAINTAINER, NPUB, MaintainedIndex
from support.keys import AUTHOR
from support.packages import PROJECT, app, read, write


@pytest.fixture(autouse=True)
def version_1(workdir):
    shutil.copytree(PROJECT / "tests/stored/v1", workdir, dirs_exist_ok=True)


@pytest.mark.parametrize("as_profile", [False, True])
def test_a_version_1_store_is_read(geopkg, write_source, workdir, monkeypatch, as_profile):
    if as_profile:
        write(workdir / "base", {"config.json": {"profiles": [{"callsign": "X1AAAA"}]}})
        (workdir / "base/devices").mkdir()
        geopkg = type(geopkg)(geopkg.root.rename(workdir / "base/devices/X1AAAA"))
        monkeypatch.setenv("GEOPKG_ROOT", str(workdir / "base"))

    assert geopkg("verify").actions == {"tides": "intact", "ruler": "intact"}
    tides = geopkg("info", "tides").package
    assert (tides["version"], tides["ref"], tides["pinned_key"]) == (
        "1.1.0",
        "^1",
        AUTHOR.public.npub,
    )
    assert [entry["url"] for entry in geopkg("source", "list").json["sources"]] == [
        "wss://relay.example.org"
    ]

    older = geopkg.ok("rollback", "tides").package
    assert (older["version"], older["permissions_granted"]) == ("1.0.0", ["storage"])
    geopkg.ok("install", write_source(app()))
    data = {path: data for path, data in read(geopkg.installed).items() if "/data/" in path}
    assert data == {
        "notes/data/note.txt": b"kept\n",
        "tides/data/log.txt": b"high water at 06:42\n",
    }
    plain_layout_folders = [] if as_profile else [".geopkg", "mapapps"]
    assert set(os.listdir(geopkg.root)) == {"installed", "extensions", *plain_layout_folders}


def test_a_version_1_profile_is_read(geopkg, write_source, workdir, monkeypatch):
    shutil.copytree(PROJECT / "tests/stored/v1-profile/base", workdir / "base")
    monkeypatch.setenv("GEOPKG_ROOT", "base")
    assert geopkg.ok("verify").actions == {"tides": "intact", "ruler": "intact"}
    kept = [(entry["kind"], entry["name"]) for entry in geopkg("kept").json["kept"]]
    assert kept == [("data", "notes"), ("set-aside", "notes"), ("previous", "tides")]

    geopkg.ok("rollback", "tides")
    tides = geopkg("info", "tides").package
    assert (tides["version"], tides["platform"], tides["disabled_in"]) == (
        "1.0.0",
        "mobile",
        ["chat"],
    )
    assert read(tides["folder"])[".eslintrc"] == b"{}\n"
    geopkg.ok("install", write_source(app()))
    assert read(geopkg("info", "notes").package["folder"])["data/note.txt"] == b"kept\n"


def test_several_copies_of_a_bundle_are_read(geopkg, workdir, monkeypatch):
    site = shutil.copytree(PROJECT / "tests/stored/v1-copies/site", workdir / "site")
    monkeypatch.setenv("GEOPKG_ROOT", "site/store")
    copies = [(entry["into"], entry["action"]) for entry in geopkg.ok("verify").json["packages"]]
    assert copies == [(str(site / "one"), "intact"), (str(site / "two"), "intact")]
    kept = sorted(path for entry in geopkg("kept").json["kept"] for path in entry["paths"])
    assert kept == [str(site / "four/ruler"), str(site / "three/ruler")]


def test_the_lock_file_and_vendor_folder_are_read(geopkg):
    assert geopkg("sync", "--check", "--locked").outcome == (0,)
    result = geopkg.ok("sync", "--locked", "--offline", "--from", "vendor", "--root", "new")
    assert result.actions == {"tides": "installed", "ruler": "installed"}


@pytest.mark.parametrize(
    ("pattern", "old", "command"),
    [
        ("root/installed/registry.json", b'"version": "1', "remove tides --yes"),
        ("root/installed/sources.json", b'"version": "1', "source add ws://127.0.0.1:1"),
        ("root/.geopkg/journal.json", b'"format_version": 1', "list"),
        ("root/.geopkg/receipts/geogram/tides.json", b'"format_version": 1', "verify --repair"),
        ("root/.geopkg/previous/*/*/receipt.json", b'"format_version": 1', "rollback tides"),
        ("root/.geopkg/kept/geogram/notes.json", b'"format_version": 1', "verify"),
        ("geopkg.lock", b"\nversion = 1", "lock --upgrade --offline"),
        ("vendor/packages/*", b"geopkg 1", "sync --offline --from vendor --root new"),
    ],
)
def test_a_file_from_a_newer_version_is_refused_and_left_unchanged(
    geopkg, workdir, pattern, old, command
):
    if "journal" not in pattern:
        geopkg.ok("list")  # recovers from the sample's interrupted removal
    for file in workdir.glob(pattern):
        file.write_bytes(file.read_bytes().replace(old, old[:-1] + b"2", 1))
    before = read(workdir)
    assert geopkg(*command.split()).outcome == (6, "format-too-new")
    assert before.items() <= read(workdir).items()


def test_a_version_1_cache_is_read(geopkg, workdir):
    shutil.copytree(PROJECT / "tests/stored/v1-cache/cache", workdir / "cache")
    for version in ("1.0.0", "1.1.0"):
        source = ("https://example.org/notes.git", "--ref", f"v{version}")
        assert geopkg.ok("install", *source, "--offline").package["version"] == version


def test_a_cache_that_is_laid_out_as_a_vendor_folder_is_read(geopkg, workdir):
    (workdir / "vendor").rename(workdir / "cache")
    result = geopkg.ok("sync", "--locked", "--offline", "--root", "new")
    assert result.actions == {"tides": "installed", "ruler": "installed"}


def test_a_hold_and_a_pasted_source_are_read(geopkg, workdir, monkeypatch):
    monkeypatch.chdir(shutil.copytree(PROJECT / "tests/stored/v1-held", workdir / "station"))
    notes = geopkg.ok("info", "notes", "--root", "store").package
    assert (notes["held"], notes["tag"], notes["path"]) == (True, "notes-v1.0.0", "apps/notes")
    assert geopkg("sync", "--check", "--locked").outcome == (0,)
    notes = geopkg.ok("sync", "--locked", "--offline", "--from", "vendor", "--root", "new").package
    assert (notes["source"], notes["ref"]) == ("https://example.org/club/apps", "notes-v1.0.0")


def test_an_index_and_a_store_that_uses_it_are_read(geopkg, workdir, monkeypatch):
    monkeypatch.chdir(shutil.copytree(PROJECT / "tests/stored/v1-index", workdir / "club"))
    monkeypatch.setenv("GEOPKG_ROOT", "store")
    monkeypatch.setenv("GEOPKG_NSEC", MAINTAINER.nsec)
    assert geopkg("sync", "--check", "--locked").outcome == (0,)
    assert geopkg.ok("sync", "--locked", "--root", "new").package["version"] == "1.0.0"
    assert not geopkg.ok("index", "mirror", "index", "copy").json["diagnostics"]

    geopkg.ok("source", "add", "index", "--offline")
    assert [entry["npub"] for entry in geopkg("source", "list").json["sources"]] == [NPUB] * 2
    assert geopkg.ok("search", "--offline").package["version"] == "1.1.0"
    assert geopkg.ok("update", "--offline").package["version"] == "1.1.0"
    assert geopkg("install", "org.example.notes@1.2.0", "--offline").outcome == (3, "withdrawn")
    assert geopkg.ok("index", "add", "index", write(workdir / "a", app("other"))).changed

    file = workdir / "club/store/.geopkg/indexes.json"
    file.write_text(file.read_text().replace('"format_version": 1', '"format_version": 2'))
    assert geopkg("search", "--offline").outcome == (6, "format-too-new")


def test_a_note_that_lists_the_kept_files_is_read(geopkg, workdir, monkeypatch):
    store = shutil.copytree(PROJECT / "tests/stored/v1-kept/store", workdir / "store")
    monkeypatch.setenv("GEOPKG_ROOT", "store")
    write(store, {"installed/tides/data/new.txt": "mine"})
    geopkg.ok("kept", "--delete", "--yes")
    assert [path for path in read(store) if "tides" in path] == ["installed/tides/data/new.txt"]


@pytest.mark.parametrize("edit", [b"", b"<p>Welcome"])
def test_a_page_with_no_checksum_is_updated_unless_it_was_edited(
    geopkg, workdir, monkeypatch, edit
):
    index = shutil.copytree(PROJECT / "tests/stored/v1-index/index", workdir / "index")
    page = index / "index.html"
    page.write_bytes(page.read_bytes().replace(b"<main>", b"<main>" + edit))
    monkeypatch.setenv("GEOPKG_NSEC", MAINTAINER.nsec)
    result = geopkg.ok("index", "add", index, write(workdir / "a", app("other")))
    assert result.warnings == (["page-kept"] if edit else [])
    assert (b"org.example.other" in page.read_bytes()) == (not edit)


def test_an_indexs_unpublished_sources_are_read(geopkg, workdir):
    index = MaintainedIndex(geopkg, workdir / "www/index")
    assert index("add", write(workdir / "elsewhere", app("battery-cli"))).code == 0
    file = index.path / ".geopkg/upstreams.json"
    shutil.copyfile(PROJECT / "tests/stored/v1-upstreams/upstreams.json", file)
    write(workdir / "home/src/battery-cli", app("battery-cli", version="2.0.0"))
    assert index("update").package["version"] == "2.0.0"

    file.write_text(file.read_text().replace('"format_version": 1', '"format_version": 2'))
    assert index("update").outcome == (6, "format-too-new")
