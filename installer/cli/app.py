"""Builds the command line, and is the one place where errors are handled."""

import importlib
import os
import sys
from typing import Annotated

import typer

from .. import __version__
from ..errors import ExitCode, GeopkgError, make_error, translate_errors, usage_error
from ..results import Result
from . import output
from .groups import typer_command
from .habits import normalize_arguments, translate_foreign_options
from .menu import COMMANDS, Menu, TopMenu, resolve_command_name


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
