"""Which modules a command imports. Each command here runs in a process of its own."""

import importlib.util
import subprocess
import sys

import pytest

from geopkg import startup
from support.packages import app, under, write

HEAVY = {
    "git",
    "dulwich",
    "urllib3",
    "PIL",
    "pydantic",
    "websockets",
    "filelock",
    "logging",
    "geopkg.registry.view",
}


def imported_by(*arguments):
    trace = [sys.executable, "-v", "-m", "geopkg", *arguments]
    lines = subprocess.run(trace, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.split("'")[1] for line in lines if line.startswith("import '")}


@pytest.mark.parametrize("command", ["list", "sync", "--help"])
def test_a_short_command_imports_no_slow_module(geopkg, workdir, command):
    write(workdir, {"geopkg.toml": '[[package]]\nsource = "a"\n', **under("a", app())})
    geopkg.ok("sync")
    imported = imported_by(command)
    assert "geopkg.cli.app" in imported
    assert imported & HEAVY == set()


def test_a_plan_with_no_changes_does_not_load_the_lock(geopkg, write_source):
    geopkg.ok("install", write_source(app()))
    imported = imported_by("permissions", "notes")
    assert "geopkg.planning.apply" in imported
    assert "filelock" not in imported


def test_plain_info_does_not_load_the_code_that_fetches(geopkg, write_source):
    geopkg.ok("install", write_source(app()))
    imported = imported_by("info", "notes")
    assert "geopkg.operations.info" in imported
    assert imported & {"geopkg.resolve", "geopkg.network", "geopkg.search"} == set()


def test_every_module_that_is_preloaded_by_name_exists():
    names = [*startup._WRITING_MODULES, *startup._AFTER_FIRST_REPLY]
    assert [name for name in names if importlib.util.find_spec(name) is None] == []
