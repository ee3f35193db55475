import json
import os
import shutil

import pytest

from geopkg.inventory import kept as inventory
from geopkg.registry import kept_data
from support.command import Geopkg
from support.packages import app, bundle, extension, read, snapshot, write
from support.servers import wait_until


@pytest.fixture(autouse=True)
def one_item_of_each_kind(geopkg, write_source):
    notes = write_source(app())
    geopkg.ok("install", notes, write_source(extension()))
    write(geopkg.root, {"installed/tides/data/log": "123", "tracker/extensions/tides/a": "45"})
    geopkg.ok("remove", "tides", "--keep-data")
    write(geopkg.installed, {"notes/main.js": "my edit", "notes/data/log": "in use"})
    geopkg.ok("install", write(notes, app(version="2.0.0")))


def kept_by_kind(geopkg, *options):
    return {item["kind"]: item for item in geopkg.ok("kept", *options).json["kept"]}


def test_each_kind_is_listed_with_its_size(geopkg):
    kept = kept_by_kind(geopkg)
    assert (kept["data"]["id"], kept["data"]["size"]) == ("org.example.tides", 5)
    assert (kept["set-aside"]["name"], kept["set-aside"]["size"]) == ("notes", len("my edit"))
    [previous] = kept["previous"]["paths"]
    assert kept["previous"]["size"] == sum(map(len, read(previous).values()))
    assert "notes 1.0.0  previous" in geopkg.text("kept").out
    assert list(kept_by_kind(geopkg, "notes")) == ["set-aside", "previous"]


def test_nothing_is_deleted_without_consent(geopkg):
    before = snapshot(geopkg.root)
    assert geopkg("kept", "--delete").outcome == (5, "consent-required")
    assert geopkg.ok("kept", "--delete", "--dry-run").json["would_change"]
    assert not geopkg.ok("kept", "--yes").changed
    assert geopkg("kept", "tide", "--delete", "--yes").outcome == (7, "not-kept")
    assert geopkg("kept", "--kind", "old", "--delete", "--yes").outcome == (2, "usage")
    assert snapshot(geopkg.root) == before


def test_only_what_is_chosen_is_deleted(geopkg, write_source):
    geopkg.ok("kept", "org.example.tides", "--delete", "--yes")
    assert [path for path in snapshot(geopkg.root) if "tides" in path] == []
    geopkg.ok("kept", "--kind", "previous", "--delete", "--yes")
    assert list(kept_by_kind(geopkg)) == ["set-aside"]
    assert geopkg("rollback", "notes").outcome == (7, "no-previous-version")

    assert geopkg.ok("kept", "--delete", "--yes").changed
    assert not geopkg.ok("kept", "notes", "--delete", "--missing-ok").changed
    assert (geopkg("verify").outcome, read(geopkg.installed)["notes/data/log"]) == ((0,), b"in use")


def test_data_that_the_host_uses_again_is_not_listed(geopkg, write_source):
    records = [*geopkg.records().values(), {"id": "org.other.tides", "folder_name": "tides"}]
    write(geopkg.installed, {"registry.json": {"version": "1.0", "packages": records}})
    assert "data" not in kept_by_kind(geopkg)
    geopkg.ok("install", write_source(extension(folder_name="currents")))
    assert read(geopkg.installed / "tides") == {"data/log": b"123"}


@pytest.fixture
def kept_bundle(geopkg, write_source, workdir):
    """The folder of a removed bundle, in which three of the user's files were kept."""
    geopkg.ok("install", write_source(bundle(files={"lib/a.js": ""})), "--into", "bundles")
    kept = write(workdir / "bundles/ruler", {"notes.txt": "1", "lib/mine.js": "2", "maps/a": "3"})
    geopkg.ok("remove", "ruler", "--keep-data")
    return kept


@pytest.mark.parametrize("is_large", [False, True])
def test_only_what_was_kept_is_deleted(geopkg, request, monkeypatch, is_large):
    if is_large:
        monkeypatch.setattr(kept_data, "_HASH_BUDGET_BYTES", 0)
    kept = request.getfixturevalue("kept_bundle")
    own = bundle("own", files={"lib/new.js": "new", "notes.txt": "rewritten"})
    expected = read(write(kept, own))
    del expected["lib/mine.js"], expected["maps/a"]

    assert kept_by_kind(geopkg, "ruler")["data"]["paths"] == [f"{kept}/lib/mine.js", f"{kept}/maps"]
    assert geopkg.ok("kept", "ruler", "--delete", "--yes").warnings == ["files-not-kept"]
    assert read(kept) == expected
    assert geopkg("kept", "ruler").outcome == (7, "not-kept")


def test_a_folder_that_replaced_the_kept_one_stays(geopkg, kept_bundle):
    shutil.rmtree(kept_bundle)
    before = read(write(kept_bundle, bundle("own")))
    assert geopkg.ok("kept", "ruler", "--delete", "--yes").json["kept"] == []
    assert read(kept_bundle) == before


def test_new_files_in_the_store_and_in_a_core_app_stay(geopkg):
    new = {"installed/tides/data/new": b"new", "tracker/extensions/tides/b": b"new"}
    new["chat/extensions/tides/c"] = b"new"
    write(geopkg.root, new)
    geopkg.ok("kept", "tides", "--delete", "--yes")
    assert {path: data for path, data in read(geopkg.root).items() if "tides" in path} == new


def test_new_modification_times_do_not_count_as_changes(geopkg, kept_bundle):
    os.utime(kept_bundle / "notes.txt", (0, 0))
    assert geopkg.ok("kept", "ruler", "--delete", "--yes").warnings == []
    assert not kept_bundle.exists()


def test_an_install_elsewhere_does_not_move_the_users_own_bundle(geopkg, write_source, kept_bundle):
    before = read(write(kept_bundle, bundle("own")))
    geopkg.ok("install", write_source(bundle()), "--into", "other")
    assert read(kept_bundle) == before


@pytest.mark.parametrize(
    ("written", "left"),
    [
        ({}, set()),
        ({"later.txt": ""}, {"later.txt"}),
        (bundle("own"), {"manifest.json", "notes.txt", "lib/mine.js", "maps/a"}),
    ],
)
def test_a_note_without_fingerprints_never_deletes_newer_files(
    geopkg, kept_bundle, workdir, monkeypatch, written, left
):
    monkeypatch.setattr(inventory, "_TOLERANCE_SECONDS", 0)
    file = geopkg.root / ".geopkg/kept/mapapps/ruler.json"
    note = json.loads(file.read_text())
    del note["files"], note["files_in_apps"]
    file.write_text(json.dumps(note))
    clock = write(workdir, {"clock": ""}) / "clock"
    wait_until(lambda: clock.touch() or clock.stat().st_ctime > file.stat().st_ctime)
    write(kept_bundle, written)
    for name in written:
        os.utime(kept_bundle / name, (0, 0))  # as if an old file had been moved here

    # When root runs the tests, the fixture would change every file's owner, and so its ctime.
    Geopkg(geopkg.root).ok("kept", "ruler", "--delete", "--yes")
    assert set(read(kept_bundle)) == left
