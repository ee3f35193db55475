"""The list of commands, the typer app that is built from it, and the handling of every error."""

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
from .options import typer_command
from .output import print_out, print_result

# The commands, under the headings that `geopkg --help` shows.
_HELP_SECTIONS = {
    "Using packages": """
        install list info search outdated update rollback hold unhold enable disable permissions
        remove verify kept source cache
        """,
    "Provisioning machines": "sync lock vendor freeze",
    "Sharing packages": "index",
    "Writing packages": "init validate keygen sign pack publish schema types",
}
# These commands are defined in another command's module.
_SHARED_MODULES = {"disable": "enable", "unhold": "hold", "types": "schema"}

COMMANDS = {
    name: _SHARED_MODULES.get(name, name)
    for names in _HELP_SECTIONS.values()
    for name in names.split()
}
"""Maps each command to its module, which has the same name in `commands` and in `operations`."""

_ALIASES = {
    "add": "install",
    "i": "install",
    "ls": "list",
    "show": "info",
    "upgrade": "update",
    "rm": "remove",
    "uninstall": "remove",
    "clear": "clean",
}
# Other tools' commands that differ too much from ours to be aliases. They only get a suggestion.
_SIMILAR_COMMANDS = {"pin": "hold", "unpin": "unhold", "downgrade": "rollback", "delete": "remove"}

# Options that are also accepted before the command's name.
_LEADING_FLAGS = ("-q", "--quiet", "--json")
_LEADING_OPTIONS_WITH_VALUE = ("--root", "--profile")

# Options of cargo, git and pip, with geopkg's equivalent. An empty string means it needs none.
_FOREIGN_OPTIONS = {
    **dict.fromkeys(("--tag", "--branch", "-b", "--rev", "--version"), "--ref"),
    **dict.fromkeys(("--git", "-e", "--editable", "-U", "-g", "--global"), ""),
    "--subdirectory": "--path",
}


def run(arguments: list[str], checkers: object = None) -> int:
    """Run one command line, print its result or its error, and return the exit code.

    `checkers` is the pool of checking processes, if it has been started already.
    """
    arguments = normalize_arguments(arguments)
    try:
        with translate_errors():
            app = build_app(arguments)
            code = app(arguments, prog_name="geopkg", standalone_mode=False, obj=checkers)
            sys.stdout.flush()
        if code != ExitCode.INTERRUPTED:
            return int(code or 0)
        failure = _interrupted_error()
    except GeopkgError as error:
        failure = error
    except (KeyboardInterrupt, typer.Abort):
        failure = _interrupted_error()
    except typer.TyperException as error:
        failure = usage_error(error.format_message(), _usage_hint(arguments))
    except Exception as error:
        if os.environ.get("GEOPKG_TRACEBACK"):
            raise
        message = f"geopkg has a fault: {type(error).__name__}: {error}"
        hint = "please report it, with the output of a run with GEOPKG_TRACEBACK=1"
        failure = make_error(ExitCode.INVALID, "internal-error", message, hint)

    # Parsing may be what failed, so look for --json in the raw arguments.
    options = arguments[: arguments.index("--")] if "--" in arguments else arguments
    result = Result(diagnostics=failure.diagnostics, exit_code=failure.exit_code)
    print_result(result, as_json="--json" in options)
    return failure.exit_code


def build_app(arguments: list[str]) -> typer.Typer:
    """Build the typer app with the command that `arguments` name, or else with every command.

    Each command takes a few milliseconds to load and build.
    """
    requested = _resolve_command_name(arguments[0]) if arguments else None
    app = typer.Typer(
        cls=_TopLevelGroup,
        add_completion=requested is None,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top_level_options)
    for name in [requested] if requested else COMMANDS:
        module = importlib.import_module(f".commands.{COMMANDS[name]}", __package__)
        command = getattr(module, f"{name}_command")
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, cls=_AliasGroup)
        else:
            app.command(name)(typer_command(command))
    return app


def normalize_arguments(arguments: list[str]) -> list[str]:
    """Move leading options after the command, and turn `help` and `version` into options."""
    leading: list[str] = []
    rest = list(arguments)
    while rest and rest[0].partition("=")[0] in (*_LEADING_FLAGS, *_LEADING_OPTIONS_WITH_VALUE):
        count = 2 if rest[0] in _LEADING_OPTIONS_WITH_VALUE else 1
        leading += rest[:count]
        rest = rest[count:]

    if rest[:1] == ["help"]:
        return [*(word for word in rest[1:] if word != "help"), "--help"]
    if rest == ["version"]:
        return ["--version"]
    if not rest or _resolve_command_name(rest[0]) is None:
        return arguments
    command_words = 2 if rest[0] in ("source", "cache", "index") else 1
    return [*rest[:command_words], *leading, *rest[command_words:]]


def _resolve_command_name(word: str) -> str | None:
    """Return the command that `word` names, directly or as an alias."""
    name = _ALIASES.get(word, word)
    return name if name in COMMANDS else None


def _show_version(requested: bool) -> None:
    if requested:
        print_out(f"geopkg {__version__}")
        raise typer.Exit


def _top_level_options(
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


class _AliasGroup(TyperGroup):
    """A group of commands that accepts aliases, and suggests a command for an unknown name."""

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        return self.commands.get(cmd_name) or self.commands.get(_ALIASES.get(cmd_name, ""))

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        word = args[0]
        command = self.get_command(ctx, word)
        if command is not None:
            return command.name, command, args[1:]
        if ctx.resilient_parsing or word.startswith("-"):
            return super().resolve_command(ctx, args)

        aliases = [alias for alias, name in _ALIASES.items() if name in self.commands]
        fallback = f"see `{ctx.command_path} --help`"
        hint = suggest(_SIMILAR_COMMANDS.get(word, word), [*self.commands, *aliases], fallback)
        raise usage_error(f"there is no command {quoted(word)}", hint)


class _TopLevelGroup(_AliasGroup):
    """The `geopkg` command itself. Its help lists the commands in sections, then the aliases."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, COMMANDS))
        for heading, names in _HELP_SECTIONS.items():
            rows = [
                (name.ljust(width), self.commands[name].get_short_help_str(formatter.width))
                for name in names.split()
            ]
            with formatter.section(heading):
                formatter.write_dl(rows)

        aliases = (f"{alias}={name}" for alias, name in _ALIASES.items() if name in COMMANDS)
        with formatter.section("Other names"):
            formatter.write_text(", ".join(aliases))


def _usage_hint(arguments: list[str]) -> str:
    if equivalent := _translate_foreign_options(arguments):
        return f"here that is {equivalent}"
    command = _resolve_command_name(arguments[0]) if arguments else None
    return f"see `geopkg {command} --help`" if command else "see `geopkg --help`"


def _translate_foreign_options(arguments: list[str]) -> str | None:
    """Return the command with geopkg's options in place of other tools', or None if it has none."""
    command = _resolve_command_name(arguments[0]) if arguments else None
    if command not in ("install", "validate", "update"):
        return None

    words = []
    for word in arguments:
        flag, equals, value = word.partition("=")
        if flag not in _FOREIGN_OPTIONS:
            words.append(word)
            continue
        if equivalent := _FOREIGN_OPTIONS[flag]:
            words.append(equivalent)
        if equals:
            words.append(value)
    return None if words == arguments else command_line(*words)


def _interrupted_error() -> GeopkgError:
    hint = "each package is wholly old or wholly new; run the command again to finish"
    return make_error(ExitCode.INTERRUPTED, "interrupted", "interrupted", hint)
