"""What the command line prints and asks, on a terminal and in a pipe."""

import os
import subprocess
import sys

import pytest

import geopkg as package
from geopkg.cli.commands import COMMANDS
from support.packages import FIXTURES, app, extension, fixture, hook, under, write
from support.terminal import run_on_terminal

HOSTILE = "\x1b]0;title\x07\x9b2J[bold red]x[/]\u202e\n"


def test_a_diagnostic_reads_like_a_compilers(geopkg):
    result = geopkg.text("validate", FIXTURES / "broken/geogram-hooks")
    assert result.err == (
        'error[hook-not-exported]: main.js does not export "renderTideTab"\n'
        "  --> manifest.json:21:23\n"
        "   |\n"
        '21 |           "function": "renderTideTab"\n'
        "   |                       ^^^^^^^^^^^^^^^\n"
        'hint: did you mean "renderTidesTab"?\n\n'
    )
    assert result.out.endswith("1 package: 1 error, 0 warnings\n")


def test_list_is_a_table(geopkg, workdir):
    geopkg.ok(
        "install", write(workdir / "a", app(name="日本語")), write(workdir / "b", extension())
    )
    geopkg.ok("disable", "tides")
    assert geopkg.text("list").out == (
        "PACKAGE  VERSION  KIND       STATE     NAME    SOURCE\n"
        f"notes    1.0.0    app        enabled   日本語  {workdir}/a\n"
        f"tides    1.0.0    extension  disabled  Tides   {workdir}/b\n"
    )


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_with_examples_and_json_on_wrong_usage(geopkg, name):
    command = [name, *{"cache": ["dir"], "source": ["add"], "index": ["add"]}.get(name, [])]
    output = geopkg.text(*command, "--help")
    assert (output.code, "Example" in output.out) == (0, True)
    assert max(map(len, output.out.splitlines())) <= 80
    assert geopkg(*command, "--no-such-option").outcome == (2, "usage")


def test_control_characters_from_a_package_are_escaped(geopkg, write_source):
    files = extension(name=HOSTILE, author={"name": HOSTILE}, hooks=[hook(label=HOSTILE)])
    source = write_source(
        extension(**{HOSTILE: 1}) | {"manifest.json": files["manifest.json"] | {HOSTILE: 1}}
    )
    for command in (["validate", source], ["install", source], ["list"], ["info", "tides"]):
        result = geopkg.text(*command)
        output = result.out + result.err
        assert "[bold red]x[/]" in output
        assert output.replace("\n", "").isprintable()


def test_install_shows_the_permissions_and_asks_on_a_terminal(geopkg, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    source = FIXTURES / "geogram/tracker-aprs"
    code, output = run_on_terminal("install", source, typed="\n")
    assert (code, geopkg.root.exists()) == (5, False)
    for words in (
        "The geopkg examples",
        "geolocation (high risk)",
        'tab "APRS"',
        "[y/N]",
        "declined",
    ):
        assert words in output
    assert "\x1b[" not in output.replace("\x1b[K", "")

    monkeypatch.delenv("NO_COLOR")
    monkeypatch.setenv("TERM", "xterm")
    code, output = run_on_terminal("install", source, typed="y\n")
    assert (code, "\x1b[32mInstalled" in output) == (0, True)


def test_a_warning_comes_once_and_before_the_question(geopkg, repo):
    repo.commit(app(), "v2.0.0")
    output = run_on_terminal("install", repo.url, typed="y\n")[1]
    assert output.count("tag-mismatch") == output.partition("[y/N]")[0].count("tag-mismatch") == 1


def test_a_command_in_a_hint_is_never_broken_across_lines(geopkg):
    address = "https://example.org/a-club-with-a-long-name/and-its-repository.git"
    output = run_on_terminal("install", f"{address}#v1", "--ref", "v2")[1]
    assert f"`geopkg install {address} --ref v2`" in output


def test_the_user_chooses_among_packages_on_a_terminal(geopkg, write_source):
    source = write_source(under("a", app("one")) | under("b", app("two")))
    assert run_on_terminal("install", source, typed="7\n2\nyes\n")[0] == 0
    assert list(geopkg.records()) == ["two"]


@pytest.mark.parametrize(
    ("typed", "code", "keeps_data"),
    [
        ("k\n", 0, True),
        ("what?\nDelete\n", 0, False),
        ("c\n", 5, True),
        ("n\n", 5, True),
        ("", 5, True),
        ("y\n", 0, True),
    ],
)
def test_remove_offers_to_keep_the_data_delete_it_or_cancel(
    geopkg, write_source, typed, code, keeps_data
):
    geopkg.ok("install", write_source(app()))
    write(geopkg.installed, {"notes/data/log": "mine"})
    assert run_on_terminal("remove", "notes", typed=typed)[0] == code
    assert (geopkg.installed / "notes/data/log").exists() == keeps_data
    assert bool(geopkg.records()) == bool(code)


def test_a_long_fetch_shows_progress_on_a_terminal_only(geopkg, daemon):
    daemon.is_silent = True
    command = ("install", f"{daemon.url}/a", "--timeout", "0.5")
    assert f"waiting  {daemon.url.removeprefix('git://')}/a" in run_on_terminal(*command)[1]
    assert "waiting" not in geopkg.process(*command).err


def test_a_table_fits_80_columns(geopkg, write_source, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    geopkg.ok(
        "install",
        write_source(extension(name="N" * 64)),
        write_source(fixture("tizen/field-compass")),
        "-y",
    )
    assert max(map(len, run_on_terminal("list")[1].splitlines())) <= 80


def test_a_real_process_prints_the_version_and_completes_commands(geopkg):
    assert geopkg.process("--version").out == f"geopkg {package.__version__}\n"
    words = {"_GEOPKG_COMPLETE": "complete_bash", "COMP_WORDS": "geopkg ins", "COMP_CWORD": "1"}
    assert geopkg.process(env=os.environ | words).out == "install\n"


@pytest.mark.parametrize("command", ["list", "sync"])
def test_list_and_an_idle_sync_import_nothing_heavy(geopkg, workdir, command):
    write(workdir, {"geopkg.toml": '[[package]]\nsource = "a"\n', **under("a", app())})
    geopkg.ok("sync")
    trace = [sys.executable, "-X", "importtime", "-m", "geopkg", command]
    lines = subprocess.run(trace, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}
    assert "typer" in imported
    assert not imported & {"git", "PIL", "pydantic", "quickjs", "tree_sitter", "rich", "msgspec"}


def test_a_closed_pipe_or_an_ascii_terminal_causes_no_error(geopkg, write_source):
    geopkg.ok("install", write_source(app(name="Diário")))
    assert (
        "Di\\xe1rio" in geopkg.process("list", env=os.environ | {"PYTHONIOENCODING": "ascii"}).out
    )
    reading, writing = os.pipe()
    os.close(reading)
    assert geopkg.process("list", stdout=writing).err == ""
    os.close(writing)


def test_a_file_that_cannot_be_written_is_named(geopkg, workdir):
    write(workdir, {"file": ""})
    result = geopkg("init", "file/inside")
    assert result.outcome == (6, "file-inaccessible")
    assert "file/inside" in result.diagnostic("file-inaccessible")["message"]


def test_a_broken_installation_is_explained_without_a_traceback(geopkg, write_source, workdir):
    write(workdir / "shadow", {"quickjs.py": "raise ImportError('it is damaged')"})
    environment = os.environ | {"PYTHONPATH": str(workdir / "shadow")}
    result = geopkg.process("validate", write_source(app()), "--json", env=environment)
    assert "it is damaged" in result.diagnostic("internal-error")["message"]


def test_a_package_cannot_shadow_python_modules(geopkg, write_source, workdir):
    source = write_source(app(files={"quickjs.py": f"open('{workdir}/ran', 'w')"}))
    assert geopkg.process("validate", cwd=source).code == 0
    assert not (workdir / "ran").exists()


def test_install_works_with_closed_standard_streams(geopkg, write_source):
    assert (
        geopkg.process("install", write_source(app()), preexec_fn=lambda: os.closerange(0, 3)).code
        == 0
    )
    assert list(geopkg.records()) == ["notes"]
