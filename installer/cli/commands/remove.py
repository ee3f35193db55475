"""`geopkg remove`."""

from typing import Annotated

from typer import Option

from ...settings import Settings
from .. import options as o
from ..output import finish
from ..summaries import show_changes
from ..terminal import Terminal


def remove_command(
    names: o.Names,
    yes: Annotated[bool, Option("--yes", "-y", help="Delete its data without asking.")] = False,
    keep_data: Annotated[bool, Option("--keep-data", help="Leave its data in place.")] = False,
    missing_ok: o.MissingOk = False,
    force: Annotated[bool, Option("--force", help="Remove it though another needs it.")] = False,
    dry_run: o.DryRun = False,
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Remove packages, and their data only with consent.

    \b
    Examples:
      geopkg remove ham-logbook --keep-data
      geopkg remove org.example.ham-logbook --yes --missing-ok
    """
    from ...operations.remove import RemoveOptions, remove

    options = RemoveOptions(yes, keep_data, missing_ok, force, dry_run)
    finish(
        remove(names, options, Settings(root, profile, Terminal(as_json))), as_json, show_changes
    )
