"""A project that contains a store and its `--into` folder is copied or moved."""

import json
import shutil

import pytest

from support.packages import bundle, read, snapshot, write


def remove_store_fields(project):
    """Make the files look as an early geopkg wrote them, with no `store` beside `into`."""
    for file in (project / "store").rglob("*.json"):
        document = json.loads(file.read_bytes())
        for fields in [document, document.get("fields", {}), *document.get("packages", [])]:
            fields.pop("store", None)
        write(file.parent, {file.name: document})


@pytest.fixture
def original(geopkg, write_source, workdir):
    source = write_source(bundle())
    geopkg.ok("install", source, "--root", "original/store", "--into", "original/web/bundles")
    write(source, bundle(version="2.0.0"))
    entry = f'[[package]]\nsource = "{source}"\ninto = "web/bundles"\n'
    return write(workdir / "original", {"geopkg.toml": entry, "web/bundles/ruler/mine": "mine"})


@pytest.mark.parametrize("lacks_store_field", [False, True])
@pytest.mark.parametrize(
    "command", ["remove ruler --yes", "update", "verify --repair", "sync -f deep/copy/geopkg.toml"]
)
def test_a_command_in_a_copy_acts_on_the_copy(
    geopkg, original, workdir, command, lacks_store_field
):
    if lacks_store_field:
        remove_store_fields(original)
    copy, before = shutil.copytree(original, workdir / "deep/copy"), snapshot(original)
    assert geopkg("list", "--root", copy / "store").package["into"] == f"{copy}/web/bundles"
    geopkg.ok(*command.split(), "--root", copy / "store")
    assert snapshot(original) == before
    assert read(copy / "web") != read(original / "web")
    assert geopkg("list", "--root", original / "store").package["into"] == f"{original}/web/bundles"


def test_kept_data_and_a_rebuilt_record_refer_to_the_copy(geopkg, original, workdir):
    copy = shutil.copytree(original, workdir / "copy")
    (copy / "store/mapapps/registry.json").unlink()
    assert (
        geopkg.ok("verify", "--repair", "--root", "copy/store")
        .package["into"]
        .startswith(str(copy))
    )

    geopkg.ok("remove", "ruler", "--keep-data", "--root", "original/store")
    second, before = shutil.copytree(original, workdir / "second"), snapshot(original)
    geopkg.ok("install", "source-1", "--root", "second/store", "--into", "second/web/bundles")
    assert (snapshot(original), read(second)["web/bundles/ruler/mine"]) == (before, b"mine")


def test_a_copy_of_the_store_alone_leaves_the_folder_to_the_original(geopkg, original, workdir):
    shutil.copytree(original / "store", original / "spare")
    before = snapshot(original / "web")
    geopkg.ok("disable", "ruler", "--root", "original/spare")
    assert geopkg("update", "--root", "original/spare").outcome == (4, "store-copied")
    assert geopkg.ok("remove", "ruler", "--root", "original/spare").warnings == ["folder-left"]
    assert snapshot(original / "web") == before


@pytest.mark.parametrize(("moved", "root"), [("original", "new/store"), ("original/store", "new")])
def test_a_moved_project_or_store_keeps_working(geopkg, original, workdir, moved, root):
    (workdir / moved).rename(workdir / "new")
    into = geopkg.ok("update", "--root", root).package["into"]
    assert read(into)["ruler/mine"] == b"mine"
    assert len(list(workdir.rglob("bundles"))) == 1
