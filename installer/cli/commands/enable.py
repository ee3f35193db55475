"""`geopkg enable` and `geopkg disable`."""

from ...operations import enable as operation
from ...settings import Settings
from .. import options as o
from ..output import finish
from ..summaries import show_changes


def enable_command(
    names: o.Names,
    dry_run: o.DryRun = False,
    settings: Settings = o.in_store,
    as_json: o.Json = False,
) -> None:
    """Let the host load packages again.

    \b
    Example:
      geopkg enable tracker-aprs
    """
    finish(operation.set_enabled(names, True, settings, dry_run), as_json, show_changes)


def disable_command(
    names: o.Names,
    dry_run: o.DryRun = False,
    settings: Settings = o.in_store,
    as_json: o.Json = False,
) -> None:
    """Switch packages off, keeping their files and data.

    \b
    Example:
      geopkg disable tracker-aprs
    """
    finish(operation.set_enabled(names, False, settings, dry_run), as_json, show_changes)
