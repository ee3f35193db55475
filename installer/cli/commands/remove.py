"""`geopkg remove`."""

from typing import Annotated

from typer import Option

from ...operations import remove as operation
from ...settings import Settings
from .. import options as o
from ..output import finish
from ..summaries import show_changes


def remove_command(
    names: o.Names,
    yes: Annotated[bool, Option("--yes", "-y", help="Delete its data without asking.")] = False,
    keep_data: Annotated[bool, Option("--keep-data", help="Leave its data in place.")] = False,
    missing_ok: o.MissingOk = False,
    force: Annotated[bool, Option("--force", help="Remove it though another needs it.")] = False,
    dry_run: o.DryRun = False,
    settings: Settings = o.in_store,
    as_json: o.Json = False,
) -> None:
    """Remove packages, and their data only with consent.

    \b
    Examples:
      geopkg remove ham-logbook --keep-data
      geopkg remove org.example.ham-logbook --yes --missing-ok
    """
    options = operation.RemoveOptions(yes, keep_data, missing_ok, force, dry_run)
    finish(operation.remove(names, options, settings), as_json, show_changes)
