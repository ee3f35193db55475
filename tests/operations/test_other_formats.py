"""Installing and managing packages of formats other than Geogram's."""

import os

import pytest

from support.packages import app, bundle, fixture, read, write

EXAMPLES = {
    "mapapps/grid-locator": "grid-locator",
    "tizen/field-compass": "org.example.FieldCompass",
    "tizenportal/night-reader": "night-reader",
    "crosswalk/morse-trainer": "morse-trainer",
}


@pytest.mark.parametrize("uses_into", [False, True])
@pytest.mark.parametrize(("example", "name"), EXAMPLES.items())
def test_every_lifecycle_command_works_on_every_format(
    geopkg, repo, workdir, example, name, uses_into
):
    format, files = example.partition("/")[0], fixture(example)
    foreign_files = {"theirs/a.js": b"someone's"}
    parent = write(workdir / "bundles", foreign_files) if uses_into else geopkg.root / format
    repo.commit(files)
    geopkg.ok("install", repo.url, "--yes", *(["--into", parent] if uses_into else []))
    assert (read(parent / name), list(geopkg.records(format))) == (files, [name])
    assert geopkg("list").package["format"] == format
    assert not geopkg.installed.exists()

    repo.commit(files | {"data/new.txt": "same version, new commit"})
    assert geopkg("update").actions == {name: "updated"}
    assert (parent / name / "data/new.txt").exists()
    geopkg.ok("rollback", name)
    geopkg.ok("disable", name)
    write(parent / name, dict.fromkeys(files, "damaged"))
    geopkg.ok("verify", "--repair")
    assert (read(parent / name), geopkg("info", name).package["enabled"]) == (files, False)

    geopkg.ok("remove", name)
    assert os.listdir(parent) == (["theirs"] if uses_into else ["registry.json"])


def test_into_may_be_on_another_file_system(geopkg, write_source, other_disk):
    source = write_source(bundle())
    geopkg.ok("install", source, "--into", other_disk)
    write(source, bundle(version="2.0.0"))
    geopkg.ok("update")
    geopkg.ok("rollback", "ruler")
    assert (os.listdir(other_disk), geopkg("verify").code) == (["ruler"], 0)


def test_into_refuses_an_existing_folder_and_a_geogram_package(geopkg, write_source, workdir):
    write(workdir / "bundles", {"Ruler/a.js": ""})
    assert geopkg("install", write_source(bundle()), "--into", "bundles").outcome == (
        4,
        "folder-taken",
    )
    assert geopkg("install", write_source(app()), "--into", "bundles").outcome == (2, "usage")


def test_moving_to_another_folder_needs_force(geopkg, write_source, workdir):
    source = write_source(bundle())
    geopkg.ok("install", source, "--into", "one")
    assert geopkg("install", source).outcome == (4, "id-taken")
    assert geopkg("install", source, "--into", "two", "--force").actions == {"ruler": "moved"}
    assert (os.listdir(workdir / "one"), os.listdir(workdir / "two")) == ([], ["ruler"])


@pytest.mark.parametrize(
    ("example", "permission"),
    [("tizen/field-compass", "location"), ("crosswalk/morse-trainer", "Vibration")],
)
def test_privileges_and_permissions_need_consent(geopkg, write_source, example, permission):
    source = write_source(fixture(example))
    assert permission in geopkg("install", source).diagnostic("consent-required")["message"]
    assert geopkg("install", source, "--allow", permission).changed
