"""Downgrades, pinned refs and holds."""

import pytest

from support.archives import make_tar, make_zip
from support.keys import STRANGER, signed
from support.packages import app, write
from support.servers import get_server_fixture
from support.terminal import run_on_terminal


@pytest.fixture
def installed_v2(geopkg, repo):
    repo.commit(app(), "v1.0.0")
    repo.commit(app(version="2.0.0"), "v2.0.0")
    geopkg.ok("install", repo.url)


def version(geopkg):
    return geopkg.records()["notes"]["version"]


def test_a_deleted_tag_holds_the_package_back(geopkg, repo, installed_v2):
    repo.git("tag", "--delete", "v2.0.0")
    for command in ("outdated", "update"):
        result = geopkg.ok(command)
        [entry] = result.json["held_back"]
        assert (result.warnings, result.changed) == (["downgrade"], False)
        assert (entry["reason"], entry["available_version"]) == ("downgrade", "1.0.0")
        assert "up to date" not in geopkg.text(command).out
    assert geopkg("install", repo.url).outcome == (4, "downgrade")
    assert version(geopkg) == "2.0.0"


@pytest.mark.parametrize(
    "command",
    [
        "update --allow-downgrade",
        "update notes --ref v1.0.0",
        "update notes --ref ^1",
        "install URL --allow-downgrade",
        "install URL --ref v1.0.0",
    ],
)
def test_a_downgrade_needs_a_flag_or_a_ref_and_is_reported_as_one(
    geopkg, repo, installed_v2, command
):
    repo.git("tag", "--delete", "v2.0.0")
    words = command.replace("URL", repo.url).split()
    package = geopkg.ok(*words, "--dry-run").package
    assert (package["action"], package["downgrade"]) == ("updated", True)
    assert "Downgraded notes 2.0.0 -> 1.0.0" in geopkg.text(*words).out


def test_tags_reveal_a_downgrade_when_the_manifest_version_is_the_same(geopkg, repo):
    repo.commit(app(), "v1.0.0")
    repo.commit(app(files={"fix.js": ""}), "v1.0.1")
    geopkg.ok("install", repo.url)
    repo.git("tag", "--delete", "v1.0.1")
    assert geopkg.ok("update").warnings == ["downgrade"]


@pytest.fixture(params=["https", "https by git"])
def url(request):
    return f"{get_server_fixture(request).url}/package.git"


@pytest.mark.parametrize("old_version", ["0.9.0", "1.0.0"])
def test_a_first_tag_on_an_old_commit_holds_the_package_back(geopkg, repo, url, old_version):
    old = repo.commit(app(version=old_version))
    repo.commit(app(files={"fix.js": ""}))
    geopkg.ok("install", url)
    repo.commit(app(files={"fix.js": "", "more.js": ""}))
    repo.git("tag", f"v{old_version}", old)
    assert geopkg.ok("update").warnings == ["downgrade"]

    repo.git("tag", "--force", "v1.0.0")
    assert geopkg.ok("update").package["files_added"] == ["more.js"]


def test_a_requested_branch_is_followed_even_to_a_lower_version(geopkg, repo):
    repo.commit(app(version="2.0.0"))
    geopkg.ok("install", repo.url, "--ref", "main")
    repo.commit(app())
    assert "Downgraded" in geopkg.text("update").out


@pytest.mark.parametrize("ref", ["v1.0.0", "^1", "commit"])
def test_outdated_reports_a_release_that_the_ref_excludes(geopkg, repo, ref):
    ref = ref.replace("commit", repo.commit(app(), "v1.0.0"))
    geopkg.ok("install", repo.url, "--ref", ref)
    assert geopkg.ok("outdated").json["held_back"] == []
    repo.commit(app(version="2.0.0"), "v2.0.0")

    output = geopkg.text("outdated").out
    assert "Everything is up to date" in output
    assert "which excludes version 2.0.0" in output
    assert "`geopkg update notes --ref v2.0.0`" in output
    assert geopkg.ok("list").package["ref"] == ref
    assert geopkg.text("list").out.split()[9] == ref[:7]


def test_update_reports_an_excluded_release_without_an_extra_request(geopkg, repo, https):
    repo.commit(app(), "v1.0.0")
    repo.commit(app(version="2.0.0"), "v2.0.0")
    geopkg.ok("install", f"{https.url}/package.git", "--ref", "v1.0.0")
    requests = https.requests
    assert "which excludes version 2.0.0" in geopkg.text("update").out
    assert https.requests == requests + 1


def test_a_branch_is_not_reported_as_a_pin_and_needs_one_request(geopkg, repo, https):
    repo.commit(app())
    repo.git("branch", "stable")
    repo.commit(app(version="2.0.0"), "v2.0.0")
    geopkg.ok("install", f"{https.url}/package.git", "--ref", "stable")
    requests = https.requests
    assert geopkg.ok("update").json["held_back"] == []
    assert https.requests == requests + 1


def test_update_changes_the_ref_without_the_url(geopkg, repo, installed_v2):
    assert geopkg("update", "--ref", "^2").outcome == (2, "usage")
    assert geopkg("update", "notes", "--ref", "nothing").outcome == (3, "ref-not-found")
    assert geopkg.ok("update", "notes", "--ref", "^2").package["action"] == "reconfigured"
    repo.commit(app(version="2.1.0"), "v2.1.0")
    repo.commit(app(version="3.0.0"), "v3.0.0")
    assert geopkg.ok("update").package["version"] == "2.1.0"
    assert geopkg.ok("update", "notes", "--ref", "latest").package["version"] == "3.0.0"


def test_a_hold_keeps_a_bad_version_from_returning(geopkg, repo, project):
    repo.commit(app(), "v1.0.0")
    geopkg.ok("install", repo.url)
    repo.commit(app(version="2.0.0"), "v2.0.0")
    geopkg.ok("update")
    assert "`geopkg hold notes`" in geopkg.text("rollback", "notes").out
    assert geopkg.ok("hold", "notes").package["action"] == "held"
    assert not geopkg.ok("hold", "notes").changed

    assert "notes is held at 1.0.0" in geopkg.text("update").out
    assert geopkg.ok("outdated").json["held_back"][0]["available_version"] == "2.0.0"
    assert "held" in geopkg.text("list").out
    project(repo.url)
    for command in (["install", repo.url], ["sync"], ["update", "notes", "--ref", "main"]):
        assert geopkg(*command).outcome == (4, "held")
    assert geopkg("verify").code == 0
    assert version(geopkg) == "1.0.0"

    assert geopkg.ok("unhold", "notes").package["action"] == "unheld"
    assert geopkg.ok("update").package["version"] == "2.0.0"


@pytest.mark.parametrize("command", ["disable notes", "verify --repair", "rollback notes"])
def test_a_hold_survives_other_changes(geopkg, repo, installed_v2, command):
    repo.commit(app(version="3.0.0"), "v3.0.0")
    geopkg.ok("update")
    geopkg.ok("hold", "notes")
    write(geopkg.installed, {"notes/main.js": "damaged"})
    assert geopkg.ok(*command.split()).changed
    assert geopkg.ok("list").package["held"] is True


def test_a_package_without_a_receipt_can_be_held(geopkg, repo, installed_v2):
    (geopkg.root / ".geopkg/receipts/geogram/notes.json").unlink()
    geopkg.ok("hold", "notes")
    repo.commit(app(version="3.0.0"), "v3.0.0")
    assert not geopkg.ok("update").changed
    geopkg.ok("unhold", "notes")
    assert geopkg.ok("update").changed


@pytest.mark.parametrize(("name", "pack"), [("pk-0.2.0.zip", make_zip), ("new.tar.gz", make_tar)])
def test_another_archive_with_the_pinned_key_is_an_update(geopkg, workdir, name, pack):
    newer = app(version="0.2.0")
    write(
        workdir, {"pk-0.1.0.zip": make_zip(signed(app(version="0.1.0"))), name: pack(signed(newer))}
    )
    write(
        workdir,
        {"unsigned.zip": make_zip(newer), "stranger.zip": make_zip(signed(newer, STRANGER))},
    )
    geopkg.ok("install", "pk-0.1.0.zip")
    for other in ("unsigned.zip", "stranger.zip"):
        assert geopkg("install", other).outcome == (4, "source-differs")

    assert geopkg.ok("install", name).actions == {"notes": "updated"}
    assert geopkg("install", "pk-0.1.0.zip").outcome == (4, "downgrade")
    assert geopkg.ok("rollback", "notes").package["version"] == "0.1.0"


def test_an_archive_that_replaces_a_repository_says_where_updates_came_from(geopkg, repo, workdir):
    repo.commit(signed(app()))
    geopkg.ok("install", repo.url)
    write(workdir, {"a.zip": make_zip(signed(app(version="2.0.0")))})
    assert repo.url in geopkg.ok("install", "a.zip").diagnostic("source-replaced")["hint"]


def test_declining_one_packages_permission_still_updates_the_others(geopkg, write_source):
    sources = {name: write_source(app(name)) for name in ("aa", "bb", "cc")}
    geopkg.ok("install", *sources.values())
    for name, permissions in {"aa": ["camera"], "bb": ["storage"], "cc": []}.items():
        write(sources[name], app(name, version="2.0.0", permissions=permissions))

    code, output = run_on_terminal("update", typed="n\ny\n")
    versions = [record["version"] for record in geopkg.records().values()]
    assert (code, versions) == (5, ["1.0.0", "2.0.0", "2.0.0"])
    assert "Update Aa to 2.0.0, and allow camera?" in output
