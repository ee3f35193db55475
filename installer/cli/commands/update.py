"""`geopkg update`."""

from ...operations import update as operation
from ...settings import Settings
from ...terms import Terms
from .. import options as o
from ..output import finish
from ..summaries import show_changes


def update_command(
    names: o.NamesOrAll = None,
    terms: Terms = o.consent,
    dry_run: o.DryRun = False,
    settings: Settings = o.fetching_into_store,
    as_json: o.Json = False,
) -> None:
    """Update packages within the ref they were installed by.

    \b
    Examples:
      geopkg update
      geopkg update ham-logbook --allow network
    """
    finish(operation.update(names or [], terms, settings, dry_run), as_json, show_changes)
