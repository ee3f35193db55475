"""Conflicts over ids and folders, and packages nested inside each other."""

from unittest import mock

import pytest

from geopkg.planning.nesting import NestingChecker
from support.packages import Link, app, bundle, extension, read, write


def test_another_source_is_a_conflict_unless_forced(geopkg, write_source):
    geopkg.ok("install", write_source(app()))
    write(geopkg.installed / "notes", {"data/a": "mine"})
    other = write_source(app(version="2.0.0"))
    assert geopkg("install", other).outcome == (4, "source-differs")
    assert geopkg("install", other, "--force").package["source"] == str(other)
    assert read(geopkg.installed / "notes")["data/a"] == b"mine"


@pytest.mark.parametrize(
    ("second", "code", "unforced", "forced"),
    [
        (app(id="org.other.notes"), "folder-taken", (4, "folder-taken"), (4, "folder-taken")),
        (app(folder_name="jottings"), "id-taken", (4, "source-differs"), (0,)),
    ],
)
def test_two_packages_cannot_share_a_folder_or_an_id(
    geopkg, write_source, second, code, unforced, forced
):
    sources = write_source(app()), write_source(second)
    assert geopkg("install", *sources).outcome == (4, code)
    assert not geopkg.root.exists()
    geopkg.ok("install", sources[0])
    assert geopkg("install", sources[1]).outcome == unforced
    assert geopkg("install", sources[1], "--force").outcome == forced
    assert [record["id"] for record in geopkg.records().values()] == ["org.example.notes"]


@pytest.mark.parametrize("stray", ["notes/mine.txt", "NOTES/mine.txt", "Notes"])
def test_a_stray_folder_is_a_conflict_whatever_its_case(geopkg, write_source, stray):
    write(geopkg.installed, {stray: "mine"})
    assert geopkg("install", write_source(app()), "--force").outcome == (4, "folder-taken")
    assert geopkg.state() == {f"installed/{stray}": b"mine"}


def test_another_extensions_registration_is_not_overwritten(geopkg, write_source):
    write(geopkg.root, {"extensions/tracker/tides.json": {"extension_id": "org.other.tides"}})
    assert geopkg("install", write_source(extension())).outcome == (4, "folder-taken")


@pytest.mark.parametrize(
    ("into", "options"),
    [
        ("bundles/outer", []),
        ("bundles/outer/lib/new", []),
        ("link/lib", []),
        ("root/installed/notes/data", []),
        ("root/installed/notes/data", ["--root", "another-root"]),
        ("root/.geopkg/work", []),
        ("root/tracker/extensions/tides", []),
    ],
)
def test_a_package_cannot_go_inside_another(geopkg, write_source, workdir, into, options):
    geopkg.ok("install", write_source(bundle("outer")), "--into", "bundles")
    geopkg.ok("install", write_source(app()))
    write(workdir, {"link": Link("bundles/outer")})
    result = geopkg("install", write_source(bundle()), "--into", into, *options)
    assert result.outcome == (4, "folder-taken")
    assert not (workdir / into / "ruler").exists()
    assert geopkg.ok("verify", "--repair").actions == {"notes": "intact", "outer": "intact"}


def test_a_package_cannot_move_into_itself(geopkg, write_source):
    source = write_source(bundle())
    geopkg.ok("install", source, "--into", "bundles")
    result = geopkg("install", source, "--into", "bundles/ruler", "--force")
    assert result.outcome == (4, "folder-taken")


@pytest.mark.parametrize("order", [1, -1])
def test_two_entries_of_a_project_cannot_be_nested(geopkg, write_source, project, workdir, order):
    outer = {"source": str(write_source(bundle("outer"))), "into": "bundles"}
    inner = {"source": str(write_source(bundle())), "into": "bundles/outer/lib"}
    project(*[outer, inner][::order])
    assert geopkg("sync").outcome == (4, "folder-taken")
    assert not (workdir / "bundles").exists()


def test_a_package_cannot_adopt_kept_data_that_contains_another_package(
    geopkg, write_source, workdir
):
    outer = write_source(bundle("outer"))
    geopkg.ok("install", outer, "--into", "bundles")
    write(workdir / "bundles/outer", {"notes.txt": "mine"})
    geopkg.ok("remove", "outer", "--keep-data")
    geopkg.ok("install", write_source(bundle()), "--into", "bundles/outer")
    assert geopkg("install", outer, "--into", "bundles").outcome == (4, "folder-taken")


def test_a_repair_does_not_set_aside_a_package_that_is_already_nested(
    geopkg, write_source, workdir
):
    inner = write_source(bundle())
    geopkg.ok("install", write_source(bundle("outer")), "--into", "bundles")
    with mock.patch.object(NestingChecker, "check_not_inside_package"):  # as geopkg 1.1.0 did
        geopkg.ok("install", inner, "--into", "bundles/outer/lib")

    assert geopkg("verify", "--repair").outcome == (4, "folder-taken")
    assert (workdir / "bundles/outer/lib/ruler/manifest.json").exists()
    geopkg.ok("install", inner, "--into", "bundles", "--force")
    geopkg.ok("verify")
