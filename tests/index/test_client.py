"""Using an index as a source: searching, installing, updating and provisioning."""

import os
import shutil
import tomllib

import pytest

from support.indexes import NPUB, MaintainedIndex
from support.keys import AUTHOR, STRANGER, signed
from support.packages import app, bundle, read, write
from support.relays import announcement, replying_with, scripted_relay

NOTES = "org.example.notes"
SOURCE = f"index:{NPUB}/{NOTES}"


def releases(*versions, **fields):
    return [app(version=version, **fields) for version in versions]


def test_an_index_is_listed_as_a_source_but_not_in_sources_json(geopkg, index, server):
    for spelling in (
        f"{server.url}/index.html#top",
        f"{server.url}/",
        index.path.as_uri(),
        "index",
    ):
        geopkg.ok("source", "add", spelling)
    listed = [
        (source["type"], source["url"], source["npub"])
        for source in geopkg("source", "list").json["sources"]
    ]
    assert listed == [("index", server.url, NPUB), ("index", str(index.path), NPUB)]
    assert not (geopkg.installed / "sources.json").exists()
    assert NPUB in geopkg.text("source", "list").out

    assert len(geopkg.ok("source", "remove", "index/").json["sources"]) == 1
    assert geopkg.ok("source", "remove", NPUB).json["sources"] == []


def test_a_url_without_an_index_is_added_as_a_git_repository(geopkg, index, server, web):
    web.routes["/site/geopkg-index.json"] = b"<!doctype html>"
    for path in ("apps", "site", "apps2.git"):
        result = geopkg.ok("source", "add", f"{web.url}/{path}")
        assert result.json["sources"][-1]["type"] == "git"
        assert result.warnings == ["source-unverified"]
    assert web.requests == 5
    assert geopkg("source", "add", web.url, "--npub", NPUB).outcome == (3, "source-not-found")

    assert geopkg.ok("source", "add", server.url, "--offline").warnings == ["source-unverified"]
    types = [source["type"] for source in geopkg.ok("source", "add", server.url).json["sources"]]
    assert types == ["git", "git", "git", "index"]


def test_with_its_key_an_index_can_be_added_before_it_can_be_reached(geopkg, index, server):
    index.add(app())
    added = geopkg.ok("source", "add", server.url, "--npub", NPUB, "--offline")
    assert (added.warnings, server.requested_paths) == (["source-unverified"], [])
    assert geopkg("install", SOURCE, "--offline").outcome == (3, "not-cached")
    assert geopkg.ok("install", NOTES).package["source"] == SOURCE


def test_search_and_install_by_id_or_name_in_any_format(geopkg, index, added_server):
    index.add(signed(app(name="Field Notes")), bundle("dn_ruler"), app("tides"))
    offer = geopkg.ok("search", "FIELD", "test").package
    assert (offer["id"], offer["author_npub"], offer["installed"]) == (
        NOTES,
        AUTHOR.public.npub,
        False,
    )

    result = geopkg.ok("install", "field notes", "dn_ruler", "org.example.tides")
    assert [package["signature_verified"] for package in result.json["packages"]] == [
        True,
        False,
        False,
    ]
    ruler = geopkg.ok("search", "ruler").package
    assert (ruler["format"], ruler["installed"]) == ("mapapps", True)
    diagnostic = geopkg("install", "org.example.tydes").diagnostic("source-not-found")
    assert diagnostic["hint"] == 'did you mean "org.example.tides"?'
    assert geopkg("install", NOTES, "--path", "a").outcome == (2, "usage")
    assert geopkg.ok("validate", SOURCE).actions == {"notes": "valid"}


def test_a_ref_is_a_version_or_a_range(geopkg, index, added_server):
    index.add(*releases("1.10.0", "1.2.0", "2.0.0", "3.0.0-rc.1"))
    for ref, version in {
        "latest": "2.0.0",
        "^1": "1.10.0",
        "v1.2.0": "1.2.0",
        "1.2": "1.2.0",
        "3.0.0-rc.1": "3.0.0-rc.1",
    }.items():
        assert geopkg.ok("install", f"notes@{ref}").package["version"] == version
    missing = geopkg("install", NOTES, "--ref", "main").diagnostic("ref-not-found")
    assert missing["hint"] == "available versions: 3.0.0-rc.1, 2.0.0, 1.10.0, 1.2.0"


def test_update_follows_the_installed_ref(geopkg, index, added_server):
    index.add(app())
    geopkg.ok("install", NOTES, "--ref", "^1")
    index.add(*releases("1.1.0", "2.0.0"))
    outdated = geopkg.ok("outdated")
    assert outdated.package["latest_version"] == "1.1.0"
    assert [package["available_version"] for package in outdated.json["held_back"]] == ["2.0.0"]
    assert geopkg.ok("update").package["version"] == "1.1.0"
    assert not geopkg.ok("update").changed
    assert geopkg.ok("update", "notes", "--ref", "latest").package["version"] == "2.0.0"


def test_users_see_why_a_version_was_withdrawn(geopkg, index, added_server):
    index.add(*releases("1.0.0", "1.1.0"))
    geopkg.ok("install", NOTES)
    index("remove", NOTES, "--version", "1.1.0", "--reason", "loses data")
    for command in ("outdated", "update"):
        result = geopkg.ok(command)
        assert (result.warnings, result.changed) == (["withdrawn", "downgrade"], False)
        assert "loses data" in result.diagnostic("withdrawn")["message"]
    assert geopkg("install", NOTES).outcome == (4, "downgrade")
    assert geopkg("install", f"{NOTES}@1.1.0", "--root", "root").outcome == (3, "withdrawn")
    assert geopkg.ok("update", "--allow-downgrade").package["version"] == "1.0.0"

    index("remove", NOTES, "--reason", "abandoned")
    assert geopkg.ok("search").json["packages"] == []
    assert geopkg.ok("update").warnings == ["withdrawn"]
    assert "abandoned" in geopkg("install", NOTES).diagnostic("withdrawn")["message"]


def test_repair_fetches_the_installed_version(geopkg, index, added_server):
    index.add(app())
    geopkg.ok("install", NOTES)
    original_files = read(geopkg.installed / "notes")
    index.add(app(version="2.0.0"))
    geopkg.ok("cache", "clean")
    (geopkg.installed / "notes/main.js").unlink()
    assert geopkg.ok("verify", "--repair").actions == {"notes": "repaired"}
    assert read(geopkg.installed / "notes") == original_files


def test_offline_search_and_install_use_the_cache(geopkg, index, added_server):
    index.add(app(), app("other"))
    geopkg.ok("search")
    geopkg.ok("install", NOTES)
    geopkg.ok("remove", "notes")
    added_server.take_requests()
    packages = geopkg.ok("search", "--offline").json["packages"]
    assert [package["stale"] for package in packages] == [True] * 2
    assert geopkg.ok("install", NOTES, "--offline").changed
    assert geopkg("install", "org.example.other", "--offline").outcome == (3, "not-cached")
    assert added_server.take_requests() == []


def test_checking_an_unchanged_index_takes_one_small_request(geopkg, index, added_server):
    index.add(*(app(f"p{number}") for number in range(5)))
    geopkg.ok("install", *(f"org.example.p{number}" for number in range(5)))
    added_server.take_requests()
    before = geopkg.state()
    assert geopkg.ok("outdated").json["packages"] == []
    [(path, size)] = added_server.take_requests()
    assert (path, size < 1024, geopkg.state()) == ("/geopkg-index.json", True, before)


def test_install_and_refresh_fetch_one_shard_of_a_large_index(geopkg, index, added_server):
    def requested_nodes():
        return [path for path, _ in added_server.take_requests() if "catalogue" in path]

    index.add(app())
    index.fill(400)
    added_server.take_requests()
    geopkg.ok("install", NOTES)
    assert len(requested_nodes()) == 2
    assert len(geopkg.ok("search", "filler").json["packages"]) == 400
    index.add(app(version="1.1.0"))
    added_server.take_requests()
    assert geopkg.ok("search", "field", "--root", "root").json["packages"] == []
    assert len(requested_nodes()) in (2, 3)


@pytest.mark.parametrize("delta_base", ["cache", "installed files", "neither"])
def test_update_downloads_only_deltas_if_the_old_files_are_local(
    geopkg, index, added_server, delta_base
):
    large = os.urandom(300_000)
    versions = [app(version=f"1.{n}.0", files={"map.bin": large + b"." * n}) for n in range(3)]
    index.add(versions[0])
    geopkg.ok("install", NOTES)
    index.add(*versions[1:])
    if delta_base != "cache":
        geopkg.ok("cache", "clean")
    if delta_base != "installed files":
        (geopkg.installed / "notes/map.bin").unlink()
    added_server.take_requests()
    geopkg.ok("update")
    assert read(geopkg.installed / "notes")["map.bin"] == large + b".."
    assert (sum(size for _, size in added_server.take_requests()) < 5000) == (
        delta_base != "neither"
    )


def test_a_package_over_the_size_limit_is_not_downloaded(geopkg, index, added_server):
    index.add(app(files={"map.bin": bytes(200_000)}))
    assert geopkg("install", NOTES, "--max-size", "100KB").outcome == (1, "package-too-large")
    assert [path for path, _ in added_server.take_requests() if "packs" in path] == []


def test_an_index_is_preferred_to_an_announcement_that_is_no_newer(geopkg, index, added_server):
    index.add(signed(app()))
    with scripted_relay(replying_with(announcement())) as url:
        geopkg.ok("source", "add", url)
        assert geopkg.ok("install", NOTES).package["source"] == SOURCE


def test_an_unsigned_id_in_two_indexes_is_ambiguous(geopkg, index, added_server, workdir, project):
    other = MaintainedIndex(geopkg, workdir / "other", STRANGER)
    for maintained in (index, other):
        maintained.add(app())
    geopkg.ok("source", "add", other.path)
    assert SOURCE in geopkg("install", NOTES).diagnostic("several-authors")["message"]
    project(NOTES)
    assert geopkg("lock").outcome == (2, "several-authors")
    assert geopkg.ok("install", SOURCE).changed


def test_a_project_can_name_a_package_by_its_id(geopkg, index, added_server, project, workdir):
    index.add(app())
    project(f"{NOTES}@^1")
    geopkg.ok("lock")
    lock = tomllib.loads((workdir / "geopkg.lock").read_text())
    assert lock["package"][0]["resolved_source"] == SOURCE
    index.add(*releases("1.1.0", "2.0.0"))
    geopkg.ok("cache", "clean")
    assert geopkg.ok("sync", "--locked").package["version"] == "1.0.0"
    assert geopkg.ok("lock", "--upgrade").package["version"] == "1.1.0"
    assert geopkg("sync", "--check").outcome == (1, "drift")
    geopkg.ok("sync", "--locked")

    index("remove", NOTES, "--version", "1.1.0")
    assert geopkg.ok("lock", "--upgrade").warnings == ["downgrade", "withdrawn"]
    geopkg.ok("vendor", "stick", "--locked")
    geopkg.ok("cache", "clean")
    assert geopkg.ok("sync", "--locked", "--offline", "--from", "stick", "--root", "new").changed
    (workdir / "geopkg.lock").unlink()
    assert geopkg("sync", "--check").outcome == (0,)


@pytest.mark.parametrize("exact", [[], ["--exact"]])
def test_freeze_output_provisions_a_machine_with_no_sources(
    geopkg, index, added_server, workdir, exact
):
    index.add(app())
    geopkg.ok("source", "add", index.path)
    geopkg.ok("install", NOTES)
    index.add(app(version="1.1.0"))
    write(workdir, {"geopkg.toml": geopkg.ok("freeze", *exact).json["toml"]})
    new = ("--root", "new")
    assert geopkg.ok("sync", *new).package["version"] == ("1.0.0" if exact else "1.1.0")
    assert [source["url"] for source in geopkg("source", "list", *new).json["sources"]] == [
        added_server.url
    ]
    assert not geopkg.ok("sync", "--locked", *new).changed


def test_a_lock_file_pins_the_key_of_an_entrys_index(geopkg, index, project, workdir):
    index.add(app())
    project({"source": NOTES, "index": "index"})
    geopkg.ok("lock")
    assert not geopkg.root.exists()
    shutil.rmtree(index.path)
    MaintainedIndex(geopkg, index.path, STRANGER).add(app())
    geopkg.ok("cache", "clean")
    assert geopkg("sync").outcome == (5, "index-key-changed")


def test_a_source_locked_as_a_folder_is_not_looked_up_in_an_index(
    geopkg, index, added_server, project, workdir
):
    index.add(bundle("ruler", version="9.0.0"))
    write(workdir / "ruler", bundle())
    project("ruler")
    geopkg.ok("vendor", "stick")
    shutil.rmtree(workdir / "ruler")
    assert geopkg.ok("sync", "--locked", "--from", "stick").package["version"] == "1.0.0"

    project("absent")
    assert geopkg("sync").outcome == (3, "source-not-found")
    project({"source": "./ruler", "index": "index"})
    assert geopkg("sync").code == 2
    project(f"index:{STRANGER.public.npub}/ruler")
    assert "source add" in geopkg("sync").diagnostic("source-not-found")["hint"]
