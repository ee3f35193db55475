"""Checks the commands and options that a hint names against the real command line."""

import re
import shlex
from functools import cache

import typer

from geopkg.cli.app import build_app, load_command, normalize_arguments
from geopkg.cli.commands import COMMANDS

_OPTION = re.compile(r"(?<![\w-])--[a-z][a-z0-9-]*")


@cache
def _top_command():
    """Return the `geopkg` command, with the real commands in place of its placeholders."""
    top = typer.main.get_command(build_app([]))
    for name in COMMANDS:
        top.add_command(load_command(name))
    return top


def find_command(words):
    """Return the command that these words start with, or None if there is none."""
    command, words = _top_command(), list(words)
    while hasattr(command, "commands") and words and not words[0].startswith("-"):
        command = command.get_command(None, words.pop(0))
    return command


def option_flags(command):
    return {"--help", *(flag for option in command.params for flag in option.opts)}


def all_commands(group=None, path=()):
    """Yield the words of every command and subcommand, such as `("source", "add")`."""
    for name, command in (group or _top_command()).commands.items():
        if hasattr(command, "commands"):
            yield from all_commands(command, (*path, name))
        else:
            yield (*path, name)


def commands_in(text):
    """Return the arguments of each geopkg command that the text gives in backticks."""
    return [shlex.split(line) for line in re.findall(r"`geopkg ([^`]*)`", text)]


def find_unknown_names(hint, printed_by):
    """Return the commands and options that the hint names but that do not exist.

    An option outside backticks must belong to the command whose arguments are `printed_by`.
    """
    unknown = []
    for words in commands_in(hint):
        command = find_command(words)
        flags = [word.partition("=")[0] for word in words if _OPTION.match(word)]
        if command is None:
            unknown.append(" ".join(words))
        else:
            unknown += sorted(set(flags) - option_flags(command))
    bare = _OPTION.findall(re.sub(r"""`[^`]*`|"[^"]*\"""", "", hint))
    command = find_command(normalize_arguments(list(printed_by))) or _top_command()
    return unknown + sorted(set(bare) - option_flags(command))


def run_hint(geopkg, diagnostic):
    """Run the first command that a diagnostic's hint gives, and assert that it succeeds."""
    commands = commands_in(diagnostic["hint"])
    assert commands, diagnostic
    return geopkg.ok(*commands[0])
