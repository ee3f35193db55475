"""Renaming, deleting and flushing files under the simulated rules of Windows and macOS."""

from types import SimpleNamespace

import pytest

from geopkg.registry import disk
from geopkg.registry.systems import files
from support.packages import app, read, write
from support.systems import linux_only

pytestmark = linux_only


@pytest.fixture
def no_retry_delays(patch):
    patch.setattr(files, "_RETRY_DELAYS", (0, 0, 0))


@pytest.fixture
def outdated(geopkg, write_source):
    """Version 1 is installed and has data. Its source has version 2."""
    source = write_source(app())
    geopkg.ok("install", source)
    write(geopkg.installed / "notes", {"data/log.txt": "mine"})
    write(source, app(version="2.0.0"))


def test_read_only_files_are_updated_rolled_back_and_removed(windows, geopkg, outdated):
    (geopkg.installed / "registry.json").chmod(disk.READ_ONLY)
    assert geopkg.ok("update").package["version"] == "2.0.0"
    assert geopkg.ok("rollback", "notes").package["version"] == "1.0.0"
    geopkg.ok("remove", "notes", "--yes")
    assert geopkg.records() == {}
    assert not (geopkg.root / ".geopkg/work").exists()
    assert not (geopkg.installed / "registry.json").stat().st_mode & 0o200


def test_one_read_only_file_is_deleted(windows, workdir):
    disk.create(workdir / "file", b"", disk.READ_ONLY)
    disk.delete(workdir / "file")
    assert not (workdir / "file").exists()


@pytest.mark.parametrize("file", ["notes/main.js", "notes/data/log.txt", "registry.json"])
def test_a_file_that_is_open_for_a_moment_is_waited_for(windows, geopkg, outdated, file):
    windows.open_files.add(geopkg.installed / file)
    windows.on_denial = windows.open_files.clear
    assert geopkg.ok("update").package["version"] == "2.0.0"
    assert windows.open_files == set()


@pytest.mark.parametrize("command", [["update"], ["remove", "notes", "--yes"]])
@pytest.mark.parametrize("file", ["notes/main.js", "notes/data/log.txt", "registry.json"])
def test_a_file_that_stays_open_is_reported_and_nothing_changes(
    windows, no_retry_delays, geopkg, outdated, command, file
):
    before = geopkg.state()
    windows.open_files.add(geopkg.installed / file)
    refused = geopkg(*command)
    assert refused.outcome == (6, "store-inaccessible")
    message = refused.diagnostic("store-inaccessible")["message"]
    assert str(geopkg.installed / file.partition("/")[0]) in message
    assert "another program" in message
    assert geopkg.state() == before

    windows.open_files.clear()
    assert geopkg.ok(*command).changed


def test_an_index_that_a_server_holds_open_is_left_unchanged(
    windows, no_retry_delays, geopkg, write_source, workdir
):
    geopkg.ok("keygen", "key")
    geopkg.ok("index", "init", "index", "--name", "Club", "--key-file", "key")
    head = (workdir / "index/geopkg-index.json").read_bytes()
    windows.open_files.add(workdir / "index/geopkg-index.json")
    refused = geopkg("index", "add", "index", write_source(app()), "--key-file", "key")
    assert "close Geogram and any other" in refused.diagnostic("file-inaccessible")["hint"]
    assert (workdir / "index/geopkg-index.json").read_bytes() == head


def test_windows_flushes_every_installed_file_and_folder(windows, geopkg, write_source):
    geopkg.ok("install", write_source(app(files={f"lib/{n}.txt": "x" for n in range(40)})))
    installed = [geopkg.installed, *geopkg.installed.rglob("*")]
    assert [path for path in installed if path.stat().st_ino not in windows.flushed] == []
    assert not (geopkg.installed / "notes/main.js").stat().st_mode & 0o200


def test_the_change_time_on_windows_follows_mtime(windows):
    assert files.change_time_ns(SimpleNamespace(st_ctime_ns=1, st_mtime_ns=2)) == 2


def test_macos_empties_the_drives_cache_but_not_for_each_file(macos, geopkg, write_source):
    geopkg.ok("install", write_source(app(files={f"lib/{n}.txt": "x" for n in range(100)})))
    assert macos.cached == []
    assert {path.stat().st_ino for path in geopkg.installed.rglob("*")} <= set(macos.stored)
    assert macos.full_syncs < 20


def test_macos_installs_on_a_disk_that_refuses_a_full_sync(macos, geopkg, write_source):
    macos.is_remote = True
    geopkg.ok("install", write_source(app()))
    assert "main.js" in read(geopkg.installed / "notes")
    assert macos.cached
