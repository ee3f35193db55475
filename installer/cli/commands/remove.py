"""`geopkg remove`."""

from typing import Annotated

from typer import Option

from geopkg.registry.root import absolute_path

from ...operations import remove as operation
from ...settings import Settings
from .. import options
from ..output import CommandOutput
from ..summaries import show_changes


def remove_command(
    names: options.Names,
    yes: Annotated[bool, Option("--yes", "-y", help="Delete its data without asking.")] = False,
    keep_data: Annotated[bool, Option("--keep-data", help="Leave its data in place.")] = False,
    missing_ok: options.MissingOk = False,
    force: Annotated[bool, Option("--force", help="Remove it though another needs it.")] = False,
    into: Annotated[
        str | None, Option(metavar="DIR", help="Remove only the copy in this folder.")
    ] = None,
    settings: Settings = options.write_settings,
) -> CommandOutput:
    """Remove packages, and their data only with consent.

    Examples:
      geopkg remove ham-logbook --keep-data
      geopkg remove org.example.ham-logbook --yes --missing-ok
    """
    remove_options = operation.RemoveOptions(
        yes, keep_data, missing_ok, force, absolute_path(into) if into else None
    )
    return operation.remove(names, remove_options, settings), show_changes
