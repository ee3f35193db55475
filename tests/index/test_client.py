"""What a store does with an index among its sources."""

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


def test_an_index_is_listed_but_not_in_the_hosts_file(geopkg, index, served):
    for spelling in (
        f"{served.url}/index.html#top",
        f"{served.url}/",
        index.path.as_uri(),
        "index",
    ):
        geopkg.ok("source", "add", spelling)
    listed = [
        (each["type"], each["url"], each["npub"])
        for each in geopkg("source", "list").json["sources"]
    ]
    assert listed == [("index", served.url, NPUB), ("index", str(index.path), NPUB)]
    assert not (geopkg.installed / "sources.json").exists()
    assert NPUB in geopkg.text("source", "list").out

    assert len(geopkg.ok("source", "remove", "index/").json["sources"]) == 1
    assert geopkg.ok("source", "remove", NPUB).json["sources"] == []


def test_what_is_no_index_is_still_taken_for_a_repository(geopkg, index, served, web):
    web.routes["/site/geopkg-index.json"] = b"<!doctype html>"
    for url in (f"{web.url}/apps", f"{web.url}/site", f"{web.url}/apps2.git"):
        result = geopkg.ok("source", "add", url)
        assert (result.json["sources"][-1]["type"], result.warnings) == ("git", [])
    assert web.requests == 2
    assert geopkg("source", "add", web.url, "--npub", NPUB).outcome == (3, "source-not-found")

    assert geopkg.ok("source", "add", served.url, "--offline").warnings == ["source-unverified"]
    types = [each["type"] for each in geopkg.ok("source", "add", served.url).json["sources"]]
    assert types == ["git", "git", "git", "index"]


def test_with_its_key_an_index_can_be_added_before_it_can_be_reached(geopkg, index, served):
    index.add(app())
    added = geopkg.ok("source", "add", served.url, "--npub", NPUB, "--offline")
    assert (added.warnings, served.asked) == (["source-unverified"], [])
    assert geopkg("install", SOURCE, "--offline").outcome == (3, "not-cached")
    assert geopkg.ok("install", NOTES).package["source"] == SOURCE


def test_search_and_install_by_id_or_name_in_any_format(geopkg, index, site):
    index.add(signed(app(name="Field Notes")), bundle("dn_ruler"), app("tides"))
    found = geopkg.ok("search", "FIELD", "test").package
    assert (found["id"], found["author_npub"], found["installed"]) == (
        NOTES,
        AUTHOR.public.npub,
        False,
    )

    result = geopkg.ok("install", "field notes", "dn_ruler", "org.example.tides")
    assert [each["signature_verified"] for each in result.json["packages"]] == [True, False, False]
    ruler = geopkg.ok("search", "ruler").package
    assert (ruler["format"], ruler["installed"]) == ("mapapps", True)
    slip = geopkg("install", "org.example.tydes").finding("source-not-found")
    assert slip["hint"] == 'did you mean "org.example.tides"?'
    assert geopkg("install", NOTES, "--path", "a").outcome == (2, "usage")
    assert geopkg.ok("validate", SOURCE).actions == {"notes": "valid"}


def test_a_ref_is_a_version_or_a_range(geopkg, index, site):
    index.add(*releases("1.10.0", "1.2.0", "2.0.0", "3.0.0-rc.1"))
    for ref, version in {
        "latest": "2.0.0",
        "^1": "1.10.0",
        "v1.2.0": "1.2.0",
        "1.2": "1.2.0",
        "3.0.0-rc.1": "3.0.0-rc.1",
    }.items():
        assert geopkg.ok("install", f"notes@{ref}").package["version"] == version
    missing = geopkg("install", NOTES, "--ref", "main").finding("ref-not-found")
    assert missing["hint"] == "it offers 3.0.0-rc.1, 2.0.0, 1.10.0, 1.2.0"


def test_updates_keep_to_the_ref(geopkg, index, site):
    index.add(app())
    geopkg.ok("install", NOTES, "--ref", "^1")
    index.add(*releases("1.1.0", "2.0.0"))
    outdated = geopkg.ok("outdated")
    assert outdated.package["latest_version"] == "1.1.0"
    assert [each["available_version"] for each in outdated.json["held_back"]] == ["2.0.0"]
    assert geopkg.ok("update").package["version"] == "1.1.0"
    assert not geopkg.ok("update").changed
    assert geopkg.ok("update", "notes", "--ref", "latest").package["version"] == "2.0.0"


def test_users_see_why_a_version_was_withdrawn(geopkg, index, site):
    index.add(*releases("1.0.0", "1.1.0"))
    geopkg.ok("install", NOTES)
    index("remove", NOTES, "--version", "1.1.0", "--reason", "loses data")
    for command in ("outdated", "update"):
        result = geopkg.ok(command)
        assert (result.warnings, result.changed) == (["withdrawn", "downgrade"], False)
        assert "loses data" in result.finding("withdrawn")["message"]
    assert geopkg("install", NOTES).outcome == (4, "downgrade")
    assert geopkg("install", f"{NOTES}@1.1.0", "--root", "root").outcome == (3, "withdrawn")
    assert geopkg.ok("update", "--allow-downgrade").package["version"] == "1.0.0"

    index("remove", NOTES, "--reason", "abandoned")
    assert geopkg.ok("search").json["packages"] == []
    assert geopkg.ok("update").warnings == ["withdrawn"]
    assert "abandoned" in geopkg("install", NOTES).finding("withdrawn")["message"]


def test_a_repair_takes_the_installed_version(geopkg, index, site):
    index.add(app())
    geopkg.ok("install", NOTES)
    whole = read(geopkg.installed / "notes")
    index.add(app(version="2.0.0"))
    geopkg.ok("cache", "clean")
    (geopkg.installed / "notes/main.js").unlink()
    assert geopkg.ok("verify", "--repair").actions == {"notes": "repaired"}
    assert read(geopkg.installed / "notes") == whole


def test_offline_the_cache_answers(geopkg, index, site):
    index.add(app(), app("other"))
    geopkg.ok("search")
    geopkg.ok("install", NOTES)
    geopkg.ok("remove", "notes")
    site.take()
    assert [each["stale"] for each in geopkg.ok("search", "--offline").json["packages"]] == [
        True
    ] * 2
    assert geopkg.ok("install", NOTES, "--offline").changed
    assert geopkg("install", "org.example.other", "--offline").outcome == (3, "not-cached")
    assert site.take() == []


def test_nothing_new_is_one_small_request(geopkg, index, site):
    index.add(*(app(f"p{number}") for number in range(5)))
    geopkg.ok("install", *(f"org.example.p{number}" for number in range(5)))
    site.take()
    before = geopkg.state()
    assert geopkg.ok("outdated").json["packages"] == []
    [(path, size)] = site.take()
    assert (path, size < 1024, geopkg.state()) == ("/geopkg-index.json", True, before)


def test_a_large_index_costs_an_install_and_a_refresh_one_shard(geopkg, index, site):
    def nodes():
        return [path for path, _ in site.take() if "catalogue" in path]

    index.add(app())
    index.fill(400)
    site.take()
    geopkg.ok("install", NOTES)
    assert len(nodes()) == 2
    assert len(geopkg.ok("search", "filler").json["packages"]) == 400
    index.add(app(version="1.1.0"))
    site.take()
    assert geopkg.ok("search", "field", "--root", "root").json["packages"] == []
    assert len(nodes()) in (2, 3)


@pytest.mark.parametrize("at_hand", ["cache", "installed files", "neither"])
def test_an_update_costs_its_changes(geopkg, index, site, at_hand):
    large = os.urandom(300_000)
    versions = [app(version=f"1.{n}.0", files={"map.bin": large + b"." * n}) for n in range(3)]
    index.add(versions[0])
    geopkg.ok("install", NOTES)
    index.add(*versions[1:])
    if at_hand != "cache":
        geopkg.ok("cache", "clean")
    if at_hand != "installed files":
        (geopkg.installed / "notes/map.bin").unlink()
    site.take()
    geopkg.ok("update")
    assert read(geopkg.installed / "notes")["map.bin"] == large + b".."
    assert (sum(size for _, size in site.take()) < 5000) == (at_hand != "neither")


def test_a_package_past_the_limit_is_not_downloaded(geopkg, index, site):
    index.add(app(files={"map.bin": bytes(200_000)}))
    assert geopkg("install", NOTES, "--max-size", "100KB").outcome == (1, "package-too-large")
    assert [path for path, _ in site.take() if "packs" in path] == []


def test_an_index_is_preferred_to_an_announcement_that_is_no_newer(geopkg, index, site):
    index.add(signed(app()))
    with scripted_relay(replying_with(announcement())) as url:
        geopkg.ok("source", "add", url)
        assert geopkg.ok("install", NOTES).package["source"] == SOURCE


def test_two_indexes_with_one_unsigned_id_are_never_guessed(geopkg, index, site, place, project):
    other = MaintainedIndex(geopkg, place / "other", STRANGER)
    for each in (index, other):
        each.add(app())
    geopkg.ok("source", "add", other.path)
    assert SOURCE in geopkg("install", NOTES).finding("several-authors")["message"]
    project(NOTES)
    assert geopkg("lock").outcome == (2, "several-authors")
    assert geopkg.ok("install", SOURCE).changed


def test_an_id_is_an_entry_of_a_project(geopkg, index, site, project, place):
    index.add(app())
    project(f"{NOTES}@^1")
    geopkg.ok("lock")
    assert (
        tomllib.loads((place / "geopkg.lock").read_text())["package"][0]["resolved_source"]
        == SOURCE
    )
    index.add(*releases("1.1.0", "2.0.0"))
    geopkg.ok("cache", "clean")
    assert geopkg.ok("sync", "--locked").package["version"] == "1.0.0"
    assert geopkg.ok("lock", "--upgrade").package["version"] == "1.1.0"
    assert geopkg("sync", "--check").outcome == (1, "drift")
    geopkg.ok("sync", "--locked")

    index("remove", NOTES, "--version", "1.1.0")
    assert geopkg.ok("lock", "--upgrade").warnings == ["downgrade"]
    geopkg.ok("vendor", "stick", "--locked")
    geopkg.ok("cache", "clean")
    assert geopkg.ok("sync", "--locked", "--offline", "--from", "stick", "--root", "new").changed
    (place / "geopkg.lock").unlink()
    assert geopkg("sync", "--check").outcome == (0,)


@pytest.mark.parametrize("exact", [[], ["--exact"]])
def test_what_freeze_prints_provisions_a_machine_with_no_sources(geopkg, index, site, place, exact):
    index.add(app())
    geopkg.ok("source", "add", index.path)
    geopkg.ok("install", NOTES)
    index.add(app(version="1.1.0"))
    write(place, {"geopkg.toml": geopkg.ok("freeze", *exact).json["toml"]})
    new = ("--root", "new")
    assert geopkg.ok("sync", *new).package["version"] == ("1.0.0" if exact else "1.1.0")
    assert [each["url"] for each in geopkg("source", "list", *new).json["sources"]] == [site.url]
    assert not geopkg.ok("sync", "--locked", *new).changed


def test_a_lock_file_pins_the_key_of_an_entrys_index(geopkg, index, project, place):
    index.add(app())
    project({"source": NOTES, "index": "index"})
    geopkg.ok("lock")
    assert not geopkg.root.exists()
    shutil.rmtree(index.path)
    MaintainedIndex(geopkg, index.path, STRANGER).add(app())
    geopkg.ok("cache", "clean")
    assert geopkg("sync").outcome == (5, "index-key-changed")


def test_a_word_in_a_project_is_still_a_folder_where_it_was_one(
    geopkg, index, site, project, place
):
    index.add(bundle("ruler", version="9.0.0"))
    write(place / "ruler", bundle())
    project("ruler")
    geopkg.ok("vendor", "stick")
    shutil.rmtree(place / "ruler")
    assert geopkg.ok("sync", "--locked", "--from", "stick").package["version"] == "1.0.0"

    project("absent")
    assert geopkg("sync").outcome == (3, "source-not-found")
    project({"source": "./ruler", "index": "index"})
    assert geopkg("sync").code == 2
    project(f"index:{STRANGER.public.npub}/ruler")
    assert "source add" in geopkg("sync").finding("source-not-found")["hint"]
