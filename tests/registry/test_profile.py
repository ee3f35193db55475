"""The store's layout inside a Geogram profile, and the migration to it from the plain layout."""

import itertools
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from geopkg.registry import disk
from support import faults
from support.packages import PROJECT, Link, app, bundle, extension, read, snapshot, write
from support.power_cuts import DiskRecording
from support.users import import_all_modules

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

CONFIG = {"profiles": [{"id": "1", "callsign": "X1AAAA"}]}


@pytest.fixture
def geopkg(geopkg, workdir, monkeypatch):
    command = type(geopkg)(workdir / "base/devices/X1AAAA")
    command.root.mkdir(parents=True)
    monkeypatch.setenv("GEOPKG_ROOT", str(command.root))
    return command


def turn_root_into_profile(geopkg):
    write(geopkg.root.parents[1], {"config.json": CONFIG})


def encrypt_and_decrypt(folder):
    """Simulate Geogram's encryption, which keeps only files, and drops every dotted path."""
    kept = {path: data for path, data in read(folder, ()).items() if "/." not in f"/{path}"}
    disk.delete(folder)
    write(folder, kept)


def test_nothing_is_added_at_the_top_and_nothing_is_lost_to_encryption(geopkg, write_source):
    turn_root_into_profile(geopkg)
    source = write_source(extension(files={".eslintrc": "{}", "lib/.keep": "{}"}))
    geopkg.ok("install", source, write_source(bundle()))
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


def test_the_hosts_metadata_folders_are_not_reported_as_damage(geopkg, write_source):
    turn_root_into_profile(geopkg)
    geopkg.ok("install", write_source(extension()))
    write(geopkg.root, {"installed/extra/tree.json": "[]", "extensions/extra/tree.json": "[]"})
    assert geopkg("verify").outcome == (0,)
    assert not geopkg.ok("verify", "--repair").changed


def test_a_copy_of_a_profile_opens_anywhere(geopkg, write_source, workdir):
    turn_root_into_profile(geopkg)
    geopkg.ok("install", write_source(bundle()))
    shutil.copytree(geopkg.root, workdir / "backup")
    assert geopkg.ok("verify", "--root", "backup").actions == {"ruler": "intact"}


@pytest.fixture
def unmigrated_store(geopkg, write_source):
    geopkg.ok("install", write_source(bundle()), write_source(app()))
    write(geopkg.root, {"mapapps/ruler/mine": "mine", "tizen/photo": "a shared folder of mine"})
    turn_root_into_profile(geopkg)


def test_only_commands_that_can_change_the_store_migrate_it(geopkg, unmigrated_store):
    before = snapshot(geopkg.root)
    for command in ("list", "info ruler", "freeze", "update --dry-run", "permissions notes"):
        geopkg.ok(*command.split())
    assert snapshot(geopkg.root) == before

    assert geopkg.ok("update").warnings == ["store-migrated"]
    assert sorted(os.listdir(geopkg.root)) == ["installed", "tizen"]
    assert geopkg("info", "ruler").package["data"] == [f"{geopkg.installed}/_mapapps/ruler/mine"]


def test_a_read_only_store_is_used_without_migrating(geopkg, unmigrated_store, unprivileged):
    geopkg.root.chmod(0o555)
    assert unprivileged.ok("update").actions == {"notes": "unchanged", "ruler": "unchanged"}


def test_relative_links_keep_their_targets_after_migration(geopkg, unmigrated_store, workdir):
    write(workdir / "base", {"maps/a": "mine"})
    write(
        geopkg.root,
        {"mapapps/ruler/maps": Link("../../../../maps"), "mapapps/ruler/b": Link("mine")},
    )
    geopkg.ok("update")
    folder = geopkg.installed / "_mapapps/ruler"
    assert ((folder / "maps/a").read_text(), os.readlink(folder / "b")) == ("mine", "mine")


def test_installed_may_be_on_another_disk(geopkg, unmigrated_store, tmp_path):
    other = Path(shutil.move(geopkg.installed, tempfile.mkdtemp(dir=tmp_path)))
    geopkg.installed.symlink_to(other)
    geopkg.ok("update")
    assert sorted(os.listdir(geopkg.root)) == ["installed", "tizen"]
    assert geopkg("verify").errors == ["file-extra"]
    assert read(other)["_mapapps/ruler/mine"] == b"mine"


def test_files_from_an_older_geopkg_after_migration_are_merged_or_set_aside(
    geopkg, unmigrated_store
):
    geopkg.ok("update")
    receipt = (geopkg.installed / "_geopkg/receipts/geogram/notes.json").rename("receipt")
    written_later = {".geopkg/receipts/geogram/notes.json": receipt.read_bytes()}
    write(
        geopkg.root,
        written_later | {"mapapps/registry.json": "later", "mapapps/other/a": "later too"},
    )
    assert geopkg.ok("verify", "notes").warnings == ["store-migrated"]
    assert sorted(os.listdir(geopkg.root)) == ["installed", "tizen"]
    assert {b"later", b"later too", b"mine"} <= set(read(geopkg.installed).values())


class TestAnInterruptedMigration:
    """Migrates the stored version 1 sample, which also has an unfinished journal."""

    COMMAND = ("enable", "tides")

    def reset_store(self, geopkg):
        disk.delete(geopkg.root)
        shutil.copytree(PROJECT / "tests/stored/v1/root", geopkg.root)
        write(geopkg.root, {".geopkg/set-aside/tides-1/main.js": "my edit"})

    @pytest.fixture
    def migrated(self, geopkg):
        import_all_modules()
        turn_root_into_profile(geopkg)
        self.reset_store(geopkg)
        geopkg.ok(*self.COMMAND)
        assert sorted(os.listdir(geopkg.root)) == ["extensions", "installed"]
        return snapshot(geopkg.root)

    def assert_recovers(self, geopkg, migrated):
        result = geopkg.ok("verify")
        assert result.actions == {"tides": "intact", "ruler": "intact"}
        assert "receipt-missing" not in result.warnings
        geopkg.ok(*self.COMMAND)
        assert snapshot(geopkg.root) | {"installed/_geopkg/lock": b""} == migrated

    @pytest.mark.parametrize("fault", [faults.kill, faults.full_disk])
    def test_loses_nothing_at_any_step(self, geopkg, migrated, fault):
        for step in itertools.count(1):
            self.reset_store(geopkg)
            if faults.run_with_fault(geopkg, self.COMMAND, step, fault) is None:
                break
            self.assert_recovers(geopkg, migrated)
        assert step > 30

    def test_loses_nothing_to_a_power_cut(self, geopkg, migrated):
        self.reset_store(geopkg)
        recording = DiskRecording(geopkg.root)
        recording.run(lambda: geopkg.ok(*self.COMMAND))
        states = [state for state, _ in recording.states(samples=8)]
        for state in states:
            recording.restore(state)
            self.assert_recovers(geopkg, migrated)
        assert len(states) > 30
