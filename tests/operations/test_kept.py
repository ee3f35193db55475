import pytest

from support.packages import app, extension, read, snapshot, write


@pytest.fixture(autouse=True)
def one_of_each(geopkg, folder):
    notes = folder(app())
    geopkg.ok("install", notes, folder(extension()))
    write(geopkg.root, {"installed/tides/data/log": "123", "tracker/extensions/tides/a": "45"})
    geopkg.ok("remove", "tides", "--keep-data")
    write(geopkg.installed, {"notes/main.js": "my edit", "notes/data/log": "in use"})
    geopkg.ok("install", write(notes, app(version="2.0.0")))


def listed(geopkg, *options):
    return {each["kind"]: each for each in geopkg.ok("kept", *options).json["kept"]}


def test_each_kind_is_listed_with_its_size(geopkg):
    kept = listed(geopkg)
    assert (kept["data"]["id"], kept["data"]["size"]) == ("org.example.tides", 5)
    assert (kept["set-aside"]["name"], kept["set-aside"]["size"]) == ("notes", len("my edit"))
    [previous] = kept["previous"]["paths"]
    assert kept["previous"]["size"] == sum(map(len, read(previous).values()))
    assert "notes 1.0.0  previous" in geopkg.text("kept").out
    assert list(listed(geopkg, "notes")) == ["set-aside", "previous"]


def test_nothing_is_deleted_without_consent(geopkg):
    before = snapshot(geopkg.root)
    assert geopkg("kept", "--delete").outcome == (5, "consent-required")
    assert geopkg.ok("kept", "--delete", "--dry-run").json["would_change"]
    assert not geopkg.ok("kept", "--yes").changed
    assert geopkg("kept", "tide", "--delete", "--yes").outcome == (7, "not-kept")
    assert geopkg("kept", "--kind", "old", "--delete", "--yes").outcome == (2, "usage")
    assert snapshot(geopkg.root) == before


def test_only_what_is_chosen_is_deleted(geopkg, folder):
    geopkg.ok("kept", "org.example.tides", "--delete", "--yes")
    assert [path for path in snapshot(geopkg.root) if "tides" in path] == []
    geopkg.ok("kept", "--kind", "previous", "--delete", "--yes")
    assert list(listed(geopkg)) == ["set-aside"]
    assert geopkg("rollback", "notes").outcome == (7, "no-previous-version")

    assert geopkg.ok("kept", "--delete", "--yes").changed
    assert not geopkg.ok("kept", "notes", "--delete", "--missing-ok").changed
    assert (geopkg("verify").outcome, read(geopkg.installed)["notes/data/log"]) == ((0,), b"in use")


def test_data_that_the_host_has_put_to_use_again_is_not_on_offer(geopkg, folder):
    records = [*geopkg.records().values(), {"id": "org.other.tides", "folder_name": "tides"}]
    write(geopkg.installed, {"registry.json": {"version": "1.0", "packages": records}})
    assert "data" not in listed(geopkg)
    geopkg.ok("install", folder(extension(folder_name="currents")))
    assert read(geopkg.installed / "tides") == {"data/log": b"123"}
