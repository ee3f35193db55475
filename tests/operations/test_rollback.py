import shutil

from support.packages import app, write


def test_rollback_needs_no_source_or_cache_and_goes_back_one_version(geopkg, write_source):
    source = write_source(app())
    geopkg.ok("install", source)
    assert geopkg("rollback", "notes").outcome == (7, "no-previous-version")
    for version in ("2.0.0", "3.0.0"):
        geopkg.ok("install", write(source, app(version=version)))
    shutil.rmtree(source)
    geopkg.ok("cache", "clean")

    assert not geopkg.ok("rollback", "notes", "--dry-run").changed
    assert geopkg.ok("rollback", "notes").package["version"] == "2.0.0"
    assert not geopkg.ok("rollback", "notes").changed


def test_a_damaged_previous_version_is_never_restored(geopkg, write_source, workdir):
    source = write_source(app())
    geopkg.ok("install", source)
    geopkg.ok("install", write(source, app(version="2.0.0")))
    write(geopkg.root / ".geopkg/previous/geogram/notes/files", {"main.js": "damaged"})
    (workdir / "cache").rename(workdir / "away")
    assert geopkg("rollback", "notes").outcome == (6, "store-damaged")
    (workdir / "away").rename(workdir / "cache")
    geopkg.ok("rollback", "notes")
    assert geopkg("verify").code == 0
