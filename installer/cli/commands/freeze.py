"""`geopkg freeze`."""

import sys
from typing import Annotated

from typer import Option

from geopkg.registry.systems import console

from ...operations import freeze
from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import Essential, Report, say


def freeze_command(
    exact: Annotated[bool, Option("--exact", help="Give each commit as the ref.")] = False,
    settings: Settings = o.in_store,
) -> Report:
    """Print the geopkg.toml for what is installed.

    Example:
      geopkg freeze > geopkg.toml
    """
    return freeze.freeze(exact, settings), Essential(_show)


def _show(result: Result) -> None:
    text = result.details["toml"].rstrip("\n")
    if console.may_garble_non_ascii(sys.stdout.encoding):
        # Only its strings hold more than ASCII, and there TOML reads an escape as the character.
        text = "".join(each if each.isascii() else f"\\U{ord(each):08x}" for each in text)
    say(text)
