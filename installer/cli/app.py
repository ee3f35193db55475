"""Parses the command line, loads the command that it names, and handles every error."""

import importlib
import os
import sys
from functools import cache
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from .. import __version__
from ..reporting.diagnostics import command_line, quoted, suggest
from ..reporting.errors import ExitCode, GeopkgError, make_error, translate_errors, usage_error
from ..reporting.results import Result
from .commands import COMMANDS
from .options import typer_command
from .output import print_out, print_result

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
_LEADING_FLAGS = ("-q", "--quiet", "-v", "--verbose", "--json")
_LEADING_OPTIONS_WITH_VALUE = ("--root", "--profile")

# Options of cargo, git and pip, with geopkg's equivalent. An empty string means it needs none.
_FOREIGN_OPTIONS = {
    **dict.fromkeys(("--tag", "--branch", "-b", "--rev", "--version"), "--ref"),
    **dict.fromkeys(("--git", "-e", "--editable", "-U", "-g", "--global"), ""),
    "--subdirectory": "--path",
}


def run_command_line(arguments: list[str], checkers: object = None) -> int:
    """Run one command line, print its result or its error, and return the exit code.

    `checkers` is the pool of worker processes that validate packages, if it is already started.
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
        message = f"internal error in geopkg: {type(error).__name__}: {error}"
        hint = "run the command again with GEOPKG_TRACEBACK=1, and report this bug with the output"
        failure = make_error(ExitCode.INVALID, "internal-error", message, hint)

    # Parsing may be what failed, so look for --json in the raw arguments.
    options = arguments[: arguments.index("--")] if "--" in arguments else arguments
    result = Result(diagnostics=failure.diagnostics, exit_code=failure.exit_code)
    print_result(result, as_json="--json" in options)
    return failure.exit_code


def build_app(arguments: list[str]) -> typer.Typer:
    """Build the top-level typer app. It loads a command only when the command is used."""
    names_a_command = bool(arguments and _resolve_command_name(arguments[0]))
    app = typer.Typer(
        cls=_TopLevelGroup,
        add_completion=not names_a_command,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top_level_options)
    return app


@cache
def load_command(name: str) -> Any:
    """Import a command's module, and return the command with all its options, ready to parse."""
    module = importlib.import_module(f".commands.{COMMANDS[name].module}", __package__)
    command = getattr(module, f"{name}_command")
    app = typer.Typer(rich_markup_mode=None, pretty_exceptions_enable=False)
    if isinstance(command, typer.Typer):
        app.add_typer(command, name=name, cls=_AliasGroup)
    else:
        app.command(name)(typer_command(command))
    return typer.main.get_group(app).commands[name]


def normalize_arguments(arguments: list[str]) -> list[str]:
    """Rewrite other accepted spellings of a command line into the form that typer parses.

    `--json list` becomes `list --json`, as do a leading `-q`, `-v`, `--root` and `--profile`.
    `help install` becomes `install --help`, and `version` becomes `--version`.
    """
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
    command = _resolve_command_name(rest[0]) if rest else None
    if command is None:
        return arguments
    command_words = 2 if COMMANDS[command].has_subcommands else 1
    return [*rest[:command_words], *leading, *rest[command_words:]]


def _resolve_command_name(word: str) -> str | None:
    """Return the command that `word` is the name or an alias of ("rm" gives "remove"), or None."""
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
            "--version",
            "-V",
            callback=_show_version,
            is_eager=True,
            help="Show the version and exit.",
        ),
    ] = False,
) -> None:
    """Install and manage Geogram, map.apps, Tizen, TizenPortal and Crosswalk packages.

    Packages come from git repositories, folders, archives and signed indexes. Run `geopkg help
    COMMAND` to see a command's options and examples.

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
        raise usage_error(f"unknown command {quoted(word)}", hint)


class _TopLevelGroup(_AliasGroup):
    """The `geopkg` command itself.

    It holds a placeholder for each command, which is enough to list, suggest and complete the
    names. `resolve_command` loads the real command.
    """

    def __init__(self, **attributes: Any) -> None:
        super().__init__(**attributes)
        # Completion offers the names in this order, with the groups of subcommands last.
        for name in sorted(COMMANDS, key=lambda name: COMMANDS[name].has_subcommands):
            self.add_command(TyperCommand(name, help=COMMANDS[name].summary))

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, _, rest = super().resolve_command(ctx, args)
        return name, load_command(name) if name else None, rest

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """List the commands in their sections, and then the aliases."""
        width = max(map(len, COMMANDS))
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, command in COMMANDS.items():
            summary = self.commands[name].get_short_help_str(formatter.width)
            sections.setdefault(command.section, []).append((name.ljust(width), summary))
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)

        aliases = (f"{alias}={name}" for alias, name in _ALIASES.items() if name in COMMANDS)
        with formatter.section("Aliases"):
            formatter.write_text(", ".join(aliases))


def _usage_hint(arguments: list[str]) -> str:
    if equivalent := _suggest_equivalent_command(arguments):
        return f"the equivalent geopkg command is {equivalent}"
    command = _resolve_command_name(arguments[0]) if arguments else None
    return f"see `geopkg {command} --help`" if command else "see `geopkg --help`"


def _suggest_equivalent_command(arguments: list[str]) -> str | None:
    """Return a corrected command to suggest to a user who typed options of cargo, git or pip.

    For example, `--branch main` becomes `--ref main`. Return None if there is no such option, or if
    the command is not `install`, `validate` or `update`.
    """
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
    hint = "no package was left partly changed; run the command again to finish"
    return make_error(ExitCode.INTERRUPTED, "interrupted", "interrupted", hint)
