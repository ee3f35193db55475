import pytest

from support.packages import app, bundle, fixture, under

BROWSER = {"manifest.json": {"name": "x", "version": "1", "manifest_version": 3}}
TWO = under("apps/one", app("one")) | under("apps/two", app("two"))


@pytest.mark.parametrize(
    ("keys", "beside", "format"),
    [
        ({"folder_name": "x", "components": []}, "", "geogram"),
        ({"Bundle-SymbolicName": "x", "xwalk_hosts": []}, "", "mapapps"),
        ({"xwalk_version": "1", "manifest_version": 1}, "", "crosswalk"),
        ({"app": {"main": {}}}, "", "crosswalk"),
        ({"productName": "x", "start_url": "x"}, "", "mapapps"),
        ({"start_url": "x", "version": "1"}, "", "crosswalk"),
        ({"displayName": "x"}, "main.js", "tizenportal"),
        ({"viewportLock": True}, "", "tizenportal"),
        ({"name": "x"}, "module.js", "mapapps"),
        ({"name": "x"}, "nls/bundle.js", "mapapps"),
    ],
)
def test_the_format_is_detected(check, keys, beside, format):
    assert check({"manifest.json": keys, beside or "other": ""}).package["format"] == format


def test_a_browser_extension_is_refused_by_name(check):
    assert check(BROWSER).outcome == (1, "browser-extension")


def test_an_unknown_manifest_asks_for_the_format(check):
    files = {"manifest.json": {"name": "ruler", "version": "1.0.0"}}
    assert "--format" in check(files).finding("format-unknown")["hint"]
    assert check(files, "--format", "map.apps").package["format"] == "mapapps"


def test_validate_reports_on_every_package_and_skips_build_folders(check):
    files = TWO | under("broken", {"manifest.json": "{"}) | under("web", BROWSER)
    for skipped in ("node_modules/x", "a/bin", "obj", "target/classes"):
        files |= under(skipped, bundle())
    result = check(files)
    verdicts = {each["path"]: each["action"] for each in result.json["packages"]}
    assert verdicts == {"apps/one": "valid", "apps/two": "valid", "broken": "invalid"}
    assert result.finding("manifest-syntax")["file"] == "broken/manifest.json"


def test_install_takes_the_only_package_and_nothing_around_it(geopkg, folder):
    source = folder(under("deep/down", app()) | {"huge.bin": bytes(11 * 1024 * 1024)})
    assert geopkg.ok("install", source).package["path"] == "deep/down"
    assert not (geopkg.installed / "notes" / "huge.bin").exists()


def test_several_packages_are_listed_and_path_selects_one(geopkg, folder):
    source = folder(TWO)
    result = geopkg("install", source)
    assert result.outcome == (2, "several-packages")
    assert "apps/one, apps/two" in result.finding("several-packages")["message"]
    assert geopkg("install", source, "--path", "./apps/two/").actions == {"two": "installed"}


def test_a_wrong_path_says_where_the_packages_are(geopkg, folder):
    source = folder(TWO)
    assert (
        "apps/two" in geopkg("install", source, "--path", "x").finding("manifest-missing")["hint"]
    )
    assert geopkg("install", source, "--path", "../x").outcome == (2, "usage")


def test_all_installs_the_siblings_of_a_broken_package(geopkg, folder):
    source = folder(TWO | under("bad", fixture("broken/geogram-hooks")))
    result = geopkg("install", source, "--all")
    assert result.outcome == (1, "hook-not-exported")
    assert list(geopkg.records()) == ["one", "two"]


def test_a_package_at_the_top_wins_over_those_inside_it(geopkg, folder):
    assert geopkg("install", folder(app() | TWO)).actions == {"notes": "installed"}


def test_a_packages_own_data_is_not_taken_for_a_broken_package(check):
    assert check(app(files={"tiles/manifest.json": '["a.png"]'}), "--strict").outcome == (0,)
