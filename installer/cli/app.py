"""Which commands there are, who they are for, and what else people call them.

Takes a command line as people type it from habit.

Builds the command line, and is the one place where errors are handled.
"""

import importlib
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from .. import __version__
from ..diagnostics import command_line, quoted, suggest
from ..errors import ExitCode, GeopkgError, make_error, translate_errors, usage_error
from ..results import Result
from . import output
from .options import typer_command

AUDIENCES = {
    "Using packages": """
        install list info search outdated update rollback hold unhold enable disable permissions
        remove verify kept source cache
        """,
    "Provisioning machines": "sync lock vendor freeze",
    "Sharing packages": "index",
    "Writing packages": "init validate keygen sign pack publish schema types",
}
_SHARED_MODULES = {"disable": "enable", "unhold": "hold", "types": "schema"}

# Each command's module has the same name in `commands` and in `operations`.
COMMANDS = {
    name: _SHARED_MODULES.get(name, name) for names in AUDIENCES.values() for name in names.split()
}
ALIASES = {
    "add": "install",
    "i": "install",
    "ls": "list",
    "show": "info",
    "upgrade": "update",
    "rm": "remove",
    "uninstall": "remove",
    "clear": "clean",
}
# Too far from our commands to stand for them, but close enough to point there.
_KINDRED = {"pin": "hold", "unpin": "unhold", "downgrade": "rollback", "delete": "remove"}


def resolve_command_name(word: str) -> str | None:
    name = ALIASES.get(word, word)
    return name if name in COMMANDS else None


class Menu(TyperGroup):
    """Commands that answer to their aliases too."""

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        return self.commands.get(cmd_name) or self.commands.get(ALIASES.get(cmd_name, ""))

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        word, command = args[0], self.get_command(ctx, args[0])
        if command is not None:
            return command.name, command, args[1:]
        if ctx.resilient_parsing or word.startswith("-"):
            return super().resolve_command(ctx, args)
        known = [*self.commands, *(each for each in ALIASES if ALIASES[each] in self.commands)]
        hint = suggest(_KINDRED.get(word, word), known, f"see `{ctx.command_path} --help`")
        raise usage_error(f"there is no command {quoted(word)}", hint)


class TopMenu(Menu):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for audience, names in AUDIENCES.items():
            rows = [
                (name.ljust(width), self.commands[name].get_short_help_str(formatter.width))
                for name in names.split()
            ]
            with formatter.section(audience):
                formatter.write_dl(rows)

        aliases = (f"{alias}={name}" for alias, name in ALIASES.items() if name in COMMANDS)
        with formatter.section("Other names"):
            formatter.write_text(", ".join(aliases))


_MAY_COME_FIRST = ("-q", "--quiet", "--json")
_MAY_COME_FIRST_WITH_A_VALUE = ("--root", "--profile")
# cargo's, git's and pip's. An empty one says what needs no saying here.
_FOREIGN_OPTIONS = {
    **dict.fromkeys(("--tag", "--branch", "-b", "--rev", "--version"), "--ref"),
    **dict.fromkeys(("--git", "-e", "--editable", "-U", "-g", "--global"), ""),
    "--subdirectory": "--path",
}


def normalize_arguments(arguments: list[str]) -> list[str]:
    """With the command first, and `help` and `version` as the options that they stand for."""
    early: list[str] = []
    rest = list(arguments)
    while rest and rest[0].partition("=")[0] in (*_MAY_COME_FIRST, *_MAY_COME_FIRST_WITH_A_VALUE):
        count = 2 if rest[0] in _MAY_COME_FIRST_WITH_A_VALUE else 1
        early, rest = early + rest[:count], rest[count:]
    if rest[:1] == ["help"]:
        return [*(word for word in rest[1:] if word != "help"), "--help"]
    if rest == ["version"]:
        return ["--version"]
    if not rest or resolve_command_name(rest[0]) is None:
        return arguments
    words = 2 if rest[0] in ("source", "cache", "index") else 1
    return [*rest[:words], *early, *rest[words:]]


def translate_foreign_options(arguments: list[str]) -> str | None:
    """The same command without other tools' options, if it has any."""
    if not arguments or resolve_command_name(arguments[0]) not in ("install", "validate", "update"):
        return None
    words = []
    for word in arguments:
        flag, equals, value = word.partition("=")
        ours = _FOREIGN_OPTIONS.get(flag)
        words += [word] if ours is None else [*filter(None, [ours]), *([value] if equals else [])]
    return None if words == arguments else command_line(*words)


def _show_version(wanted: bool) -> None:
    if wanted:
        output.say(f"geopkg {__version__}")
        raise typer.Exit


def _geopkg(
    version: Annotated[
        bool,
        typer.Option(
            "--version", "-V", callback=_show_version, is_eager=True, help="Show the version."
        ),
    ] = False,
) -> None:
    """Install and manage Geogram, map.apps, Tizen, TizenPortal and Crosswalk packages.

    \b
    Examples:
      geopkg install github:example/ham-logbook
      geopkg list
      geopkg help install
    """


def build_app(arguments: list[str]) -> typer.Typer:
    """Building a command costs a few milliseconds, so only the one that is named is built."""
    named = resolve_command_name(arguments[0]) if arguments else None
    app = typer.Typer(
        cls=TopMenu,
        add_completion=named is None,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_geopkg)
    for name in [named] if named else COMMANDS:
        module = importlib.import_module(f".commands.{COMMANDS[name]}", __package__)
        command = getattr(module, f"{name}_command")
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, cls=Menu)
        else:
            app.command(name)(typer_command(command))
    return app


def run(arguments: list[str], checkers: object = None) -> int:
    arguments = normalize_arguments(arguments)
    try:
        with translate_errors():
            code = build_app(arguments)(
                arguments, prog_name="geopkg", standalone_mode=False, obj=checkers
            )
            sys.stdout.flush()
        if code != ExitCode.INTERRUPTED:
            return int(code or 0)
        failure = _interrupted()
    except GeopkgError as refused:
        failure = refused
    except (KeyboardInterrupt, typer.Abort):
        failure = _interrupted()
    except typer.TyperException as fault:
        failure = usage_error(fault.format_message(), _usage_hint(arguments))
    except Exception as fault:
        if os.environ.get("GEOPKG_TRACEBACK"):
            raise
        message = f"geopkg has a fault: {type(fault).__name__}: {fault}"
        hint = "please report it, with the output of a run with GEOPKG_TRACEBACK=1"
        failure = make_error(ExitCode.INVALID, "internal-error", message, hint)

    options = arguments[: arguments.index("--")] if "--" in arguments else arguments
    result = Result(diagnostics=failure.diagnostics, exit_code=failure.exit_code)
    output.report(result, as_json="--json" in options)
    return failure.exit_code


def _usage_hint(arguments: list[str]) -> str:
    if command := translate_foreign_options(arguments):
        return f"here that is {command}"
    named = resolve_command_name(arguments[0]) if arguments else None
    return f"see `geopkg {named} --help`" if named else "see `geopkg --help`"


def _interrupted() -> GeopkgError:
    hint = "each package is wholly old or wholly new; run the command again to finish"
    return make_error(ExitCode.INTERRUPTED, "interrupted", "interrupted", hint)
