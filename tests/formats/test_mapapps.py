"""The rules of the map.apps format."""

import pytest

from support.packages import ABSENT, bundle, fixture, under

CLASS = {"Tool.js": "export default class {}"}


def component(**fields):
    return bundle(components=[{"name": "Tool", **fields}], files=CLASS)


def reference(**fields):
    return component(references=[{"name": "map", "providing": "map.Model", **fields}])


def with_layer(source, file="module.js", **fields):
    return bundle(layer=ABSENT, files={file: source, **CLASS}, **fields)


def test_the_example_passes_and_the_broken_one_fails(check):
    assert check(fixture("mapapps/grid-locator"), "--strict").outcome == (0,)
    assert check(fixture("broken/mapapps")).outcome == (1, "file-missing", "value-invalid")


@pytest.mark.parametrize(
    ("files", "code"),
    [
        ({"manifest.json": '{"layer": "", "name": "a",}'}, "manifest-syntax"),
        (bundle(ABSENT), "field-missing"),
        (bundle(version=ABSENT), "field-missing"),
        (bundle("../ruler"), "folder-name-invalid"),
        (bundle("registry.json"), "folder-name-invalid"),
        (bundle(layer=ABSENT), "file-missing"),
        (bundle(layer="all"), "file-missing"),
        (bundle(i18n=ABSENT), "file-missing"),
        (bundle(i18n=["texts"]), "file-missing"),
        (bundle(layer="../other/module"), "path-escapes"),
        (bundle(i18n=["../../texts"]), "path-escapes"),
        (bundle(main="../x"), "path-escapes"),
        (bundle(icon={"url": "/../x.png"}), "path-escapes"),
        (component(impl="../other/Tool"), "path-escapes"),
        (bundle(startLevel="early"), "field-type"),
        (bundle(dependencies=["map"]), "field-type"),
        (bundle(licenses=[{"type": 1}]), "field-type"),
        (bundle(editor={"suggest": "maybe"}), "field-type"),
        (component(immediate="yes"), "field-type"),
        (reference(connect=[]), "field-type"),
        (bundle(components=[{"impl": "ct/Stateful"}]), "field-missing"),
        (bundle(components=[{"name": "Tool"}] * 2, files=CLASS), "component-repeated"),
        (component(references=[{"name": "map"}]), "field-missing"),
        (component(references=[{"providing": "map.Model"}]), "field-missing"),
        (reference(cardinality="2..n"), "value-invalid"),
        (reference(policy="lazy"), "value-invalid"),
        (component(configPolicy="required"), "value-invalid"),
        (bundle(autoStartPolicy="always"), "value-invalid"),
    ],
)
def test_a_broken_rule_is_an_error(check, files, code):
    assert check(files).outcome == (1, code)


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (bundle(version="latest"), "version-unusual"),
        (bundle(dependencies={"map": "newest"}), "range-unusual"),
        (bundle(dependencies={"acme-grid": "^1"}), "dependency-unmet"),
        (bundle(requiredExecutionEnvironment=["Netscape:[4,]"]), "value-unknown"),
        (bundle(deprecated=True), "deprecated"),
        (bundle(deprecated={"message": "Use grid", "since": "4.1"}), "deprecated"),
        (bundle(activator="Activator"), "impl-not-found"),
        (component(impl="./Gone"), "impl-not-found"),
        (bundle(cssThemesExtension=[{"name": "*", "files": ["./css/a.css"]}]), "file-missing"),
        (with_layer('import "./Gone";'), "file-missing"),
        (with_layer('export { default as X } from "./tool";'), "file-missing"),
        (with_layer('import type { A } from "ruler/Gone";', "module.ts"), "file-missing"),
        (with_layer('define([".", "./Tool", "dojo/text!./a.html"], {});'), "file-missing"),
        (bundle(files=under("config", bundle("ruler-config", layer=ABSENT))), "file-missing"),
        (bundle(dependancies={}), "key-unknown"),
        (under("bundles/other", bundle()), "name-unlike-folder"),
    ],
)
def test_a_minor_problem_is_a_warning(check, files, code):
    result = check(files)
    assert (result.code, result.warnings) == (0, [code])


@pytest.mark.parametrize(
    "files",
    [
        bundle(layer=ABSENT, i18n=ABSENT, files={"module.ts": "", "nls/bundle.ts": ""}),
        bundle(layer=ABSENT, i18n=ABSENT, bundle=False),
        bundle(version="1.2", dependencies={"map": "^3.x", "apprt": ">4", "esri": "[1.2.3,)"}),
        bundle(requiredExecutionEnvironment=["IE:[7,]", "FF:[1.0,4.0)", "Touch"]),
        bundle(**{"layout-widgets": [], "title": "${bundleName}"}),
        component(provides="a.B", componentFactory=True, serviceFactory="false"),
        component(impl="ct/tools/Tool"),
        reference(providing=["map.Model"]),
        bundle(licenses={}),
        bundle(**{"Bundle-License": {"type": "MIT"}}),
        bundle(license="MIT"),
        bundle(excludedExecutionEnvironment=["mobile"]),
        bundle(files={"css/themeSettings.less": ""}, cssThemes=[{"files": ["css/styles.css"]}]),
        bundle(version=ABSENT, bundle=False),
        bundle(dependencies={"moment": "^2", "geojson": "^4", "domains-system": "^4"}),
        bundle(files={"a.less": ""}, cssThemes=[{"files": ["a.css", "https://example.org/b.css"]}]),
        with_layer('import "./Tool"; import "./Tool.js"; import "../other/X"; // import "./Gone";'),
        with_layer('define([".", "ct/X", /* "./Gone", */ "./Tool"], {});'),
        with_layer('require({cache: {"ruler/A": function () {}}}); define(["./A"], {});'),
        under("ruler/config", bundle("ruler-config")),
    ],
)
def test_variations_seen_in_real_bundles_are_accepted(check, files):
    assert check(files, "--strict").outcome == (0,)


def test_legacy_keys_mix_with_current_ones_and_keep_their_positions(check):
    text = """{ /* older */ "Bundle-SymbolicName": "ruler", "version": "1.0.0", "layer": "",
      "Bundle-Localization": [], // no texts
      "Components": [{"name": "http://x", "impl": "ct/X", "configPolicy": "never"}] }"""
    result = check({"manifest.json": text})
    finding = result.diagnostic("value-invalid")
    assert (result.package["id"], result.errors) == ("ruler", ["value-invalid"])
    assert (finding["pointer"], finding["line"], finding["column"]) == (
        "/Components/0/configPolicy",
        3,
        75,
    )


def test_a_snapshot_meets_a_dependency_on_that_snapshot(check):
    user = bundle("user", dependencies={"ruler": "2.3.1-SNAPSHOT"})
    files = under("ruler", bundle(version="2.3.1-SNAPSHOT")) | under("user", user)
    assert check(files, "--strict").outcome == (0,)


@pytest.mark.parametrize(
    "source", ['export { default as Gone } from "./Gone";', 'define(["./Gone"], {});']
)
def test_a_class_is_not_found_if_the_layer_loads_it_from_a_missing_file(check, source):
    result = check(with_layer(source, components=[{"name": "Gone"}]))
    assert result.warnings == ["impl-not-found", "file-missing"]
    finding = result.diagnostic("file-missing")
    assert (finding["file"], finding["column"]) == ("module.js", source.index('"./Gone') + 1)


@pytest.mark.parametrize(
    "other_files",
    [
        {"tests/manifest.json": {"name": "tests", "bundle": False}},
        under("ruler/config", bundle("ruler-config")),
    ],
)
def test_tests_and_config_folders_are_not_separate_packages(geopkg, write_source, other_files):
    source = write_source(under("bundles", under("ruler", bundle()) | other_files))
    assert geopkg.ok("validate", source, "--strict").actions == {"ruler": "valid"}
    assert geopkg.ok("install", source).actions == {"ruler": "installed"}


def test_a_config_folder_is_a_package_when_it_is_selected_by_path(geopkg, write_source):
    source = write_source(bundle(files=under("config", bundle("ruler-config"))))
    geopkg.ok("install", source, "--path", "config")
    assert geopkg.ok("update").actions == {"ruler-config": "unchanged"}
