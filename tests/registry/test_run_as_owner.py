"""Root changes a store that a service account owns. Each command runs in its own process."""

import os
import subprocess

import pytest

from geopkg.registry import disk
from support.command import COMMAND
from support.packages import PROJECT, app, bundle, extension, read, snapshot, write
from support.posix import IS_ROOT
from support.users import NOBODY, chown_tree, import_all_modules

pytestmark = pytest.mark.skipif(not IS_ROOT, reason="only root can act for another user")


@pytest.fixture(params=["open to its owner", "behind a folder of root's"])
def store(request, geopkg, workdir):
    workdir.chmod(0o755 if request.param == "open to its owner" else 0o700)
    geopkg.root.mkdir()
    chown_tree(geopkg.root, NOBODY)
    return geopkg.root


def as_root(geopkg, *arguments, umask=0o077):
    return geopkg.process(*arguments, "--json", umask=umask)


def paths_with_wrong_owner(*folders):
    paths = [path for folder in folders for path in (folder, *folder.rglob("*"))]
    return [
        path for path in paths if (path.lstat().st_uid, path.lstat().st_gid) != (NOBODY, NOBODY)
    ]


@pytest.mark.parametrize("umask", [0o027, 0o077], ids=oct)
def test_everything_that_root_writes_belongs_to_the_owner(
    geopkg, store, project, write_source, workdir, umask
):
    source = write_source(extension(files={"data/seed": "1", "lib/a.js": ""}))
    project(source, {"source": str(write_source(bundle())), "into": "web/bundles"})
    assert as_root(geopkg, "sync", umask=umask).changed
    write(geopkg.installed, {"tides/main.js": "edited"})
    write(source, extension(version="2.0.0"))
    for command in ("sync", "rollback tides", "remove ruler"):
        assert as_root(geopkg, *command.split(), umask=umask).outcome == (0,)
        assert paths_with_wrong_owner(store, workdir / "web") == []
    assert (workdir / "geopkg.lock").stat().st_uid == 0

    workdir.chmod(0o755)
    import_all_modules()
    os.seteuid(NOBODY)
    try:
        assert geopkg("verify").outcome == geopkg("remove", "tides", "--yes").outcome == (0,)
    finally:
        os.seteuid(0)


def test_a_lock_file_in_the_owners_folder_belongs_to_the_owner(
    geopkg, store, project, write_source, workdir
):
    file = project(write_source(app()), folder=workdir / "theirs")
    chown_tree(file.parent, NOBODY)
    assert as_root(geopkg, "sync", "--file", file).changed
    assert paths_with_wrong_owner(file.parent) == []


def test_a_new_store_belongs_to_the_owner_of_its_parent_folder(geopkg, store, write_source):
    assert as_root(geopkg, "install", write_source(app()), "--root", store / "new/store").changed
    assert paths_with_wrong_owner(store) == []


def test_files_that_root_left_earlier_are_given_to_the_owner(
    geopkg, project, write_source, workdir
):
    workdir.chmod(0o755)
    project(write_source(extension()))
    geopkg.ok("sync")
    secret = write(workdir, {"secret": "root's"}) / "secret"
    write(geopkg.installed, {"tides/data/log": "root's"})
    (geopkg.installed / "tides/data/hard-link").hardlink_to(secret)
    os.chown(geopkg.root, NOBODY, NOBODY)
    geopkg.ok("cache", "clean")
    assert as_root(geopkg, "sync").outcome == (0,)
    assert paths_with_wrong_owner(geopkg.root) == [geopkg.installed / "tides/data/hard-link"]


@pytest.mark.parametrize(
    "link",
    [
        "installed",
        "installed/registry.json",
        "installed/tides",
        "extensions/tracker",
        ".geopkg",
        ".geopkg/lock",
        ".geopkg/receipts",
    ],
)
def test_the_owners_links_are_not_followed_out_of_the_store(
    geopkg, store, write_source, workdir, link
):
    source = write_source(extension())
    assert as_root(geopkg, "install", source).changed
    (store / link).touch()
    outside = workdir / "outside"
    outside.mkdir()
    (store / link).symlink_to((store / link).rename(outside / "target"))
    os.lchown(store / link, NOBODY, NOBODY)
    chown_tree(outside, 0)
    before = snapshot(outside)

    write(source, extension(version="2.0.0"))
    assert as_root(geopkg, "update").outcome == (6, "link-not-followed")
    assert snapshot(outside) == before
    assert {path.stat().st_uid for path in outside.rglob("*")} == {0}


def test_a_record_cannot_make_root_delete_what_the_owner_could_not(geopkg, store, workdir):
    write(workdir / "etc", {"ssh/key": "root's"})
    record = {"id": "ssh", "folder_name": "ssh", "into": str(workdir / "etc")}
    write(store, {"mapapps/registry.json": {"version": "1.0", "packages": [record]}})
    chown_tree(store, NOBODY)
    assert as_root(geopkg, "remove", "ssh", "--yes").outcome == (6, "store-inaccessible")
    assert read(workdir / "etc") == {"ssh/key": b"root's"}


def test_a_store_that_is_a_users_link_to_a_root_owned_folder_is_refused(
    geopkg, write_source, workdir
):
    (workdir / "etc").mkdir()
    geopkg.root.symlink_to(workdir / "etc")
    os.lchown(geopkg.root, NOBODY, NOBODY)
    assert geopkg("install", write_source(app())).outcome == (6, "link-not-followed")
    assert os.listdir(workdir / "etc") == []


def test_root_migrates_and_recovers_a_profile_for_its_owner(geopkg, store, workdir):
    profile = store / "devices/X1AAAA"
    write(store, {"config.json": {"profiles": [{"callsign": "X1AAAA"}]}})
    profile.parent.mkdir()
    disk.copy(PROJECT / "tests/stored/v1/root", profile)
    chown_tree(store, NOBODY)
    assert as_root(geopkg, "verify").actions == {"tides": "intact", "ruler": "intact"}
    assert (sorted(os.listdir(profile)), paths_with_wrong_owner(store)) == (
        ["extensions", "installed"],
        [],
    )


def test_root_in_a_user_namespace_works_like_any_user(geopkg, write_source):
    geopkg.root.mkdir()
    geopkg.root.chmod(0o777)
    chown_tree(geopkg.root, NOBODY)
    confined = ["unshare", "--map-root-user", *COMMAND, "install", write_source(app())]
    if subprocess.run([*confined[:2], "true"], capture_output=True).returncode:
        pytest.skip("this system has no user namespaces")
    assert subprocess.run(confined, capture_output=True).returncode == 0
