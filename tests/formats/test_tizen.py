import pytest

from support.packages import fixture, under

EXAMPLE = fixture("tizen/field-compass")
TEXT = EXAMPLE["tizen-manifest.xml"].decode()
APPLICATION = TEXT[TEXT.index("<ui-application") : TEXT.index("<privileges>")]
LABEL, ICON = "<label>W</label>", "<icon>compass.png</icon>"
LOCATION = "<privilege>http://tizen.org/privilege/location</privilege>"
SIZE = "<support-size>2x2</support-size>"
WATCH = '<watch-application appid="a.{}" exec="w.dll">{}</watch-application>'
WIDGET = '<widget-application appid="a.w" exec="w.dll" {}><label>W</label>{}</widget-application>'


def edited(old, new):
    assert old in TEXT
    return EXAMPLE | {"tizen-manifest.xml": TEXT.replace(old, new)}


def adding(xml):
    return edited("</manifest>", f"{xml}</manifest>")


def in_application(xml):
    return edited("</ui-application>", f"{xml}</ui-application>")


def test_the_examples_get_their_verdicts(check):
    assert check(EXAMPLE, "--strict").outcome == (0,)
    errors = ("version-invalid", "field-missing", "value-invalid")
    assert check(fixture("broken/tizen")).outcome == (1, *errors)


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (edited("</author>", "</autor>"), "manifest-syntax"),
        (edited("<manifest ", '<!DOCTYPE m [<!ENTITY a "b">]><manifest '), "xml-doctype"),
        (edited("tizen.org/ns/packages", "example.org/other"), "xml-root"),
        (edited("manifest", "widget"), "xml-root"),
        (edited('package="org.example.FieldCompass"', ""), "field-missing"),
        (edited('appid="org.example.FieldCompass"', ""), "field-missing"),
        (edited('exec="FieldCompass.dll"', 'exec=""'), "field-missing"),
        (edited('package="org.', 'package="org..'), "id-invalid"),
        (edited('appid="org.', 'appid="my org.'), "id-invalid"),
        (adding(APPLICATION), "appid-repeated"),
        (edited('version="1.0.0"', 'version="256.0.0"'), "version-invalid"),
        (edited('version="1.0.0"', 'version="1.0.65536"'), "version-invalid"),
        (edited(APPLICATION, ""), "application-required"),
        (edited('multiple="false"', 'multiple="no"'), "value-invalid"),
        (edited('launch_mode="single"', 'launch_mode="alone"'), "value-invalid"),
        (edited('api-version="5.5"', 'install-location="cloud"'), "value-invalid"),
        (adding(WIDGET.format('max-instance="-1"', "")), "value-invalid"),
        (adding(WIDGET.format('update-period="900"', "")), "value-invalid"),
        (adding(WIDGET.format("", "<widget-class />")), "field-missing"),
        (adding("<feature>true</feature>"), "field-missing"),
        (in_application('<metadata value="x" />'), "field-missing"),
        (adding(WATCH.format(1, "") + WATCH.format(2, "")), "element-repeated"),
        (adding("<account /><account />"), "element-repeated"),
        (adding("<shortcut-list /><shortcut-list />"), "element-repeated"),
        (adding("<privileges />"), "element-repeated"),
        (edited("compass.png", "../../../compass.png"), "path-escapes"),
        (edited("FieldCompass.dll", "/bin/sh"), "path-escapes"),
    ],
)
def test_a_broken_rule_is_an_error(check, files, code):
    assert check(files).outcome == (1, code)


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (edited("compass.png", "gone.png"), "file-missing"),
        (
            adding(WIDGET.format("", '<support-size preview="p.png">2x2</support-size>')),
            "file-missing",
        ),
        (
            in_application('<splash-screens><splash-screen src="s.png" /></splash-screens>'),
            "file-missing",
        ),
        (edited("org.example.FieldCompass", "maui-application-id-placeholder"), "placeholder"),
        (edited("wearable", "fridge"), "value-unknown"),
        (adding(WIDGET.format("", "<support-size>9x9</support-size>")), "value-unknown"),
        (adding(WIDGET.format("", "<support-size>4x2</support-size>")), "value-unknown"),
        (adding(WIDGET.format("", "<support-size />")), "field-empty"),
        (adding(WIDGET.format("", "")), "element-missing"),
        (adding(WATCH.format(1, ICON)), "element-missing"),
        (edited('<profile name="wearable" />', ""), "element-missing"),
        (adding("<author>Another</author>"), "element-repeated"),
        (edited(LOCATION, "<privilege> </privilege>"), "field-empty"),
        (adding("<feature>http://tizen.org/feature/microphone</feature>"), "field-missing"),
        (adding("<privilges />"), "element-unknown"),
        (edited("nodisplay", "no-display"), "key-unknown"),
    ],
)
def test_what_is_doubtful_is_a_warning(check, files, code):
    result = check(files)
    assert (result.code, result.warnings) == (0, [code])


@pytest.mark.parametrize(
    "files",
    [
        edited("ui-application", "service-application"),
        edited("ui-application", "component-based-application"),
        edited('version="1.0.0"', 'version="255.255.65535"'),
        adding("<dependencies /><shortcut-list /><provides-appdefined-privileges />"),
        adding(WIDGET.format('update-period="3600" max-instance="0" main="true"', SIZE)),
        adding(WIDGET.format("", f'<widget-class classid="c">{LABEL}{SIZE}</widget-class>')),
        adding(WATCH.format(1, LABEL + ICON)),
        adding('<tv-info api-version="8.8.0"><infolink>T-1</infolink></tv-info>'),
        *(edited("wearable", profile) for profile in ("iot-headed", "tv-samsung", "")),
        edited(LOCATION, ""),
        edited('multiple="false"', 'on-boot="true" auto-restart="false"'),
        in_application("<image />"),
        edited("compass.png", "xhdpi/appicon.xhigh.png"),
        in_application(
            '<splash-screens><splash-screen src="splash/a.mdpi.portrait.png" /></splash-screens>'
        ),
    ],
)
def test_what_real_manifests_do_has_no_finding(check, files):
    assert check(files, "--strict").outcome == (0,)


def test_a_finding_points_at_the_attributes_value(check):
    found = check(edited('taskmanage="true"', "taskmanage = 'sí'")).finding("value-invalid")
    assert (found["line"], found["column"]) == (8, 67)
    assert found["pointer"] == "/manifest/ui-application[1]/@taskmanage"


@pytest.mark.parametrize(
    ("files", "project"),
    [
        (under("App/Platforms/Tizen", EXAMPLE), ".NET MAUI"),
        (under("tizen", edited("FieldCompass.dll", "Runner.dll")), "Flutter"),
        (EXAMPLE | {"project_def.prop": "USER_INC_DIRS = flutter/ephemeral"}, "Flutter"),
        (EXAMPLE | {"a.csproj": '<ProjectReference Include="..\\App\\App.csproj" />'}, ".NET"),
    ],
)
def test_installing_a_platforms_folder_says_that_it_is_a_part(
    geopkg, folder, check, files, project
):
    assert check(files, "--strict").outcome == (0,)
    source = folder(files)
    for root in ("first", "cached"):
        found = geopkg.ok("install", source, "--yes", "--root", root).finding("part-of-project")
        assert f"only the Tizen part of a {project} project" in found["message"]


def test_a_whole_project_is_not_called_a_part(geopkg, folder):
    files = under("Tizen", EXAMPLE | {"Compass.csproj": "<Project />"})
    assert geopkg.ok("install", folder(files), "--yes").warnings == []
