"""The table of commands, from which geopkg lists them without importing them."""

import os

import pytest
from typer.core import TyperGroup

from geopkg.cli.app import load_command
from geopkg.cli.commands import COMMANDS
from support.hints import option_flags

COMPLETING = {"_GEOPKG_COMPLETE": "complete_bash", "COMP_WORDS": "geopkg in", "COMP_CWORD": "1"}


def imported_commands(geopkg, arguments, variables):
    """Return the modules of commands and of operations that a run of geopkg imports."""
    environment = os.environ | variables | {"PYTHONVERBOSE": "1"}
    lines = geopkg.process(*arguments, env=environment).err.splitlines()
    modules = {line.split("'")[1] for line in lines if line.startswith("import '")}
    assert "geopkg.cli.app" in modules
    prefixes = ("geopkg.cli.commands.", "geopkg.operations.")
    return {module for module in modules if module.startswith(prefixes)}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_table_agrees_with_the_command(name):
    command = load_command(name)
    assert COMMANDS[name].summary == command.help.partition("\n\n")[0]
    assert COMMANDS[name].has_subcommands == isinstance(command, TyperGroup)
    for each in getattr(command, "commands", {name: command}).values():
        locations = option_flags(each) & {"--root", "--profile", "--file"}
        assert locations == set(COMMANDS[name].location_options)


@pytest.mark.parametrize(
    ("arguments", "variables"),
    [(["--help"], {}), (["--version"], {}), (["no-such-command"], {}), ([], COMPLETING)],
)
def test_no_command_is_imported_unless_one_is_used(geopkg, arguments, variables):
    assert imported_commands(geopkg, arguments, variables) == set()


def test_only_the_command_that_is_used_is_imported(geopkg):
    imported = imported_commands(geopkg, ["ls"], {})
    assert imported == {"geopkg.cli.commands.list", "geopkg.operations.list"}
