"""The rules of the Tizen format."""

import pytest

from support.packages import fixture, under

EXAMPLE = fixture("tizen/field-compass")
MANIFEST_TEXT = EXAMPLE["tizen-manifest.xml"].decode()
APPLICATION = MANIFEST_TEXT[
    MANIFEST_TEXT.index("<ui-application") : MANIFEST_TEXT.index("<privileges>")
]
LABEL, ICON = "<label>W</label>", "<icon>compass.png</icon>"
LOCATION = "<privilege>http://tizen.org/privilege/location</privilege>"
SIZE = "<support-size>2x2</support-size>"
WATCH = '<watch-application appid="a.{}" exec="w.dll">{}</watch-application>'
WIDGET = '<widget-application appid="a.w" exec="w.dll" {}><label>W</label>{}</widget-application>'


def with_replaced(old, new):
    assert old in MANIFEST_TEXT
    return EXAMPLE | {"tizen-manifest.xml": MANIFEST_TEXT.replace(old, new)}


def with_element(xml):
    return with_replaced("</manifest>", f"{xml}</manifest>")


def with_application_child(xml):
    return with_replaced("</ui-application>", f"{xml}</ui-application>")


def test_the_example_passes_and_the_broken_one_fails(check):
    assert check(EXAMPLE, "--strict").outcome == (0,)
    errors = ("version-invalid", "field-missing", "value-invalid")
    assert check(fixture("broken/tizen")).outcome == (1, *errors)


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (with_replaced("</author>", "</autor>"), "manifest-syntax"),
        (with_replaced("<manifest ", '<!DOCTYPE m [<!ENTITY a "b">]><manifest '), "xml-doctype"),
        (with_replaced("tizen.org/ns/packages", "example.org/other"), "xml-root"),
        (with_replaced("manifest", "widget"), "xml-root"),
        (with_replaced('package="org.example.FieldCompass"', ""), "field-missing"),
        (with_replaced('appid="org.example.FieldCompass"', ""), "field-missing"),
        (with_replaced('exec="FieldCompass.dll"', 'exec=""'), "field-missing"),
        (with_replaced('package="org.', 'package="org..'), "id-invalid"),
        (with_replaced('appid="org.', 'appid="my org.'), "id-invalid"),
        (with_element(APPLICATION), "appid-repeated"),
        (with_replaced('version="1.0.0"', 'version="256.0.0"'), "version-invalid"),
        (with_replaced('version="1.0.0"', 'version="1.0.65536"'), "version-invalid"),
        (with_replaced(APPLICATION, ""), "application-required"),
        (with_replaced('multiple="false"', 'multiple="no"'), "value-invalid"),
        (with_replaced('launch_mode="single"', 'launch_mode="alone"'), "value-invalid"),
        (with_replaced('api-version="5.5"', 'install-location="cloud"'), "value-invalid"),
        (with_element(WIDGET.format('max-instance="-1"', "")), "value-invalid"),
        (with_element(WIDGET.format('update-period="900"', "")), "value-invalid"),
        (with_element(WIDGET.format("", "<widget-class />")), "field-missing"),
        (with_element("<feature>true</feature>"), "field-missing"),
        (with_application_child('<metadata value="x" />'), "field-missing"),
        (with_element(WATCH.format(1, "") + WATCH.format(2, "")), "element-repeated"),
        (with_element("<account /><account />"), "element-repeated"),
        (with_element("<shortcut-list /><shortcut-list />"), "element-repeated"),
        (with_element("<privileges />"), "element-repeated"),
        (with_replaced("compass.png", "../../../compass.png"), "path-escapes"),
        (with_replaced("FieldCompass.dll", "/bin/sh"), "path-escapes"),
    ],
)
def test_a_broken_rule_is_an_error(check, files, code):
    assert check(files).outcome == (1, code)


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (with_replaced("compass.png", "gone.png"), "file-missing"),
        (
            with_element(WIDGET.format("", '<support-size preview="p.png">2x2</support-size>')),
            "file-missing",
        ),
        (
            with_application_child(
                '<splash-screens><splash-screen src="s.png" /></splash-screens>'
            ),
            "file-missing",
        ),
        (
            with_replaced("org.example.FieldCompass", "maui-application-id-placeholder"),
            "placeholder",
        ),
        (with_replaced("wearable", "fridge"), "value-unknown"),
        (with_element(WIDGET.format("", "<support-size>9x9</support-size>")), "value-unknown"),
        (with_element(WIDGET.format("", "<support-size>4x2</support-size>")), "value-unknown"),
        (with_element(WIDGET.format("", "<support-size />")), "field-empty"),
        (with_element(WIDGET.format("", "")), "element-missing"),
        (with_element(WATCH.format(1, ICON)), "element-missing"),
        (with_replaced('<profile name="wearable" />', ""), "element-missing"),
        (with_element("<author>Another</author>"), "element-repeated"),
        (with_replaced(LOCATION, "<privilege> </privilege>"), "field-empty"),
        (with_element("<feature>http://tizen.org/feature/microphone</feature>"), "field-missing"),
        (with_element("<privilges />"), "element-unknown"),
        (with_replaced("nodisplay", "no-display"), "key-unknown"),
    ],
)
def test_a_minor_problem_is_a_warning(check, files, code):
    result = check(files)
    assert (result.code, result.warnings) == (0, [code])


@pytest.mark.parametrize(
    "files",
    [
        with_replaced("ui-application", "service-application"),
        with_replaced("ui-application", "component-based-application"),
        with_replaced('version="1.0.0"', 'version="255.255.65535"'),
        with_element("<dependencies /><shortcut-list /><provides-appdefined-privileges />"),
        with_element(WIDGET.format('update-period="3600" max-instance="0" main="true"', SIZE)),
        with_element(WIDGET.format("", f'<widget-class classid="c">{LABEL}{SIZE}</widget-class>')),
        with_element(WATCH.format(1, LABEL + ICON)),
        with_element('<tv-info api-version="8.8.0"><infolink>T-1</infolink></tv-info>'),
        *(with_replaced("wearable", profile) for profile in ("iot-headed", "tv-samsung", "")),
        with_replaced(LOCATION, ""),
        with_replaced('multiple="false"', 'on-boot="true" auto-restart="false"'),
        with_application_child("<image />"),
        with_replaced("compass.png", "xhdpi/appicon.xhigh.png"),
        with_application_child(
            '<splash-screens><splash-screen src="splash/a.mdpi.portrait.png" /></splash-screens>'
        ),
    ],
)
def test_variations_seen_in_real_manifests_are_accepted(check, files):
    assert check(files, "--strict").outcome == (0,)


def test_a_finding_points_at_the_attributes_value(check):
    finding = check(with_replaced('taskmanage="true"', "taskmanage = 'sí'")).diagnostic(
        "value-invalid"
    )
    assert (finding["line"], finding["column"]) == (8, 67)
    assert finding["pointer"] == "/manifest/ui-application[1]/@taskmanage"


@pytest.mark.parametrize(
    ("files", "project"),
    [
        (under("App/Platforms/Tizen", EXAMPLE), ".NET MAUI"),
        (under("tizen", with_replaced("FieldCompass.dll", "Runner.dll")), "Flutter"),
        (EXAMPLE | {"project_def.prop": "USER_INC_DIRS = flutter/ephemeral"}, "Flutter"),
        (EXAMPLE | {"a.csproj": '<ProjectReference Include="..\\App\\App.csproj" />'}, ".NET"),
    ],
)
def test_installing_the_tizen_part_of_a_larger_project_warns(
    geopkg, write_source, check, files, project
):
    assert check(files, "--strict").outcome == (0,)
    source = write_source(files)
    for root in ("first", "cached"):
        finding = geopkg.ok("install", source, "--yes", "--root", root).diagnostic(
            "part-of-project"
        )
        assert f"only the Tizen part of a {project} project" in finding["message"]


def test_installing_a_standalone_project_does_not_warn(geopkg, write_source):
    files = under("Tizen", EXAMPLE | {"Compass.csproj": "<Project />"})
    assert geopkg.ok("install", write_source(files), "--yes").warnings == []
