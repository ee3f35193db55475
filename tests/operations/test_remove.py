import pytest

from support.packages import app, extension, read, write

DATA = {"installed/tides/data/log": b"mine", "tracker/extensions/tides/cache": b"mine too"}


@pytest.fixture
def source(geopkg, write_source):
    source = write_source(extension(apps=["tracker", "chat"]))
    geopkg.ok("install", source)
    return source


@pytest.mark.parametrize("name", ["tides", "org.example.tides"])
def test_remove_deletes_the_files_registrations_and_record(geopkg, source, name):
    assert geopkg("remove", name).actions == {"tides": "removed"}
    assert list(geopkg.state()) == ["installed/registry.json"]
    assert geopkg.records() == {}


@pytest.mark.parametrize("path", [*DATA, "installed/tides/my-notes.txt"])
def test_user_data_is_deleted_only_with_consent(geopkg, source, path):
    write(geopkg.root, {path: "mine"})
    before = geopkg.state()
    assert geopkg("remove", "tides").outcome == (5, "consent-required")
    assert geopkg("remove", "tides", "--dry-run").package["data_deleted"]
    assert geopkg.state() == before
    geopkg.ok("remove", "tides", "--yes")
    assert list(geopkg.state()) == ["installed/registry.json"]


def test_kept_data_is_reused_only_by_the_same_id(geopkg, source, write_source):
    write(geopkg.root, DATA)
    geopkg.ok("remove", "tides", "--keep-data")
    assert read(geopkg.installed / "tides") == {"data/log": b"mine"}
    assert geopkg("verify").code == 0

    assert geopkg("install", write_source(extension(id="org.other.tides"))).outcome == (
        4,
        "folder-taken",
    )
    geopkg.ok("install", source)
    assert DATA.items() <= geopkg.state().items()


def test_a_missing_name_exits_7_and_removes_nothing(geopkg, source):
    result = geopkg("remove", "tides", "tide")
    assert result.outcome == (7, "not-installed")
    assert result.diagnostic("not-installed")["hint"] == 'did you mean "tides"?'
    assert not geopkg.ok("remove", "tide", "--missing-ok").changed
    assert list(geopkg.records()) == ["tides"]


def test_read_only_folders_can_be_replaced_and_removed(geopkg, write_source):
    source = write_source(app(files={"lib/a.js": ""}))
    geopkg.ok("install", source)
    write(geopkg.installed, {"notes/data/log": "mine"})
    for command in (["install", write(source, app(version="2.0.0"))], ["remove", "notes", "--yes"]):
        for path in ("notes/lib", "notes/data", "notes"):
            (geopkg.installed / path).chmod(0o555)
        assert geopkg.ok(*command).changed
    assert list(geopkg.state()) == ["installed/registry.json"]


def test_data_that_is_a_link_is_unlinked_and_never_followed(geopkg, source, workdir):
    card = write(workdir / "card", {"log": "mine"})
    (geopkg.installed / "tides/data").symlink_to(card)
    geopkg.ok("install", write(source, extension(version="2.0.0", files={"data/seed": "x"})))
    assert (geopkg.installed / "tides/data").is_symlink()
    geopkg.ok("remove", "tides", "--yes")
    assert read(card) == {"log": b"mine"}


def test_a_linked_folder_is_not_reported_as_deleted_data(unprivileged, write_source, workdir):
    unprivileged.ok("install", write_source(app()))
    folder = unprivileged.installed / "notes"
    folder.symlink_to(folder.rename(workdir / "working-copy"))
    assert unprivileged.ok("remove", "notes", "--yes").package["data_deleted"] == []
