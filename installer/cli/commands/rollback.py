"""`geopkg rollback`."""

from ...operations import rollback as operation
from ...settings import Settings
from .. import options as o
from ..output import finish
from ..summaries import show_changes


def rollback_command(
    name: o.Name,
    dry_run: o.DryRun = False,
    settings: Settings = o.in_store,
    as_json: o.Json = False,
) -> None:
    """Restore the previous version, with no network.

    \b
    Example:
      geopkg rollback ham-logbook
    """
    finish(operation.rollback(name, settings, dry_run), as_json, show_changes)
