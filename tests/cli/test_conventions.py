"""Command-line conventions: aliases, suggestions, help, `--quiet`, completion and pipes."""

import os

import pytest

import geopkg as package
from support.packages import app, extension, under, write


def test_other_tools_names_for_commands_work(geopkg, write_source):
    source = write_source(app())
    for removal in ("rm", "uninstall"):
        assert geopkg("add", source).actions == {"notes": "installed"}
        assert geopkg("ls").actions == geopkg("show", "notes").actions == {"notes": "listed"}
        assert geopkg("upgrade").actions == {"notes": "unchanged"}
        assert geopkg(removal, "notes").actions == {"notes": "removed"}
    assert geopkg("source", "ls").json["sources"] == []


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("unistall notes", 'did you mean "uninstall"?'),
        ("pin notes", 'did you mean "hold"?'),
        (
            "install --git URL --tag v1",
            "the equivalent geopkg command is `geopkg install URL --ref v1 --json`",
        ),
    ],
)
def test_a_mistyped_or_foreign_command_gets_a_suggestion(geopkg, line, hint):
    assert geopkg(*line.split()).diagnostic("usage")["hint"] == hint


def test_help_is_grouped_and_fits_80_columns_and_the_version_is_shown(geopkg):
    assert geopkg.text("-V").out == f"geopkg {package.__version__}\n"
    assert geopkg.text("help", "rm").out == geopkg.text("remove", "--help").out
    shown = geopkg.text("help").out
    landmarks = ["Using packages", " hold ", "Provisioning machines", " sync ", "Writing", " sign "]
    assert sorted(landmarks, key=shown.index) == landmarks
    assert max(map(len, shown.splitlines())) <= 80
    assert "..." not in shown.partition("Using packages")[2]


def test_quiet_prints_only_problems(geopkg, write_source, project):
    source = write_source(app())
    project(source)
    lines = f"install {source} -q, -q update, outdated -q, verify --quiet, lock -q, sync -q"
    for line in lines.split(", "):
        result = geopkg.text(*line.split())
        assert (result.code, result.out, result.err) == (0, "", ""), line

    write(source, app(version="2.0.0"))
    write(geopkg.installed, {"notes/main.js": "mine"})
    assert "2.0.0" in geopkg.text("outdated", "-q").out
    result = geopkg.text("update", "-q")
    assert (result.out, result.err.partition(":")[0]) == ("", "warning[files-set-aside]")
    assert "not-installed" in geopkg.text("remove", "nothing", "-q").err
    assert "[[package]]" in geopkg.text("freeze", "-q").out


def test_completion_offers_names_permissions_formats_and_apps(geopkg, write_source, workdir):
    tides = extension(apps=["tracker", "chat"], permissions=["storage", "camera"])
    geopkg.ok("install", write_source(tides), write_source(app()), "--yes")
    for line, completions in {
        "rm ": "notes tides",
        "update notes ": "tides",
        "info org.example.t": "org.example.tides",
        f"hold --root {workdir}/elsewhere ": "",
        "permissions tides --revoke ": "camera storage",
        "install x --allow storage,ca": "storage,camera",
        "install x --format ti": "tizen tizenportal",
        "disable tides --app ": "chat tracker",
    }.items():
        words = {"COMP_WORDS": f"geopkg {line}", "COMP_CWORD": str(line.count(" ") + 1)}
        result = geopkg.process(env=os.environ | words | {"_GEOPKG_COMPLETE": "complete_bash"})
        assert (result.out.split(), result.err) == (completions.split(), ""), line


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_closed_pipe_does_not_fail_an_install(geopkg, write_source, options):
    files = {}
    for number in range(20):
        files |= under(f"p{number}", app(f"p{number}"))
    reading, writing = os.pipe()
    os.close(reading)
    streams = {"stdout": writing, "stderr": writing}
    assert geopkg.start("install", write_source(files), "--all", *options, **streams).wait() == 0
    assert geopkg.start("--help", **streams).wait() == 0
    os.close(writing)
    assert len(geopkg.records()) == 20
