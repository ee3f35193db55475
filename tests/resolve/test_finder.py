"""Finding a package's folder inside a source."""

from support.packages import app, fixture, under

TWO_APPS = under("apps/one", app("one")) | under("apps/two", app("two"))


def test_install_finds_a_nested_package_and_ignores_files_outside_it(geopkg, write_source):
    source = write_source(under("deep/down", app()) | {"huge.bin": bytes(11 * 1024 * 1024)})
    assert geopkg.ok("install", source).package["path"] == "deep/down"
    assert not (geopkg.installed / "notes" / "huge.bin").exists()


def test_several_packages_are_listed_and_path_selects_one(geopkg, write_source):
    source = write_source(TWO_APPS)
    result = geopkg("install", source)
    assert result.outcome == (2, "several-packages")
    assert "apps/one, apps/two" in result.diagnostic("several-packages")["message"]
    assert geopkg("install", source, "--path", "./apps/two/").actions == {"two": "installed"}


def test_a_wrong_path_says_where_the_packages_are(geopkg, write_source):
    source = write_source(TWO_APPS)
    assert (
        "apps/two"
        in geopkg("install", source, "--path", "x").diagnostic("manifest-missing")["hint"]
    )
    assert geopkg("install", source, "--path", "../x").outcome == (2, "usage")


def test_install_all_continues_after_an_invalid_package(geopkg, write_source):
    source = write_source(TWO_APPS | under("bad", fixture("broken/geogram-hooks")))
    result = geopkg("install", source, "--all")
    assert result.outcome == (1, "hook-not-exported")
    assert list(geopkg.records()) == ["one", "two"]


def test_a_top_level_package_is_preferred_to_nested_ones(geopkg, write_source):
    assert geopkg("install", write_source(app() | TWO_APPS)).actions == {"notes": "installed"}
