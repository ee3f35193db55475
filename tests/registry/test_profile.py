"""geopkg is a guest in a Geogram profile, and moves a store that lies there in the open."""

import itertools
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from geopkg.registry import disk
from support import faults
from support.packages import PROJECT, Link, app, bundle, extension, read, snapshot, write
from support.power_cuts import Recording
from support.users import import_all_modules

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

CONFIG = {"profiles": [{"id": "1", "callsign": "X1AAAA"}]}


@pytest.fixture
def geopkg(geopkg, place, monkeypatch):
    command = type(geopkg)(place / "base/devices/X1AAAA")
    command.root.mkdir(parents=True)
    monkeypatch.setenv("GEOPKG_ROOT", str(command.root))
    return command


def become_a_profile(geopkg):
    write(geopkg.root.parents[1], {"config.json": CONFIG})


def encrypt_and_decrypt(folder):
    """As Geogram does: only files come back, and none with a dotted part in its path."""
    kept = {path: data for path, data in read(folder, ()).items() if "/." not in f"/{path}"}
    disk.delete(folder)
    write(folder, kept)


def test_nothing_is_added_at_the_top_and_nothing_is_lost_to_encryption(geopkg, folder):
    become_a_profile(geopkg)
    source = folder(extension(files={".eslintrc": "{}", "lib/.keep": "{}"}))
    geopkg.ok("install", source, folder(bundle()))
    write(geopkg.installed, {"tides/main.js": "my edit"})
    geopkg.ok("verify", "--repair")
    disk.delete(source)
    geopkg.ok("install", write(source, extension(version="2.0.0")))
    geopkg.ok("cache", "clean")
    assert sorted(os.listdir(geopkg.root)) == ["extensions", "installed"]

    encrypt_and_decrypt(geopkg.root)
    assert geopkg.ok("verify").warnings == []
    assert b"my edit" in read(geopkg.root).values()
    assert geopkg.ok("rollback", "tides").package["version"] == "1.0.0"
    assert read(geopkg.installed / "tides")[".eslintrc"] == b"{}"


def test_what_the_host_writes_on_a_refresh_is_no_damage(geopkg, folder):
    become_a_profile(geopkg)
    geopkg.ok("install", folder(extension()))
    write(geopkg.root, {"installed/extra/tree.json": "[]", "extensions/extra/tree.json": "[]"})
    assert geopkg("verify").outcome == (0,)
    assert not geopkg.ok("verify", "--repair").changed


def test_a_copy_of_a_profile_opens_anywhere(geopkg, folder, place):
    become_a_profile(geopkg)
    geopkg.ok("install", folder(bundle()))
    shutil.copytree(geopkg.root, place / "backup")
    assert geopkg.ok("verify", "--root", "backup").actions == {"ruler": "intact"}


@pytest.fixture
def old_store(geopkg, folder):
    geopkg.ok("install", folder(bundle()), folder(app()))
    write(geopkg.root, {"mapapps/ruler/mine": "mine", "tizen/photo": "a shared folder of mine"})
    become_a_profile(geopkg)


def test_looking_moves_nothing_and_any_changing_command_does(geopkg, old_store):
    before = snapshot(geopkg.root)
    for command in ("list", "info ruler", "freeze", "update --dry-run", "permissions notes"):
        geopkg.ok(*command.split())
    assert snapshot(geopkg.root) == before

    assert geopkg.ok("update").warnings == ["store-migrated"]
    assert sorted(os.listdir(geopkg.root)) == ["installed", "tizen"]
    assert geopkg("info", "ruler").package["data"] == [f"{geopkg.installed}/_mapapps/ruler/mine"]


def test_a_store_that_cannot_be_written_is_used_as_it_lies(geopkg, old_store, unprivileged):
    geopkg.root.chmod(0o555)
    assert unprivileged.ok("update").actions == {"notes": "unchanged", "ruler": "unchanged"}


def test_relative_links_still_lead_to_the_same_place(geopkg, old_store, place):
    write(place / "base", {"maps/a": "mine"})
    write(
        geopkg.root,
        {"mapapps/ruler/maps": Link("../../../../maps"), "mapapps/ruler/b": Link("mine")},
    )
    geopkg.ok("update")
    folder = geopkg.installed / "_mapapps/ruler"
    assert ((folder / "maps/a").read_text(), os.readlink(folder / "b")) == ("mine", "mine")


def test_installed_may_be_on_another_disk(geopkg, old_store, tmp_path):
    other = Path(shutil.move(geopkg.installed, tempfile.mkdtemp(dir=tmp_path)))
    geopkg.installed.symlink_to(other)
    geopkg.ok("update")
    assert sorted(os.listdir(geopkg.root)) == ["installed", "tizen"]
    assert geopkg("verify").errors == ["file-extra"]
    assert read(other)["_mapapps/ruler/mine"] == b"mine"


def test_what_an_earlier_geopkg_wrote_since_is_merged_or_set_aside(geopkg, old_store):
    geopkg.ok("update")
    receipt = (geopkg.installed / "_geopkg/receipts/geogram/notes.json").rename("receipt")
    late = {".geopkg/receipts/geogram/notes.json": receipt.read_bytes()}
    write(geopkg.root, late | {"mapapps/registry.json": "later", "mapapps/other/a": "later too"})
    assert geopkg.ok("verify", "notes").warnings == ["store-migrated"]
    assert sorted(os.listdir(geopkg.root)) == ["installed", "tizen"]
    assert {b"later", b"later too", b"mine"} <= set(read(geopkg.installed).values())


class TestAnInterruptedMigration:
    """Of the stored sample, which has an unfinished journal of its own."""

    COMMAND = ("enable", "tides")

    def start_again(self, geopkg):
        disk.delete(geopkg.root)
        shutil.copytree(PROJECT / "tests/stored/v1/root", geopkg.root)
        write(geopkg.root, {".geopkg/set-aside/tides-1/main.js": "my edit"})

    @pytest.fixture
    def migrated(self, geopkg):
        import_all_modules()
        become_a_profile(geopkg)
        self.start_again(geopkg)
        geopkg.ok(*self.COMMAND)
        assert sorted(os.listdir(geopkg.root)) == ["extensions", "installed"]
        return snapshot(geopkg.root)

    def assert_is_whole(self, geopkg, migrated):
        result = geopkg.ok("verify")
        assert result.actions == {"tides": "intact", "ruler": "intact"}
        assert "receipt-missing" not in result.warnings
        geopkg.ok(*self.COMMAND)
        assert snapshot(geopkg.root) | {"installed/_geopkg/lock": b""} == migrated

    @pytest.mark.parametrize("fault", [faults.kill, faults.full_disk])
    def test_loses_nothing_at_any_step(self, geopkg, migrated, fault):
        for step in itertools.count(1):
            self.start_again(geopkg)
            if faults.run_with_fault(geopkg, self.COMMAND, step, fault) is None:
                break
            self.assert_is_whole(geopkg, migrated)
        assert step > 30

    def test_loses_nothing_to_a_power_cut(self, geopkg, migrated):
        self.start_again(geopkg)
        recording = Recording(geopkg.root)
        recording.run(lambda: geopkg.ok(*self.COMMAND))
        states = [state for state, _ in recording.states(samples=8)]
        for state in states:
            recording.restore(state)
            self.assert_is_whole(geopkg, migrated)
        assert len(states) > 30
