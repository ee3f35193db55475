"""`install` and `update` bring a package's dependencies from its own index or repository."""

import re
import shutil

import pytest

import geopkg as api
from support.hints import commands_in, run_hint
from support.indexes import NPUB, FileServer, MaintainedIndex, corrupt_file
from support.keys import STRANGER
from support.packages import bundle, fixture, under, with_fields, write
from support.terminal import run_on_terminal


def needing(name, version="1.0.0", **ranges):
    return bundle(name, version=version, dependencies=ranges)


def versions(geopkg):
    return {each["id"]: each["version"] for each in geopkg.ok("list").json["packages"]}


def damage(index, name):
    digest = index.catalogue().find(name).versions[-1].pack.sha256
    corrupt_file(index.path / "packs" / digest[:2] / digest)


def siblings(*packages):
    files = {}
    for package in packages:
        files |= under(f"bundles/{package['manifest.json']['name']}", package)
    return files


@pytest.fixture
def index(geopkg, workdir):
    """An empty index, which is one of the store's sources."""
    index = MaintainedIndex(geopkg, workdir / "index")
    geopkg.ok("source", "add", index.path)
    return index


@pytest.mark.parametrize("source", ["viewer", f"index:{NPUB}/viewer"])
def test_a_diamond_gets_the_highest_version_in_every_range(geopkg, index, source):
    index.add(
        needing("viewer", left="^1", right="^1"),
        needing("left", grid="^1"),
        needing("right", grid="<1.3", viewer="*"),
        *(needing("grid", f"{number}.0") for number in ("1.0", "1.1", "1.2", "1.3", "2.0")),
    )
    index("remove", "grid", "--version", "1.2.0")

    assert len(geopkg.ok("install", source, "--dry-run").actions) == 4
    assert versions(geopkg) == {}
    result = geopkg.ok("install", source, "--allow", "storage")
    assert (list(result.actions), result.warnings) == (["viewer", "left", "right", "grid"], [])
    grid = result.json["packages"][-1]
    assert (grid["version"], grid["ref"], grid["required_by"]) == ("1.1.0", None, ["left", "right"])
    assert not geopkg.ok("install", source).changed


@pytest.mark.parametrize("needs_of_viewer", [{"grid": "*", "ruler": "*"}, {"grid": "*"}])
def test_a_version_that_is_given_up_leaves_nothing_behind(geopkg, index, needs_of_viewer):
    index.add(
        needing("viewer", **needs_of_viewer),
        needing("grid"),
        needing("grid", "2.0.0", extra="*"),
        needing("extra", grid="^1"),
        needing("ruler", grid="^1"),
    )
    assert geopkg.ok("install", "viewer").warnings == []
    assert versions(geopkg) == dict.fromkeys(["viewer", *needs_of_viewer], "1.0.0")


def test_optional_host_and_unavailable_dependencies_are_left_out(geopkg, index):
    ranges = {"apprt": "*", "absent": "*", "old": "^2", "pulled": "*"}
    viewer = bundle("viewer", dependencies=ranges, optionalDependencies={"extra": "*"})
    index.add(viewer, *map(needing, ("apprt", "old", "pulled", "extra")))
    index("remove", "pulled", "--reason", "It leaks")

    result = geopkg.ok("install", "viewer")
    assert (list(result.actions), result.warnings) == (["viewer"], ["dependency-unmet"] * 3)
    _, old, pulled = (each["message"] for each in result.json["diagnostics"])
    assert "offers 1.0.0" in old
    assert "It leaks" in pulled


def test_an_installed_dependency_moves_only_if_it_must_and_may(geopkg, index, write_source):
    names = ("fits", "stale", "frozen", "pinned", "foreign", "shared")
    index.add(*map(needing, names), needing("other", shared="<2.1"), needing("ahead", "3.0.0"))
    geopkg.ok("install", "fits", "stale", "frozen", "pinned@^1", "other", "ahead")
    geopkg.ok("install", write_source(needing("foreign")))
    geopkg.ok("hold", "frozen")
    index.add(
        *(needing(name, "2.0.0") for name in (*names, "ahead")),
        needing("shared", "2.1.0"),
        needing("viewer", **dict.fromkeys((*names, "ahead"), "^2") | {"fits": "*"}),
    )

    result = geopkg.ok("install", "viewer", "--force")
    assert result.actions == {"viewer": "installed", "stale": "updated", "shared": "updated"}
    assert result.warnings == ["dependency-unmet"] * 4
    assert versions(geopkg)["shared"] == "2.0.0"


def test_dependencies_go_into_the_same_folder_and_not_into_app_json(geopkg, index, workdir):
    index.add(needing("viewer", grid="*", own="*"), needing("grid", viewer="*"), needing("own"))
    write(workdir, {"app.json": {"load": {"allowedBundles": []}}, "one/own/main.js": ""})
    result = geopkg.ok("install", "viewer", "--into", "one", "--app-json", "app.json")
    assert (list(result.actions), result.json["bundles_allowed"]) == (
        ["viewer", "grid"],
        ["viewer"],
    )
    assert len(geopkg.ok("install", "viewer", "--into", "two").actions) == 3
    assert (workdir / "one/grid").is_dir()
    assert (workdir / "two/grid").is_dir()


def test_a_failed_or_declined_dependency_installs_nothing(geopkg, index):
    index.add(needing("viewer", grid="*"), needing("grid"))
    code, screen = run_on_terminal("install", "viewer", typed="y\nn\n")
    assert (code, versions(geopkg)) == (5, {})
    assert re.search(r"Needed by .{0,9}viewer.*Install grid 1\.0\.0\?", screen, re.DOTALL)

    geopkg.ok("cache", "clean")
    damage(index, "grid")
    result = geopkg("install", "viewer")
    assert (result.code != 0, versions(geopkg)) == (True, {})
    assert "--no-deps" in result.json["diagnostics"][-1]["hint"]
    assert [each.id for each in api.install("viewer", no_deps=True).packages] == ["viewer"]


def test_offline_takes_the_highest_cached_version(geopkg, workdir, start_server):
    index = MaintainedIndex(geopkg, workdir / "index")
    index.add(needing("viewer", grid="^1", ruler="*"), needing("ruler"))
    index.add(needing("grid"), needing("grid", "1.1.0"))
    server = start_server(FileServer(index.path))
    geopkg.ok("source", "add", server.url)
    geopkg.ok("install", "viewer", "grid@1.0.0", "--no-deps", "--dry-run")
    server.take_requests()

    assert geopkg.ok("install", "viewer", "--offline").warnings == ["dependency-unmet"]
    assert versions(geopkg) == {"viewer": "1.0.0", "grid": "1.0.0"}
    assert server.take_requests() == []


def test_no_deps_leaves_out_siblings(geopkg, repo):
    repo.commit(siblings(needing("viewer", grid="*"), needing("grid")))
    for source in (repo.url, repo.folder):
        assert list(geopkg.ok("install", source, "--no-deps", "--dry-run").actions) == ["viewer"]


@pytest.fixture(params=["index", "git", "git with named tags", "folder"])
def publish(request, geopkg, repo):
    """A function that publishes packages in one kind of source, and returns how to ask for it."""

    def publish(*packages):
        if request.param == "index":
            request.getfixturevalue("index").add(*packages)
            return "viewer"
        repo.commit(siblings(*packages))
        for package in packages if "tags" in request.param else ():
            repo.git("tag", "--force", "{name}-v{version}".format(**package["manifest.json"]))
        return repo.folder if request.param == "folder" else repo.url

    return publish


def test_an_update_brings_the_dependencies_that_are_new(geopkg, publish):
    source = publish(needing("viewer", unwanted="*"), needing("unwanted"))
    geopkg.ok("install", source, "--no-deps")
    publish(
        needing("viewer", "1.1.0", unwanted="*", grid="^1", absent="*"),
        needing("grid", cells="*"),
        *map(needing, ("cells", "unwanted")),
    )

    [package] = geopkg.ok("outdated").json["packages"]
    assert [each["id"] for each in package["dependencies_added"]] == ["grid", "cells"]
    assert "viewer also installs grid 1.0.0, cells 1.0.0" in geopkg.text("outdated").out
    assert "Would install grid 1.0.0" in geopkg.text("update", "--dry-run").out
    assert list(geopkg.ok("update", "--no-deps", "--dry-run").actions) == ["viewer"]

    actions = geopkg.ok("update", "--offline").actions
    assert actions == {"viewer": "updated", "grid": "installed", "cells": "installed"}
    assert not geopkg.ok("update").changed


def test_an_update_moves_a_dependency_into_its_new_range(geopkg, publish):
    geopkg.ok("install", publish(needing("viewer", grid="^1"), needing("grid")))
    publish(needing("viewer", "2.0.0", grid="^2"), needing("grid", "2.0.0"))
    assert geopkg.ok("update", "viewer").actions == {"viewer": "updated", "grid": "updated"}


@pytest.mark.parametrize("fault", ["declined", "damaged", "folder taken"])
def test_a_package_is_not_updated_without_its_new_dependency(geopkg, index, fault):
    index.add(needing("viewer", units="^1"), needing("units"), needing("other"))
    geopkg.ok("install", "viewer", "other")
    index.add(
        needing("viewer", "2.0.0", units="^2", grid="*"),
        needing("grid", cells="*"),
        needing("cells"),
        *(needing(name, "2.0.0") for name in ("units", "other")),
    )

    if fault == "declined":
        assert run_on_terminal("update", typed="y\nn\n")[0] == 5
    else:
        if fault == "damaged":
            damage(index, "cells")
        else:
            write(geopkg.root, {"mapapps/cells/mine.txt": ""})
        result = geopkg("update")
        assert result.code != 0
        assert result.actions["viewer"] == "failed"
    assert versions(geopkg) == {"viewer": "1.0.0", "units": "1.0.0", "other": "2.0.0"}

    if fault != "declined":
        [warning] = [each for each in result.json["diagnostics"] if each.get("package") == "viewer"]
        assert run_hint(geopkg, warning).actions == {"viewer": "updated"}


def test_the_hint_for_a_blocked_update_keeps_the_ref(geopkg, index):
    index.add(needing("viewer"), needing("viewer", "2.0.0", grid="*"), needing("grid"))
    geopkg.ok("install", "viewer@^1")
    damage(index, "grid")
    blocked = geopkg("update", "viewer", "--ref", "^2").diagnostic("dependency-unmet")
    assert run_hint(geopkg, blocked).package["version"] == "2.0.0"


def test_an_update_keeps_a_dependency_in_the_range_of_its_dependants(geopkg, index):
    index.add(needing("viewer", grid="^1"), needing("grid"), needing("grid", "2.0.0"))
    geopkg.ok("install", "viewer")
    for command in ("outdated", "update"):
        result = geopkg.ok(command)
        assert [each["reason"] for each in result.json["held_back"]] == ["dependency"]
        assert set(result.actions.values()) <= {"unchanged"}

    index.add(needing("grid", "1.1.0"))
    assert geopkg.ok("outdated").package["latest_version"] == "1.1.0"
    output = " ".join(geopkg.text("update").out.split())
    assert versions(geopkg)["grid"] == "1.1.0"
    [command] = commands_in(output)
    geopkg.ok(*command)
    assert versions(geopkg)["grid"] == "2.0.0"


def test_sync_installs_only_what_the_project_lists(geopkg, index, project):
    index.add(needing("viewer", grid="*"), needing("grid"))
    project("viewer")
    assert list(geopkg.ok("sync").actions) == ["viewer"]


def test_disable_and_enable_warn_of_a_dependency_that_is_off(geopkg, write_source):
    optional = bundle("ruler", optionalDependencies={"grid": "*"})
    packages = (needing("viewer", grid="*"), needing("grid"), optional)
    geopkg.ok("install", *map(write_source, packages))

    result = geopkg.ok("disable", "grid")
    assert result.warnings == ["dependency-disabled"]
    assert run_hint(geopkg, result.diagnostic("dependency-disabled")).warnings == []

    result = geopkg.ok("enable", "viewer")
    assert result.warnings == ["dependency-disabled"]
    assert run_hint(geopkg, result.diagnostic("dependency-disabled")).actions == {"grid": "enabled"}
    for command in ("disable", "enable"):
        assert geopkg.ok(command, "grid", "viewer").warnings == []


def test_a_dependency_comes_only_from_the_index_of_a_package_that_needs_it(geopkg, index, workdir):
    other = MaintainedIndex(geopkg, workdir / "other", STRANGER)
    geopkg.ok("source", "add", other.path)
    index.add(needing("viewer", grid="*"))
    other.add(needing("editor", grid="*"), needing("grid"))
    assert geopkg.ok("install", "viewer", "--dry-run").warnings == ["dependency-unmet"]
    assert list(geopkg.ok("install", "viewer", "editor").actions) == ["viewer", "editor", "grid"]


def test_a_sibling_with_its_own_tags_need_not_match_the_ref_of_its_dependant(geopkg, repo):
    repo.commit(siblings(needing("viewer")), tag="viewer-v1.0.0")
    geopkg.ok("install", repo.url, "--ref", "^1")
    packages = siblings(needing("viewer", "1.1.0", grid="^3"), needing("grid", "3.0.0"))
    repo.commit(packages, tag="viewer-v1.1.0")
    repo.git("tag", "grid-v3.0.0")
    assert geopkg.ok("update").actions == {"viewer": "updated", "grid": "installed"}


def test_a_dependency_may_be_a_name_that_a_package_provides(geopkg, index):
    example = fixture("tizenportal/night-reader")
    index.add(
        with_fields(example, name="player", requires=["media-keys"]),
        with_fields(example, name="other"),
        with_fields(example, name="remote", provides=["media-keys"]),
    )
    result = geopkg.ok("install", "player")
    assert (list(result.actions), result.warnings) == (["player", "remote"], [])


def test_a_dependency_is_read_from_the_last_edition_if_the_new_one_is_half_uploaded(
    geopkg, workdir
):
    index = MaintainedIndex(geopkg, workdir / "index")
    index.add(needing("viewer", grid="^1"), needing("grid"))
    mirror = index.copy("mirror")
    geopkg.ok("source", "add", mirror)
    index.add(needing("grid", "1.1.0"))
    shutil.copy(index.path / "geopkg-index.json", mirror)
    assert geopkg.ok("install", "viewer").warnings == ["index-incomplete"]
    assert versions(geopkg) == {"viewer": "1.0.0", "grid": "1.0.0"}


def test_a_dependency_that_would_be_a_downgrade_says_how_to_allow_that(geopkg, index):
    index.add(needing("viewer", grid="<1.5"), needing("grid", "1.3.0"), needing("grid", "1.6.0"))
    geopkg.ok("install", "grid")
    assert "--allow-downgrade" in str(geopkg.ok("install", "viewer").diagnostic("dependency-unmet"))
    geopkg.ok("install", "viewer", "--allow-downgrade")
    assert versions(geopkg)["grid"] == "1.3.0"


def test_repeating_an_install_fills_a_gap_further_down_the_chain(geopkg, index):
    index.add(needing("viewer", left="^1"), needing("left", grid="^1", viewer="*"))
    assert geopkg.ok("install", "viewer").warnings == ["dependency-unmet"]
    index.add(needing("grid"))
    assert geopkg.ok("install", "viewer").actions == {"viewer": "unchanged", "grid": "installed"}
    assert not geopkg.ok("install", "viewer").changed
