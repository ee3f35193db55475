"""Verifying an index: tampering, wrong keys, rollbacks, and choosing among mirrors."""

import gzip
import json
import shutil
import threading

import pytest
from msgspec.structs import replace

from geopkg import limits
from geopkg.index import packs, trust
from geopkg.index.folder import IndexFolder
from geopkg.index.model import Blob, IndexFile
from geopkg.index.trust import HEAD_FILE, SignedHead
from support.indexes import MAINTAINER, NPUB, MaintainedIndex, corrupt_file
from support.keys import AUTHOR, STRANGER
from support.packages import app, read, write
from support.servers import find_free_port

NOTES = "org.example.notes"


def replace_with(path, other):
    shutil.rmtree(path)
    shutil.copytree(other, path)


def edit_head(index):
    write(index.path, {HEAD_FILE: index.head | {"serial": 99}})


def truncate_head(index):
    write(index.path, {HEAD_FILE: (index.path / HEAD_FILE).read_bytes()[:100]})


def corrupt_catalogue(index):
    corrupt_file(index.path / "catalogue" / index.head["catalogue"]["sha256"])


def corrupt_pack(index):
    corrupt_file(index.path / IndexFile.pack(index.entry().versions[0].pack).path)


def pad_pack(index):
    path = IndexFile.pack(index.entry().versions[0].pack).path
    write(index.path, {path: (index.path / path).read_bytes() + bytes(500_000)})


def delete_packs(index):
    shutil.rmtree(index.path / "packs")


@pytest.mark.parametrize("on_the_web", [True, False])
@pytest.mark.parametrize(
    ("change", "outcome"),
    [
        (edit_head, (5, "index-changed")),
        (truncate_head, (5, "index-changed")),
        (corrupt_catalogue, (5, "index-changed")),
        (corrupt_pack, (5, "package-changed")),
        (pad_pack, (5, "package-changed")),
        (delete_packs, (3, "index-incomplete")),
    ],
)
def test_a_changed_file_is_refused_and_another_mirror_is_used(
    geopkg, index, server, change, outcome, on_the_web
):
    location = server.url if on_the_web else index.path
    geopkg.ok("source", "add", location)
    index.add(app())
    intact = index.copy("intact")
    change(index)
    assert geopkg("install", NOTES).errors[-1:] == list(outcome[1:])
    assert geopkg("index", "mirror", location, "copy").outcome == outcome
    assert not geopkg.installed.exists()

    geopkg.ok("source", "add", intact)
    assert geopkg.ok("install", NOTES).changed


def test_another_key_is_refused_until_the_source_is_removed(geopkg, index, added_server, workdir):
    index.add(app())
    geopkg.ok("install", NOTES)
    geopkg.ok("index", "mirror", added_server.url, "copy")
    refused = (5, "index-key-changed")
    wrong = ("--npub", STRANGER.public.npub)
    assert geopkg("source", "add", index.path, *wrong).outcome == refused
    assert geopkg("index", "mirror", added_server.url, "new", *wrong).outcome == refused

    replace_with(index.path, MaintainedIndex(geopkg, workdir / "other", STRANGER).path)
    for command in (
        ["search"],
        ["outdated"],
        ["install", NOTES],
        ["source", "add", added_server.url],
        ["source", "add", added_server.url, *wrong],
        ["index", "mirror", added_server.url, "copy"],
    ):
        assert geopkg(*command).outcome == refused
    geopkg.ok("source", "remove", added_server.url)
    geopkg.ok("source", "add", added_server.url)


def test_an_older_edition_is_not_used_even_after_the_cache_is_cleaned(geopkg, index, added_server):
    index.add(app())
    old = index.copy("old")
    index.add(app(version="1.1.0"))
    geopkg.ok("search")
    geopkg.ok("index", "mirror", added_server.url, "copy")
    replace_with(index.path, old)
    geopkg.ok("cache", "clean")
    for command in (["search"], ["install", NOTES], ["source", "add", old]):
        assert geopkg(*command).outcome == (3, "index-behind")
    assert geopkg.ok("index", "mirror", added_server.url, "copy").warnings == ["index-outdated"]

    index.add(app("other"))
    assert geopkg("search").outcome == (5, "index-changed")


def test_a_second_index_with_the_same_key_is_refused(geopkg, index, added_server, workdir):
    second = MaintainedIndex(geopkg, workdir / "second", name="Another")
    second.add(app())
    assert geopkg("source", "add", second.path).outcome == (5, "index-changed")


def test_an_outdated_folder_mirror_warns_but_still_saves_a_download(geopkg, index, server):
    index.add(app())
    stick = index.copy("stick")
    index.add(app("other"))
    geopkg.ok("source", "add", server.url)
    assert geopkg.ok("source", "add", stick).warnings == ["mirror-skipped"]
    assert geopkg.ok("install", NOTES).warnings == ["mirror-skipped"]
    assert geopkg.ok("validate", f"index:{NPUB}/{NOTES}").warnings == ["mirror-skipped"]
    assert [path for path, _ in server.take_requests() if "packs" in path] == []
    assert geopkg.ok("install", "org.example.other").changed
    assert geopkg.ok("outdated", "--offline").warnings == ["index-outdated"]


def test_an_unreachable_or_silent_mirror_is_skipped(geopkg, index, web, monkeypatch):
    monkeypatch.setattr(limits, "MIRROR_SECONDS", 0.3)
    index.add(app())
    done = threading.Event()
    web.intercept = lambda request: done.wait()
    geopkg.ok("source", "add", index.path)
    for url in (f"http://127.0.0.1:{find_free_port()}", web.url):
        geopkg.ok("source", "add", url, "--npub", NPUB, "--offline")
    result = geopkg.ok("install", NOTES, "--timeout", "3600")
    done.set()
    assert result.warnings == ["mirror-skipped"] * 2


def test_a_missing_index_is_searched_from_the_cache(geopkg, index):
    index.add(app())
    geopkg.ok("source", "add", index.path)
    shutil.rmtree(index.path)
    result = geopkg.ok("search")
    assert (result.warnings, result.package["stale"]) == (["source-dead"], True)
    assert geopkg("install", NOTES).outcome == (3, "source-not-found")


@pytest.mark.parametrize(
    ("fields", "outcome"),
    [
        ({"version": "6.6.6"}, (5, "id-mismatch")),
        ({"signer": AUTHOR.public.npub}, (5, "id-mismatch")),
        ({"content_hash": "0" * 64}, (3, "index-malformed")),
        ({"pack": Blob("../../geopkg-index.json", 1)}, (3, "index-malformed")),
        ({"pack": Blob("0" * 64, 2**40)}, (3, "download-too-large")),
    ],
)
def test_a_signed_entry_that_misdescribes_its_package_is_refused(
    geopkg, index, added_server, fields, outcome
):
    index.add(app())
    entry = index.entry()
    index.publish_entries(replace(entry, versions=(replace(entry.versions[0], **fields),)))
    assert geopkg("install", NOTES).outcome == outcome


@pytest.mark.parametrize(
    "files",
    [b"../out\01\0x", b"a\09\0x", b"a\0-4\0", b"\xff\00\0", bytes(20 * limits.MB)],
    ids=["escaping", "cut", "backwards", "not text", "bomb"],
)
def test_a_malformed_or_unsafe_pack_is_refused(geopkg, index, added_server, files):
    index.add(app())
    entry, pack = index.entry(), packs.compress(files)
    write(index.path, {IndexFile.pack(Blob.from_bytes(pack)).path: pack})
    index.publish_entries(
        replace(entry, versions=(replace(entry.versions[0], pack=Blob.from_bytes(pack)),))
    )
    assert geopkg("install", NOTES).outcome == (3, "index-malformed")


@pytest.mark.parametrize(
    "node",
    [b"[]", b'{"packages": [{"id": "a", "format": "x", "versions": []}]}', b" " * 17 * limits.MB],
    ids=["a list", "no version", "bomb"],
)
def test_a_signed_but_unreadable_catalogue_is_reported_as_malformed(geopkg, index, node):
    folder = IndexFolder(index.path)
    edition = replace(
        folder.read_head().edition, catalogue=folder.store_node(gzip.compress(node, 1))
    )
    write(index.path, {HEAD_FILE: SignedHead.sign(edition, MAINTAINER).data})
    assert geopkg("source", "add", index.path).outcome == (3, "index-malformed")


def test_an_installed_version_never_changes(geopkg, index, added_server):
    index.add(app(), app(version="2.0.0"))
    geopkg.ok("install", f"{NOTES}@1.0.0")
    entry = index.entry()
    index.publish_entries(replace(entry, versions=(replace(entry.versions[1], version="1.0.0"),)))
    assert geopkg("update").outcome == (5, "package-changed")


def test_a_newer_format_version_is_refused(geopkg, index, monkeypatch):
    edition = IndexFolder(index.path).read_head().edition
    with monkeypatch.context() as later:
        later.setattr(trust, "FORMAT_VERSION", 2)
        write(index.path, {HEAD_FILE: SignedHead.sign(edition, MAINTAINER).data})
    before = read(index.path)
    assert geopkg("source", "add", index.path).outcome == (3, "index-too-new")
    assert index("update").outcome == (3, "index-too-new")
    assert read(index.path) == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_head_survives_an_upload_as_text(geopkg, index, encoding):
    text = json.dumps(index.head, indent=4).replace("\n", "\r\n")
    write(index.path, {HEAD_FILE: text.encode(encoding)})
    geopkg.ok("source", "add", index.path)
    assert geopkg.ok("search").warnings == []


def test_a_damaged_saved_head_is_a_store_error_and_can_be_reset(geopkg, index, added_server):
    file = geopkg.root / ".geopkg/indexes.json"
    file.write_text(file.read_text().replace("Valley", "Volley"))
    assert geopkg("install", NOTES).outcome == (6, "store-damaged")
    geopkg.ok("source", "remove", NPUB)
    geopkg.ok("source", "add", added_server.url)
