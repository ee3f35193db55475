import json
import re

from support.packages import app, extension, hook, read, write

TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ"


def test_the_record_and_registrations_are_in_the_hosts_format(geopkg, repo):
    commit = repo.commit(extension(apps=["tracker", "chat"], permissions=["storage"]))
    geopkg.ok("install", repo.url, "--yes")

    assert json.loads((geopkg.installed / "registry.json").read_text())["version"] == "1.0"
    record = geopkg.records()["tides"]
    assert re.fullmatch(TIME, record.pop("installed_at"))
    assert re.fullmatch(TIME, record.pop("updated_at"))
    assert record == {
        "id": "org.example.tides",
        "folder_name": "tides",
        "kind": "extension",
        "name": "Tides",
        "version": "1.0.0",
        "source": repo.url,
        "commit_hash": commit,
        "signature_verified": False,
        "permissions_granted": ["storage"],
        "enabled": True,
    }
    registration = geopkg.registration("chat", "tides")
    assert re.fullmatch(TIME, registration.pop("registered_at"))
    assert registration == {
        "extension_id": "org.example.tides",
        "folder_name": "tides",
        "name": "Tides",
        "version": "1.0.0",
        "enabled": True,
        "hooks": [hook(id="chat-tab")],
    }


def test_files_are_read_only_but_shipped_data_is_not(geopkg, write_source):
    geopkg.ok("install", write_source(app(files={"data/seed.json": "{}"})))
    assert (geopkg.installed / "notes/main.js").stat().st_mode & 0o222 == 0
    assert (geopkg.installed / "notes/data/seed.json").stat().st_mode & 0o200


def test_installing_an_installed_package_changes_nothing(geopkg, write_source):
    source = write_source(extension(permissions=["camera"]))
    geopkg.ok("install", source, source, "--yes")
    before = geopkg.state()
    again = geopkg.ok("install", source)
    assert (again.changed, again.actions, geopkg.state()) == (False, {"tides": "unchanged"}, before)


def test_installing_another_version_keeps_the_data(geopkg, write_source):
    source = write_source(app(files={"old.js": "", "data/a": "shipped"}))
    geopkg.ok("install", source)
    write(geopkg.installed / "notes", {"data/a": "mine"})
    (source / "old.js").unlink()
    write(source, app(version="0.9.0", files={"data/a": "new", "data/more/b": "new"}))

    assert geopkg("install", source).actions == {"notes": "updated"}
    files = read(geopkg.installed / "notes")
    assert (files["data/a"], files["data/more/b"], "old.js" in files) == (b"mine", b"new", False)


def test_several_sources_are_one_transaction(geopkg, write_source):
    result = geopkg(
        "install", write_source(app()), write_source(app("other", version="x")), "./gone"
    )
    assert result.outcome == (1, "version-invalid", "source-not-found")
    assert not geopkg.root.exists()


def test_a_dry_run_reports_the_plan_and_changes_nothing(geopkg, write_source):
    result = geopkg.ok("install", write_source(app(permissions=["camera"])), "--dry-run")
    assert (result.changed, result.json["would_change"]) == (False, True)
    assert result.package["permissions"] == [{"name": "camera", "risk": "high"}]
    assert not geopkg.root.exists()


def test_reinstalling_repairs_an_edited_file_and_saves_the_edit(geopkg, write_source):
    source = write_source(app())
    geopkg.ok("install", source)
    write(geopkg.installed / "notes", {"main.js": "my edit"})
    result = geopkg.ok("install", source)
    assert (result.actions, result.warnings) == ({"notes": "repaired"}, ["files-set-aside"])
    assert geopkg.set_aside() == {"main.js": b"my edit"}
