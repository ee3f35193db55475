"""Which commands exist, and the one place where errors are handled."""

import importlib
import os
import sys
from contextlib import suppress
from typing import Annotated

import typer

from .. import __version__
from ..errors import ExitCode, GeopkgError, refusal, translated, usage_error
from ..results import Result
from . import output
from .groups import reporting

# Each command's module has the same name in `commands` and in `operations`.
_MODULES = """
    install list remove validate info outdated update rollback hold enable permissions verify
    kept provisioning.sync provisioning.lock provisioning.freeze provisioning.vendor cache
    authoring.init authoring.keygen authoring.sign authoring.pack authoring.schema
    source search authoring.publish
    """.split()
COMMANDS = {module.rpartition(".")[2]: module for module in _MODULES}
COMMANDS |= {"disable": "enable", "unhold": "hold"}


def _show_version(wanted: bool) -> None:
    if wanted:
        output.say(f"geopkg {__version__}")
        raise typer.Exit


def _geopkg(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Install and manage Geogram, map.apps, Tizen, TizenPortal and Crosswalk packages.

    \b
    Examples:
      geopkg install github:example/ham-logbook
      geopkg list
      geopkg install --help
    """


def build(arguments: list[str]) -> typer.Typer:
    """Building a command costs a few milliseconds, so only the one that is named is built."""
    names = arguments[:1] if arguments and arguments[0] in COMMANDS else list(COMMANDS)
    app = typer.Typer(
        add_completion=names != arguments[:1],
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_geopkg)
    for name in names:
        module = importlib.import_module(f".commands.{COMMANDS[name]}", __package__)
        command = getattr(module, f"{name}_command")
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(reporting(command))
    return app


def run(arguments: list[str], checkers: object = None) -> int:
    try:
        with translated():
            code = build(arguments)(
                arguments, prog_name="geopkg", standalone_mode=False, obj=checkers
            )
            with suppress(BrokenPipeError):  # the reader has seen enough
                sys.stdout.flush()
        if code != ExitCode.INTERRUPTED:
            return int(code or 0)
        failure = _interrupted()
    except GeopkgError as refused:
        failure = refused
    except (KeyboardInterrupt, typer.Abort):
        failure = _interrupted()
    except typer.TyperException as fault:
        command = f" {arguments[0]}" if arguments and arguments[0] in COMMANDS else ""
        failure = usage_error(fault.format_message(), f"see `geopkg{command} --help`")
    except Exception as fault:
        if os.environ.get("GEOPKG_TRACEBACK"):
            raise
        message = f"geopkg has a fault: {type(fault).__name__}: {fault}"
        hint = "please report it, with the output of a run with GEOPKG_TRACEBACK=1"
        failure = refusal(ExitCode.INVALID, "internal-error", message, hint)

    options = arguments[: arguments.index("--")] if "--" in arguments else arguments
    result = Result(diagnostics=failure.diagnostics, exit_code=failure.exit_code)
    output.report(result, as_json="--json" in options)
    return failure.exit_code


def _interrupted() -> GeopkgError:
    hint = "each package is wholly old or wholly new; run the command again to finish"
    return refusal(ExitCode.INTERRUPTED, "interrupted", "interrupted", hint)
