"""`geopkg freeze`."""

import sys
from typing import Annotated

from typer import Option

from geopkg.registry.systems import console

from ...operations import freeze as operation
from ...reporting.results import Result
from ...settings import Settings
from .. import options
from ..output import AlwaysShown, CommandOutput, print_out


def freeze_command(
    exact: Annotated[
        bool,
        Option(
            "--exact",
            help="Pin each package to its installed commit (or version, if it came from an "
            "index), instead of the ref that it was installed with.",
        ),
    ] = False,
    settings: Settings = options.store_settings,
) -> CommandOutput:
    """Print a geopkg.toml that lists the installed packages.

    The output includes each package's source, ref, permissions and settings. Use it with `geopkg
    sync` to set up the same packages on another machine.

    Examples:
      geopkg freeze > geopkg.toml
      geopkg freeze --exact > geopkg.toml
    """
    return operation.freeze(exact, settings), AlwaysShown(_show)


def _show(result: Result) -> None:
    text = result.details["toml"].rstrip("\n")
    if console.may_garble_non_ascii(sys.stdout.encoding):
        # Non-ASCII characters occur only inside strings, where TOML accepts escapes.
        text = "".join(char if char.isascii() else f"\\U{ord(char):08x}" for char in text)
    print_out(text)
