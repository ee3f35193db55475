"""registry.json is shared with the host and with people, who may edit or damage it."""

import json

import pytest

from support.packages import app, as_bytes, extension, read, write

HOST_RECORD = {"id": "org.host.café", "folder_name": "cafe", "version": "1.0.0", "pinned": True}


@pytest.fixture
def geopkg(unprivileged):
    return unprivileged


def registry(*records, **extra_keys):
    return {"installed/registry.json": {"version": "1.0", "packages": list(records), **extra_keys}}


def test_keys_and_records_that_geopkg_did_not_write_are_kept(geopkg, write_source):
    source = write_source(extension())
    geopkg.ok("install", source)
    record = geopkg.records()["tides"] | {"favourite": True}
    write(geopkg.root, registry(HOST_RECORD, record, synced="yesterday"))
    write(
        geopkg.root,
        {"extensions/tracker/tides.json": geopkg.registration("tracker", "tides") | {"order": 3}},
    )

    geopkg.ok("install", write(source, extension(version="2.0.0")))
    document = json.loads((geopkg.installed / "registry.json").read_text())
    assert (document["synced"], document["packages"][0]) == ("yesterday", HOST_RECORD)
    assert document["packages"][1]["favourite"] is True
    assert geopkg.registration("tracker", "tides")["order"] == 3


def test_a_package_that_the_host_installed_can_be_managed(geopkg, repo):
    commit = repo.commit(app(permissions=["storage", "camera"]))
    record = {"id": "org.example.notes", "folder_name": "notes", "version": "1.0.0"}
    record |= {"source": repo.url, "commit_hash": commit, "permissions_granted": ["storage"]}
    write(geopkg.root, registry(record))
    write(geopkg.installed / "notes", read(repo.folder) | {"data/log": "mine"})

    assert geopkg.ok("verify").warnings == ["receipt-missing"]
    assert "revoked" in geopkg.text("info", "notes").out
    assert geopkg.ok("disable", "notes").changed
    assert not geopkg.ok("update").changed
    assert commit in geopkg.text("freeze").out
    repo.commit(app(version="2.0.0", permissions=["storage"]))
    assert geopkg.ok("update").package["version"] == "2.0.0"
    assert read(geopkg.installed / "notes")["data/log"] == b"mine"
    assert geopkg.ok("verify").warnings == []


def test_a_permission_that_the_host_revoked_stays_revoked(geopkg, write_source):
    source = write_source(app(permissions=["camera"]))
    geopkg.ok("install", source, "--yes")
    write(geopkg.root, registry(geopkg.records()["notes"] | {"permissions_granted": []}))
    assert geopkg("verify").code == 0
    write(source, app(version="2.0.0", permissions=["camera"]))
    assert geopkg.ok("update").package["permissions_granted"] == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_the_registry_is_read_in_any_unicode_encoding(geopkg, write_source, encoding):
    text = as_bytes({"version": "1.0", "packages": [HOST_RECORD]}).decode().replace("\n", " \r\n")
    write(geopkg.installed, {"registry.json": text.encode(encoding)})
    geopkg.ok("install", write_source(app()))
    assert geopkg.records()["cafe"] == HOST_RECORD


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"packages": [\n],\n}', "a trailing comma"),
        ("", "empty"),
        ('{"packages": [], "packages": []}', "appears twice"),
        ('{"Packages": []}', 'no "packages" list'),
        ('{"packages": [{"id": "a"}]}', 'packages[0] has no "folder_name"'),
        ('{"packages": [], "by": "é"}'.encode("cp1252"), "not valid UTF-8"),
    ],
)
def test_a_damaged_registry_is_reported_and_left_unchanged(geopkg, write_source, content, cause):
    write(geopkg.installed, {"registry.json": content})
    for command in (["list"], ["install", write_source(app())]):
        result = geopkg(*command)
        assert result.outcome == (6, "store-damaged")
        assert cause in result.diagnostic("store-damaged")["message"]
    assert geopkg.state() == {"installed/registry.json": as_bytes(content)}


@pytest.mark.parametrize("name", ["..", "../../home", "", "registry.json"])
def test_a_record_with_an_unsafe_folder_name_is_not_removed(geopkg, name):
    write(geopkg.root, registry({"id": "org.bad", "folder_name": name}))
    before = geopkg.state()
    assert geopkg("remove", "org.bad", "--yes").outcome == (6, "store-damaged")
    assert geopkg.state() == before


def test_a_read_only_store_can_be_read(geopkg, write_source):
    geopkg.ok("install", write_source(app()))
    for path in (geopkg.root / ".geopkg", geopkg.installed):
        path.chmod(0o555)
    assert geopkg("list").code == geopkg("verify").code == 0
    assert geopkg("remove", "notes").outcome == (6, "store-inaccessible")
