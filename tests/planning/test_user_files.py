"""Whatever geopkg did not put in a package's folder is the user's."""

import os
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from geopkg.registry import disk
from support.packages import Link, app, bundle, extension, read, snapshot, write
from support.repositories import Repository
from support.users import NOBODY, chown_tree


@pytest.fixture
def source(geopkg, folder):
    source = folder(extension(files={"lib/a.js": ""}))
    geopkg.ok("install", source)
    return source


@pytest.fixture
def home(geopkg, source):
    return geopkg.installed / "tides"


def plant_one_of_each(folder):
    write(folder, {"mine/a.adi": "mine", "mine/link": Link("a.adi"), "dangling": Link("nowhere")})
    for name in ("exports", "mine/deep/empty", "lib/empty"):
        (folder / name).mkdir(parents=True)
    os.mkfifo(folder / "pipe")
    with socket.socket(socket.AF_UNIX) as unbound:
        unbound.bind(str(folder / "socket"))
    (folder / "mine").chmod(0o750)
    tops = ("mine", "dangling", "exports", "lib/empty", "pipe", "socket")
    return {path: held for path, held in snapshot(folder).items() if path.startswith(tops)}


@pytest.mark.parametrize(
    "command",
    ["remove tides", "remove tides --keep-data", "remove tides --yes", "sync --prune", "update"],
)
def test_an_edit_is_set_aside(geopkg, source, home, place, command):
    write(home, {"main.js": "my edit"})
    write(source, extension(version="2.0.0"))
    write(place, {"geopkg.toml": "package = []"})
    result = geopkg.ok(*command.split())
    assert (result.warnings, result.package["set_aside"]) == (["files-set-aside"], ["main.js"])
    assert read(result.package["set_aside_in"]) == {"main.js": b"my edit"}


@pytest.mark.parametrize("stand_in", [{"main.js": Link("/etc/hostname")}, {"main.js/a": "mine"}])
def test_what_took_the_place_of_an_installed_file_is_set_aside(geopkg, home, stand_in):
    (home / "main.js").unlink()
    mine = snapshot(write(home, stand_in))["main.js"]
    shelter = geopkg.ok("verify", "--repair").package["set_aside_in"]
    assert snapshot(shelter)["main.js"] == mine


def test_a_file_that_took_the_place_of_the_folder_is_not_deleted(geopkg, home):
    disk.delete(home)
    home.write_text("mine")
    for command in ("verify --repair", "remove tides --yes"):
        assert geopkg(*command.split()).outcome == (4, "folder-taken")
    assert home.read_text() == "mine"


def test_with_no_receipt_nothing_is_ours(geopkg, source, home):
    write(home, {"export.adi": "mine"})
    disk.delete(geopkg.root / ".geopkg")
    before = snapshot(home)
    assert geopkg("remove", "tides").outcome == (5, "consent-required")
    geopkg.ok("remove", "tides", "--keep-data")
    assert snapshot(home) == before
    geopkg.ok("install", source)
    assert (snapshot(home), geopkg.set_aside()) == (before, {})


def test_things_of_every_type_stay_through_the_life_of_a_package(geopkg, source, home):
    mine = plant_one_of_each(home)
    write(source, extension(version="2.0.0"))
    for command in ("update", "rollback tides", "remove tides --keep-data", f"install {source}"):
        assert geopkg.ok(*command.split()).changed
        assert mine.items() <= snapshot(home).items()
        assert (home / "mine").stat().st_mode & 0o777 == 0o750


def test_a_repair_sets_folders_aside_whole_and_leaves_the_empty_ones(geopkg, home):
    mine = plant_one_of_each(home)
    aside = snapshot(geopkg.ok("verify", "--repair").package["set_aside_in"])
    assert mine.items() <= (aside | snapshot(home)).items()
    assert ("mine/deep/empty" in aside, (home / "exports").is_dir()) == (True, True)
    assert geopkg("verify").outcome == (0,)


def test_an_empty_folder_is_deleted_only_with_consent(geopkg, home):
    (home / "data").mkdir()
    assert geopkg("remove", "tides", "--dry-run").package["data_deleted"] == []
    (home / "exports").mkdir()
    assert geopkg("remove", "tides").outcome == (5, "consent-required")


def test_a_file_that_appears_in_an_empty_folder_is_seen_by_sync(geopkg, source, home, project):
    (home / "exports").mkdir()
    project(source)
    for _ in range(2):
        geopkg.ok("sync")
    write(home, {"exports/new.js": ""})
    assert geopkg.ok("sync").actions == {"tides": "repaired"}


def test_a_git_repository_still_works_after_an_update(geopkg, source, home):
    repository = Repository(home)
    repository.git("pack-refs", "--all")  # leaves refs/ with nothing but empty folders
    write(source, extension(version="2.0.0"))
    before = snapshot(home / ".git")
    geopkg.ok("update")
    assert snapshot(home / ".git") == before
    subprocess.run(["git", "--git-dir", home / ".git", "fsck"], check=True, capture_output=True)


def test_a_folder_that_the_new_version_has_too_is_shared(geopkg, source, home):
    write(home, {"maps/mine.png": "mine", "maps/world.png": "in the way"})
    write(source, extension(version="2.0.0", files={"maps/world.png": "theirs"}))
    geopkg.ok("update")
    assert read(home / "maps") == {"mine.png": b"mine", "world.png": b"theirs"}
    assert geopkg.set_aside() == {"maps/world.png": b"in the way"}


def test_things_of_every_type_follow_a_package_to_another_disk(geopkg, folder, place, other_disk):
    source = folder(bundle(files={"lib/a.js": ""}))
    geopkg.ok("install", source, "--into", "one")
    mine = plant_one_of_each(place / "one/ruler")
    result = geopkg.ok("install", source, "--into", other_disk, "--force")
    assert result.package["moved_from"] == str(place / "one/ruler")
    assert mine.items() <= snapshot(other_disk / "ruler").items()

    geopkg.ok("remove", "ruler", "--keep-data")
    geopkg.ok("install", source)
    assert mine.items() <= snapshot(geopkg.root / "mapapps/ruler").items()
    assert os.listdir(other_disk) == os.listdir(place / "one") == []


class TestALinkedFolder:
    @pytest.fixture
    def moved(self, home, other_disk):
        write(home, {"data/log": "mine", "lib/mine.js": "mine too"})
        moved = Path(shutil.move(home, other_disk))
        home.symlink_to(moved)
        if os.geteuid() == 0:
            chown_tree(moved, NOBODY)
        return moved

    @pytest.mark.parametrize("command", ["update", "sync", "verify --repair"])
    def test_is_changed_where_it_is(self, geopkg, source, home, moved, project, command):
        write(moved, {"main.js": "my edit"})
        write(source, extension(version="2.0.0", files={"data/seed": "new"}))
        project(source)
        assert geopkg.ok(*command.split()).changed
        assert (home.readlink(), read(moved)["data/log"]) == (moved, b"mine")
        assert geopkg.set_aside()["main.js"] == b"my edit"
        assert b"mine too" in {*read(moved).values(), *geopkg.set_aside().values()}
        assert set(geopkg("verify").errors) <= {"file-extra"}

    def test_is_refused_while_its_disk_is_away(self, geopkg, source, home, moved):
        moved.rename(moved.with_name("away"))
        write(source, extension(version="2.0.0"))
        for command in ("update", "verify --repair"):
            result = geopkg(*command.split())
            assert result.outcome == (6, "folder-linked")
            assert f"{home} is a link to {moved}" in result.finding("folder-linked")["message"]
        assert str(moved) in geopkg("verify").finding("folder-missing")["message"]

    def test_is_not_followed_to_a_working_copy_or_a_strangers_files(
        self, geopkg, source, home, folder
    ):
        for target in (source, folder({"thesis.txt": "mine"})):
            disk.delete(home)
            home.symlink_to(target)
            before = snapshot(write(source, {"new.js": ""})), snapshot(target)
            assert geopkg("update").outcome == (6, "folder-linked")
            assert (snapshot(source), snapshot(target)) == before

    def test_keeps_its_data_for_the_next_install(self, geopkg, source, home, moved):
        before, away = snapshot(moved), moved.rename(moved.with_name("away"))
        geopkg.ok("remove", "tides", "--keep-data")
        assert (snapshot(away.rename(moved)), home.readlink()) == (before, moved)
        geopkg.ok("install", write(source, extension(folder_name="currents")))
        assert (geopkg.installed / "currents").readlink() == moved
        assert set(read(moved)) >= {"data/log", "lib/mine.js", "lib/a.js", "main.js"}

    def test_is_only_unlinked_by_remove(self, geopkg, home, moved):
        before = snapshot(moved)
        assert geopkg.ok("remove", "tides", "--yes").warnings == ["folder-left"]
        assert (os.path.lexists(home), snapshot(moved)) == (False, before)


class TestANewFolderName:
    @pytest.fixture
    def renamed(self, geopkg, source, home):
        write(geopkg.root, {"installed/tides/data/log": "1", "tracker/extensions/tides/cache": "2"})
        registration = geopkg.registration("tracker", "tides") | {"order": 3}
        write(geopkg.root, {"extensions/tracker/tides.json": registration})
        return write(source, extension(version="2.0.0", folder_name="currents"))

    def assert_is_only_under(self, geopkg, name):
        state = geopkg.state()
        assert state[f"installed/{name}/data/log"] == b"1"
        assert state[f"tracker/extensions/{name}/cache"] == b"2"
        assert geopkg.registration("tracker", name)["folder_name"] == name
        [other] = {"tides", "currents"} - {name}
        assert [path for path in snapshot(geopkg.root) if other in path] == []
        assert (list(geopkg.records()), geopkg("verify").outcome) == ([name], (0,))

    @pytest.mark.parametrize("command", ["update", "sync", "install source-1"])
    def test_moves_the_package_and_rollback_moves_it_back(self, geopkg, renamed, project, command):
        project(renamed)
        assert f"moved from  {geopkg.installed / 'tides'}" in geopkg.text(*command.split()).out
        self.assert_is_only_under(geopkg, "currents")
        assert geopkg.registration("tracker", "currents")["order"] == 3
        geopkg.ok("rollback", "currents")
        self.assert_is_only_under(geopkg, "tides")

    def test_moves_kept_data(self, geopkg, renamed):
        geopkg.ok("remove", "tides", "--keep-data")
        assert geopkg.ok("install", renamed).package["moved_from"].endswith("/tides")
        self.assert_is_only_under(geopkg, "currents")

    @pytest.mark.parametrize("theirs", ["installed/currents/a", "tracker/extensions/currents/a"])
    def test_takes_nothing_that_is_there(self, geopkg, renamed, theirs):
        write(geopkg.root, {theirs: "someone's"})
        before = geopkg.state()
        assert geopkg("update").outcome == (4, "folder-taken")
        assert geopkg.state() == before

    def test_rollback_takes_no_folder_that_another_has_since_taken(self, geopkg, renamed, folder):
        geopkg.ok("update")
        geopkg.ok("install", folder(app("tides", id="org.other.tides")))
        assert geopkg("rollback", "currents").outcome == (4, "folder-taken")
