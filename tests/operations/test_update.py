import json
import shutil

import pytest

from support.packages import app, extension, hook, read, write


def test_the_host_sees_a_consistent_extension_from_install_to_removal(geopkg, repo):
    package_folder = geopkg.installed / "tides"
    first = extension(apps=["tracker", "chat"], permissions=["storage"], files={"old.js": ""})
    repo.commit(first, "v1.0.0")
    geopkg.ok("install", repo.url, "--allow", "storage")
    installed_at = geopkg.records()["tides"]["installed_at"]
    data = {"installed/tides/data/log": b"mine", "tracker/extensions/tides/cache": b"mine too"}
    write(geopkg.root, data)

    def assert_host_sees(version, apps, permissions, enabled=True):
        record = geopkg.records()["tides"]
        assert (record["version"], record["enabled"]) == (version, enabled)
        assert (record["permissions_granted"], record["installed_at"]) == (
            permissions,
            installed_at,
        )
        assert json.loads((package_folder / "manifest.json").read_text())["version"] == version
        assert (package_folder / "old.js").exists() == (version == "1.0.0")
        assert sorted(read(geopkg.root / "extensions")) == [f"{name}/tides.json" for name in apps]
        for name in apps:
            registration = geopkg.registration(name, "tides")
            assert (registration["version"], registration["enabled"]) == (version, enabled)
        assert data.items() <= geopkg.state().items()
        assert geopkg("verify").code == 0

    repo.commit(extension(version="1.1.0", permissions=["storage", "network"]), "v1.1.0")
    assert geopkg("update").outcome == (5, "consent-required")
    assert_host_sees("1.0.0", ["chat", "tracker"], ["storage"])

    geopkg.ok("update", "--allow", "network")
    assert_host_sees("1.1.0", ["tracker"], ["storage", "network"])

    geopkg.ok("rollback", "tides")
    assert_host_sees("1.0.0", ["chat", "tracker"], ["storage"])

    geopkg.ok("disable", "tides")
    assert_host_sees("1.0.0", ["chat", "tracker"], ["storage"], enabled=False)

    write(package_folder, {"main.js": "damaged"})
    (geopkg.root / "extensions/chat/tides.json").unlink()
    assert geopkg("verify").outcome == (1, "file-changed", "registration-differs")
    geopkg.ok("cache", "clean")
    geopkg.ok("verify", "--repair")
    assert_host_sees("1.0.0", ["chat", "tracker"], ["storage"], enabled=False)

    geopkg.ok("remove", "tides", "--yes")
    assert [path for path in geopkg.state() if "set-aside" not in path] == [
        "installed/registry.json"
    ]


@pytest.mark.parametrize(
    ("ref", "version"),
    [(None, "2.0.0"), ("^1", "1.1.0"), ("main", "2.1.0"), ("v1.0.0", None), ("commit", None)],
)
def test_a_range_or_branch_moves_and_a_tag_or_commit_stays(geopkg, repo, ref, version):
    commit = repo.commit(app(), "v1.0.0")
    geopkg.ok("install", repo.url, *(["--ref", ref.replace("commit", commit)] if ref else []))
    repo.commit(app(version="1.1.0"), "v1.1.0")
    repo.commit(app(version="2.0.0"), "v2.0.0")
    repo.commit(app(version="2.1.0"))

    available = [each["latest_version"] for each in geopkg.ok("outdated").json["packages"]]
    assert available == ([version] if version else [])
    assert geopkg.ok("update").package["version"] == (version or "1.0.0")
    assert not geopkg.ok("update").changed


def test_a_moved_tag_and_a_forced_push_are_followed(geopkg, new_repo):
    tagged, branch = new_repo("tagged"), new_repo("branch")
    tagged.commit(app("tagged"), "v1.0.0")
    branch.commit(app("branch"))
    geopkg.ok("install", tagged.url, "--ref", "v1.0.0")
    geopkg.ok("install", branch.url)
    tagged.commit(app("tagged", files={"fix.js": ""}), "v1.0.0")
    branch.git("commit", "--amend", "--message=Rewritten")

    assert geopkg("update").actions == {"tagged": "updated", "branch": "updated"}
    commits = [record["commit_hash"] for record in geopkg.records().values()]
    assert commits == [tagged.head(), branch.head()]


def test_an_update_shows_what_changes_and_keeps_the_users_choices(geopkg, repo):
    repo.commit(extension(permissions=["storage", "camera", "network"]))
    geopkg.ok("install", repo.url, "--yes")
    geopkg.ok("permissions", "tides", "--revoke", "camera")
    geopkg.ok("disable", "tides")
    repo.commit(
        extension(version="1.1.0", permissions=["storage", "camera"], hooks=[hook(id="new")])
    )

    output = geopkg.text("update", "--dry-run").out
    for words in ("1.0.0 -> 1.1.0", "Removed permissions  network", "(new)", "(tracker-tab)"):
        assert words in output
    package = geopkg.ok("update").package
    assert (package["permissions_granted"], package["enabled"]) == (["storage"], False)


def test_a_revoked_permission_stays_revoked_after_a_version_without_it(geopkg, repo):
    repo.commit(app(permissions=["camera"]))
    geopkg.ok("install", repo.url, "--yes")
    geopkg.ok("permissions", "notes", "--revoke", "camera")
    for permissions in ([], ["camera"]):
        repo.commit(app(permissions=permissions))
        assert geopkg.ok("update", "--yes").package["permissions_granted"] == []


@pytest.mark.parametrize(
    ("newer", "outcome"),
    [
        (None, (3, "source-not-found")),
        (app("bad", files={"main.js": "("}), (1, "script-syntax")),
        (app("bad", permissions=["camera"]), (5, "consent-required")),
        (app("bad", id="org.other.bad"), (4, "id-changed")),
        (app("bad", folder_name="good"), (4, "folder-taken")),
    ],
)
def test_a_failed_update_keeps_the_old_version_and_does_not_block_others(
    geopkg, new_repo, newer, outcome
):
    bad, good = new_repo("bad"), new_repo("good")
    bad.commit(app("bad"))
    good.commit(app("good"))
    geopkg.ok("install", bad.url, good.url)
    before = read(geopkg.installed / "bad"), geopkg.records()["bad"]
    good.commit(app("good", version="2.0.0"))
    bad.commit(newer) if newer else shutil.rmtree(bad.folder)

    result = geopkg("update")
    assert (result.outcome, result.actions) == (outcome, {"bad": "failed", "good": "updated"})
    assert (read(geopkg.installed / "bad"), geopkg.records()["bad"]) == before
    assert geopkg("verify").code == 0


def test_added_files_are_kept_unless_the_new_version_needs_their_path(geopkg, write_source):
    source = write_source(app())
    geopkg.ok("install", source)
    write(geopkg.installed / "notes", {"mine.txt": "kept", "LIB": "in the way"})
    write(source, app(files={"lib/a.js": ""}))
    geopkg.ok("update")
    assert read(geopkg.installed / "notes")["mine.txt"] == b"kept"
    assert geopkg.set_aside() == {"LIB": b"in the way"}


def test_an_update_takes_no_more_connections_than_an_install(geopkg, repo, daemon):
    repo.commit(app())
    geopkg.ok("install", f"{daemon.url}/package.git")
    install_connections = daemon.connections
    repo.commit(app(version="2.0.0"))
    assert geopkg.ok("update").changed
    assert daemon.connections == 2 * install_connections


def test_an_update_counts_its_files_and_a_dry_run_names_them(geopkg, write_source):
    source = write_source(app(files={"gone.js": "", "same.js": ""}))
    geopkg.ok("install", source)
    (source / "gone.js").unlink()
    write(source, app(version="2.0.0", files={"lib/a.js": "", "lib/b.js": ""}))

    planned = geopkg.text("update", "--dry-run").out
    assert planned.split("1 removed")[1].split() == (
        "Added lib/a.js lib/b.js Changed manifest.json Removed gone.js".split()
    )
    done = geopkg.text("update").out
    assert done == "Updated notes 1.0.0 -> 2.0.0\n  files  2 added, 1 changed, 1 removed\n"
