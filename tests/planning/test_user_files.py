"""What happens to the user's files: everything in a package's folder that geopkg did not write."""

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
def source(geopkg, write_source):
    """The source folder of an extension that is already installed."""
    source = write_source(extension(files={"lib/a.js": ""}))
    geopkg.ok("install", source)
    return source


@pytest.fixture
def package_dir(geopkg, source):
    return geopkg.installed / "tides"


def create_files_of_every_type(folder):
    """Add files, links, empty folders, a pipe and a socket, and return their snapshot."""
    write(folder, {"mine/a.adi": "mine", "mine/link": Link("a.adi"), "dangling": Link("nowhere")})
    for name in ("exports", "mine/deep/empty", "lib/empty"):
        (folder / name).mkdir(parents=True)
    os.mkfifo(folder / "pipe")
    with socket.socket(socket.AF_UNIX) as unbound:
        unbound.bind(str(folder / "socket"))
    (folder / "mine").chmod(0o750)
    prefixes = ("mine", "dangling", "exports", "lib/empty", "pipe", "socket")
    return {path: state for path, state in snapshot(folder).items() if path.startswith(prefixes)}


@pytest.mark.parametrize(
    "command",
    ["remove tides", "remove tides --keep-data", "remove tides --yes", "sync --prune", "update"],
)
def test_an_edit_is_set_aside(geopkg, source, package_dir, workdir, command):
    write(package_dir, {"main.js": "my edit"})
    write(source, extension(version="2.0.0"))
    write(workdir, {"geopkg.toml": "package = []"})
    result = geopkg.ok(*command.split())
    assert (result.warnings, result.package["set_aside"]) == (["files-set-aside"], ["main.js"])
    assert read(result.package["set_aside_in"]) == {"main.js": b"my edit"}


@pytest.mark.parametrize("replacement", [{"main.js": Link("/etc/hostname")}, {"main.js/a": "mine"}])
def test_a_link_or_folder_that_replaced_an_installed_file_is_set_aside(
    geopkg, package_dir, replacement
):
    (package_dir / "main.js").unlink()
    user_files = snapshot(write(package_dir, replacement))["main.js"]
    set_aside_dir = geopkg.ok("verify", "--repair").package["set_aside_in"]
    assert snapshot(set_aside_dir)["main.js"] == user_files


def test_a_file_that_took_the_place_of_the_folder_is_not_deleted(geopkg, package_dir):
    disk.delete(package_dir)
    package_dir.write_text("mine")
    for command in ("verify --repair", "remove tides --yes"):
        assert geopkg(*command.split()).outcome == (4, "folder-taken")
    assert package_dir.read_text() == "mine"


def test_without_a_receipt_every_file_is_the_users(geopkg, source, package_dir):
    write(package_dir, {"export.adi": "mine"})
    disk.delete(geopkg.root / ".geopkg")
    before = snapshot(package_dir)
    assert geopkg("remove", "tides").outcome == (5, "consent-required")
    geopkg.ok("remove", "tides", "--keep-data")
    assert snapshot(package_dir) == before
    geopkg.ok("install", source)
    assert (snapshot(package_dir), geopkg.set_aside()) == (before, {})


def test_files_of_every_type_survive_update_rollback_and_reinstall(geopkg, source, package_dir):
    user_files = create_files_of_every_type(package_dir)
    write(source, extension(version="2.0.0"))
    for command in ("update", "rollback tides", "remove tides --keep-data", f"install {source}"):
        assert geopkg.ok(*command.split()).changed
        assert user_files.items() <= snapshot(package_dir).items()
        assert (package_dir / "mine").stat().st_mode & 0o777 == 0o750


def test_a_repair_sets_folders_aside_whole_and_leaves_the_empty_ones(geopkg, package_dir):
    user_files = create_files_of_every_type(package_dir)
    set_aside = snapshot(geopkg.ok("verify", "--repair").package["set_aside_in"])
    assert user_files.items() <= (set_aside | snapshot(package_dir)).items()
    assert ("mine/deep/empty" in set_aside, (package_dir / "exports").is_dir()) == (True, True)
    assert geopkg("verify").outcome == (0,)


def test_an_empty_folder_is_deleted_only_with_consent(geopkg, package_dir):
    (package_dir / "data").mkdir()
    assert geopkg("remove", "tides", "--dry-run").package["data_deleted"] == []
    (package_dir / "exports").mkdir()
    assert geopkg("remove", "tides").outcome == (5, "consent-required")


def test_a_file_that_appears_in_an_empty_folder_is_seen_by_sync(
    geopkg, source, package_dir, project
):
    (package_dir / "exports").mkdir()
    project(source)
    for _ in range(2):
        geopkg.ok("sync")
    write(package_dir, {"exports/new.js": ""})
    assert geopkg.ok("sync").actions == {"tides": "repaired"}


def test_a_git_repository_still_works_after_an_update(geopkg, source, package_dir):
    repository = Repository(package_dir)
    repository.git("pack-refs", "--all")  # leaves refs/ with nothing but empty folders
    write(source, extension(version="2.0.0"))
    before = snapshot(package_dir / ".git")
    geopkg.ok("update")
    assert snapshot(package_dir / ".git") == before
    subprocess.run(
        ["git", "--git-dir", package_dir / ".git", "fsck"], check=True, capture_output=True
    )


def test_a_folder_that_the_new_version_has_too_is_merged(geopkg, source, package_dir):
    write(package_dir, {"maps/mine.png": "mine", "maps/world.png": "in the way"})
    write(source, extension(version="2.0.0", files={"maps/world.png": "theirs"}))
    geopkg.ok("update")
    assert read(package_dir / "maps") == {"mine.png": b"mine", "world.png": b"theirs"}
    assert geopkg.set_aside() == {"maps/world.png": b"in the way"}


def test_files_of_every_type_follow_a_package_to_another_disk(
    geopkg, write_source, workdir, other_disk
):
    source = write_source(bundle(files={"lib/a.js": ""}))
    geopkg.ok("install", source, "--into", "one")
    user_files = create_files_of_every_type(workdir / "one/ruler")
    result = geopkg.ok("install", source, "--into", other_disk, "--force")
    assert result.package["moved_from"] == str(workdir / "one/ruler")
    assert user_files.items() <= snapshot(other_disk / "ruler").items()

    geopkg.ok("remove", "ruler", "--keep-data")
    geopkg.ok("install", source)
    assert user_files.items() <= snapshot(geopkg.root / "mapapps/ruler").items()
    assert os.listdir(other_disk) == os.listdir(workdir / "one") == []


class TestALinkedFolder:
    @pytest.fixture
    def moved(self, package_dir, other_disk):
        write(package_dir, {"data/log": "mine", "lib/mine.js": "mine too"})
        moved = Path(shutil.move(package_dir, other_disk))
        package_dir.symlink_to(moved)
        if os.geteuid() == 0:
            chown_tree(moved, NOBODY)
        return moved

    @pytest.mark.parametrize("command", ["update", "sync", "verify --repair"])
    def test_is_updated_through_the_link(
        self, geopkg, source, package_dir, moved, project, command
    ):
        write(moved, {"main.js": "my edit"})
        write(source, extension(version="2.0.0", files={"data/seed": "new"}))
        project(source)
        assert geopkg.ok(*command.split()).changed
        assert (package_dir.readlink(), read(moved)["data/log"]) == (moved, b"mine")
        assert geopkg.set_aside()["main.js"] == b"my edit"
        assert b"mine too" in {*read(moved).values(), *geopkg.set_aside().values()}
        assert set(geopkg("verify").errors) <= {"file-extra"}

    def test_is_refused_while_its_target_is_missing(self, geopkg, source, package_dir, moved):
        moved.rename(moved.with_name("away"))
        write(source, extension(version="2.0.0"))
        for command in ("update", "verify --repair"):
            result = geopkg(*command.split())
            assert result.outcome == (6, "folder-linked")
            assert (
                f"{package_dir} is a symbolic link to {moved}"
                in result.diagnostic("folder-linked")["message"]
            )
        assert str(moved) in geopkg("verify").diagnostic("folder-missing")["message"]

    def test_is_not_followed_to_a_working_copy_or_unrelated_files(
        self, geopkg, source, package_dir, write_source
    ):
        for target in (source, write_source({"thesis.txt": "mine"})):
            disk.delete(package_dir)
            package_dir.symlink_to(target)
            before = snapshot(write(source, {"new.js": ""})), snapshot(target)
            assert geopkg("update").outcome == (6, "folder-linked")
            assert (snapshot(source), snapshot(target)) == before

    def test_keeps_its_data_for_the_next_install(self, geopkg, source, package_dir, moved):
        before, away = snapshot(moved), moved.rename(moved.with_name("away"))
        geopkg.ok("remove", "tides", "--keep-data")
        assert (snapshot(away.rename(moved)), package_dir.readlink()) == (before, moved)
        geopkg.ok("install", write(source, extension(folder_name="currents")))
        assert (geopkg.installed / "currents").readlink() == moved
        assert set(read(moved)) >= {"data/log", "lib/mine.js", "lib/a.js", "main.js"}

    def test_is_only_unlinked_by_remove(self, geopkg, package_dir, moved):
        before = snapshot(moved)
        assert geopkg.ok("remove", "tides", "--yes").warnings == ["folder-left"]
        assert (os.path.lexists(package_dir), snapshot(moved)) == (False, before)


class TestANewFolderName:
    @pytest.fixture
    def renamed(self, geopkg, source, package_dir):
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

    @pytest.mark.parametrize("obstacle", ["installed/currents/a", "tracker/extensions/currents/a"])
    def test_is_refused_if_files_exist_under_the_new_name(self, geopkg, renamed, obstacle):
        write(geopkg.root, {obstacle: "someone's"})
        before = geopkg.state()
        assert geopkg("update").outcome == (4, "folder-taken")
        assert geopkg.state() == before

    def test_rollback_is_refused_if_another_package_has_the_old_name(
        self, geopkg, renamed, write_source
    ):
        geopkg.ok("update")
        geopkg.ok("install", write_source(app("tides", id="org.other.tides")))
        assert geopkg("rollback", "currents").outcome == (4, "folder-taken")
