"""Detecting a manifest's format, and finding the packages in a source."""

import pytest

from support.packages import Link, app, bundle, under

BROWSER_EXTENSION = {"manifest.json": {"name": "x", "version": "1", "manifest_version": 3}}
TWO_APPS = under("apps/one", app("one")) | under("apps/two", app("two"))


@pytest.mark.parametrize(
    ("keys", "sibling", "format"),
    [
        ({"folder_name": "x", "components": []}, "", "geogram"),
        ({"Bundle-SymbolicName": "x", "xwalk_hosts": []}, "", "mapapps"),
        ({"xwalk_version": "1", "manifest_version": 1}, "", "crosswalk"),
        ({"app": {"main": {}}}, "", "crosswalk"),
        ({"name": "x", "app": {}}, "", "crosswalk"),
        ({"productName": "x", "start_url": "x"}, "", "mapapps"),
        ({"start_url": "x", "version": "1"}, "", "crosswalk"),
        ({"displayName": "x"}, "main.js", "tizenportal"),
        ({"viewportLock": True}, "", "tizenportal"),
        ({"name": "x"}, "module.js", "mapapps"),
        ({"name": "x"}, "nls/bundle.js", "mapapps"),
    ],
)
def test_the_format_is_detected(check, keys, sibling, format):
    assert check({"manifest.json": keys, sibling or "other": ""}).package["format"] == format


def test_a_browser_extension_is_refused_with_its_own_code(check):
    assert check(BROWSER_EXTENSION).outcome == (1, "browser-extension")


def test_an_unknown_manifest_asks_for_the_format(check):
    files = {"manifest.json": {"name": "ruler", "version": "1.0.0"}}
    assert "--format" in check(files).diagnostic("format-unknown")["hint"]
    assert check(files, "--format", "map.apps").package["format"] == "mapapps"


def test_validate_reports_on_every_package_and_skips_build_folders(check):
    files = TWO_APPS | under("broken", {"manifest.json": "{"}) | under("web", BROWSER_EXTENSION)
    for skipped in ("node_modules/x", "a/bin", "obj", "target/classes"):
        files |= under(skipped, bundle())
    result = check(files)
    verdicts = {
        package_result["path"]: package_result["action"]
        for package_result in result.json["packages"]
    }
    assert verdicts == {"apps/one": "valid", "apps/two": "valid", "broken": "invalid"}
    assert result.diagnostic("manifest-syntax")["file"] == "broken/manifest.json"


def test_a_packages_own_data_is_not_taken_for_a_broken_package(check):
    assert check(app(files={"tiles/manifest.json": '["a.png"]'}), "--strict").outcome == (0,)


@pytest.mark.parametrize("target", ["meta/app.json", "./meta/../meta/app.json", "meta/link.json"])
def test_a_linked_manifest_is_detected_however_it_is_linked(check, target):
    files = app(files={"meta/app.json": app()["manifest.json"], "meta/link.json": Link("app.json")})
    assert (
        check(under("deep", files | {"manifest.json": Link(target)})).package["action"] == "valid"
    )


def test_a_manifest_that_is_linked_out_of_its_package_is_refused(check):
    files = under("deep", app(files={"manifest.json": Link("../app.json")}))
    assert check(files | {"app.json": app()["manifest.json"]}).outcome == (1, "link-refused")


@pytest.mark.parametrize("package", [app, bundle])
def test_an_unreferenced_lfs_pointer_is_a_warning(check, package):
    pointer = "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n"
    result = check(package(files={"tiles/a.png": pointer, "tiles/b.png": pointer}))
    assert (result.code, result.warnings) == (0, ["file-in-lfs"])
    assert '"tiles/a.png", "tiles/b.png"' in result.diagnostic("file-in-lfs")["message"]
