"""`index list`, `index verify`, `--dry-run`, and how `index update` restores lost files."""

import os
import re
import shlex
import shutil
import subprocess
from unittest import mock

import pytest
from msgspec.structs import replace

from geopkg.index import catalogue, packs, repair
from geopkg.index.folder import IndexFolder
from geopkg.index.model import IndexFile
from support.hints import run_hint
from support.indexes import NPUB, MaintainedIndex, corrupt_file
from support.keys import STRANGER
from support.packages import app, image, read, snapshot, write

ID = "org.example.notes"


def release(version):
    return app(files={"icon.png": image()}, icon="icon.png", version=version)


def files_of(index, position=-1):
    version = index.entry().versions[position]
    files = {"zip": version.zip_file, "pack": IndexFile.pack(version.pack)}
    files |= {"delta": IndexFile.pack(version.delta.pack)} if version.delta else {}
    files |= {"icon": IndexFile.icon(version.icon)} if version.icon else {}
    return {kind: index.path / file.path for kind, file in files.items()}


def read_published(index):
    return read(index.path, skip=[".geopkg"])


def clear_cache(index):
    shutil.rmtree(index.path.parent / "maintainers-cache")


@pytest.fixture
def filled(index, workdir):
    """An index with two versions, which are neither in the cache nor in any source."""
    for version in ("1.0.0", "1.1.0"):
        assert index("add", write(workdir / "source", release(version))).code == 0
    shutil.rmtree(workdir / "source")
    index.publish_entries(replace(index.entry(), upstream=None))
    shutil.rmtree(index.path / ".geopkg")
    clear_cache(index)
    return index


def test_list_shows_versions_withdrawals_and_sources(geopkg, index, server):
    index.add(app(), app(version="1.1.0"))
    index("remove", ID, "--version", "1.1.0", "--reason", "loses data")
    package = geopkg.ok("index", "list", server.url).package
    assert (package["version"], package["upstream"]["source"]) == ("1.0.0", "../index-source-2")
    assert [version["withdrawn"] for version in package["versions"]] == [None, "loses data"]
    assert "withdrawn: loses data" in geopkg.text("index", "list", index.path).out
    wrong_key = geopkg("index", "list", index.path, "--npub", STRANGER.public.npub)
    assert wrong_key.outcome == (5, "index-key-changed")


def test_verify_names_every_bad_file_and_its_hint_restores_them(geopkg, filled, server):
    assert geopkg.ok("index", "verify", server.url, "--npub", NPUB).json["files_checked"] == 9
    files, original = files_of(filled), read_published(filled)
    summaries = filled.path / "catalogue" / filled.head["summaries"]["sha256"]
    for file in (summaries, files["zip"], files["delta"]):
        file.unlink()
    corrupt_file(files["icon"])

    before = snapshot(filled.path)
    for location in (server.url, filled.path):
        result = geopkg("index", "verify", location)
        assert result.code == 1
        assert sorted(result.errors) == ["index-file-damaged", *["index-file-missing"] * 3]
        named = {filled.path / item["file"] for item in result.json["diagnostics"]}
        assert named == {summaries, files["zip"], files["delta"], files["icon"]}
    assert snapshot(filled.path) == before

    with filled.as_maintainer():
        run_hint(geopkg, result.diagnostic("index-file-missing"))
    assert read_published(filled) == original


def test_verify_checks_the_signature_and_the_package_list(geopkg, filled):
    mirror = filled.copy("mirror")
    corrupt_file(filled.path / "catalogue" / filled.head["catalogue"]["sha256"])
    for result in (geopkg("index", "verify", filled.path), filled("update")):
        assert result.outcome in [(1, "index-file-damaged"), (5, "index-changed")]
    hint = result.diagnostic("index-changed")["hint"].replace("URL", str(mirror))
    run_hint(geopkg, {"hint": hint})
    geopkg.ok("index", "verify", filled.path)

    head = filled.path / "geopkg-index.json"
    head.write_text(head.read_text().replace("Valley", "Hill"))
    assert geopkg("index", "verify", filled.path).outcome == (5, "index-changed")


def test_verify_reports_a_file_that_git_ignores(geopkg, repo):
    index = MaintainedIndex(geopkg, repo.folder / "docs")
    index.add(app())
    write(repo.folder, {".gitignore": "docs/"})
    assert geopkg.ok("index", "verify", index.path).warnings == ["index-file-ignored"]

    write(repo.folder, {".gitignore": "*.zip"})
    geopkg.ok("index", "verify", index.path)
    (index.path / ".gitignore").unlink()
    result = geopkg("index", "verify", index.path)
    assert result.outcome == (1, "index-file-ignored")
    command = re.search("`(.*)`", result.diagnostic("index-file-ignored")["hint"])[1]
    subprocess.run(shlex.split(command), check=True)
    geopkg.ok("index", "verify", index.path)


@pytest.mark.parametrize("kinds", [["pack"], ["zip", "pack"], ["pack", "delta", "icon"]])
def test_update_rebuilds_files_from_each_other(filled, kinds):
    original = read_published(filled)
    for kind in kinds:
        corrupt_file(files_of(filled)[kind])
    result = filled("update")
    assert (result.code, result.changed) == (0, True)
    assert result.actions == {"notes": "restored"}
    assert read_published(filled) == original


@pytest.mark.parametrize("origin", ["cache", "tags"])
def test_update_restores_whole_versions(index, repo, origin):
    for version in ("1.0.0", "1.1.0"):
        repo.commit(release(version), f"v{version}")
        index("add", repo.url)
    original = read_published(index)
    for folder in ("zips", "packs", "icons"):
        shutil.rmtree(index.path / folder)
    if origin == "tags":
        clear_cache(index)
    assert index("update", *(["--offline"] if origin == "cache" else [])).code == 0
    assert read_published(index) == original


def test_a_file_that_comes_out_differently_gets_a_new_edition(geopkg, filled, monkeypatch):
    old_pack, serial = files_of(filled)["pack"], filled.head["serial"]
    corrupt_file(old_pack)
    monkeypatch.setattr(packs, "_COMPRESSION_LEVEL", -5)
    assert filled("update").actions == {"notes": "restored"}
    assert (filled.head["serial"], old_pack.exists()) == (serial + 1, False)
    geopkg.ok("index", "verify", filled.path)


def test_a_lost_version_is_reported_and_can_be_withdrawn(geopkg, filled):
    for file in files_of(filled, 0).values():
        file.unlink()
    files_of(filled)["delta"].unlink()
    result = filled("update")
    assert result.outcome == (3, "index-incomplete")
    assert filled.entry().versions[1].delta is None
    with filled.as_maintainer():
        run_hint(geopkg, result.diagnostic("index-incomplete"))
    geopkg.ok("index", "verify", filled.path)

    filled("remove", ID)
    files_of(filled)["icon"].unlink()
    assert filled("update").actions == {"notes": "repaired"}
    geopkg.ok("index", "verify", filled.path)


def test_a_large_index_is_hashed_only_on_request(filled, monkeypatch):
    monkeypatch.setattr(repair, "_MAX_SIZE_TO_HASH", 0)
    files_of(filled, 0)["zip"].write_bytes(b"")
    corrupt_file(files_of(filled)["zip"])
    assert filled("update").package["version"] == "1.0.0"
    assert filled("update", "--check-hashes").package["version"] == "1.1.0"


def test_the_summaries_of_a_split_list_are_rebuilt(filled, monkeypatch):
    monkeypatch.setattr(catalogue, "_MAX_SHARD_SIZE", 1000)
    filled.fill(20)
    folder = IndexFolder(filled.path)
    _, summaries = folder.open_catalogues(folder.read_head())
    original = read_published(filled)
    (filled.path / IndexFile.node(summaries.shards()[1].node).path).unlink()
    assert filled("update").json["summaries_restored"]
    assert read_published(filled) == original


@pytest.mark.parametrize("command", ["init", "add", "update", "remove", "mirror"])
def test_a_dry_run_changes_no_file_and_predicts_the_result(geopkg, repo, command):
    index = MaintainedIndex(geopkg, repo.folder / "docs")
    source = write(repo.folder / "notes", app())
    index("add", source)
    write(source, app(version="1.1.0"))
    shutil.rmtree(index.path / ".geopkg")
    arguments = {
        "init": [repo.folder / "new", "--name", "New"],
        "add": [index.path, source],
        "update": [index.path],
        "remove": [index.path, ID],
        "mirror": [index.path, repo.folder / "new"],
    }[command]

    before = snapshot(repo.folder)
    with mock.patch.dict(os.environ, GEOPKG_NSEC=index.key.nsec):
        preview = geopkg.ok("index", command, *arguments, "--dry-run").json
        assert " would be at " in geopkg.text("index", command, *arguments, "--dry-run").out
        assert snapshot(repo.folder) == before
        result = geopkg.ok("index", command, *arguments).json
        assert preview == result | {"changed": False, "dry_run": True, "would_change": True}
        assert not geopkg.ok("index", command, *arguments, "--dry-run").json["would_change"]
