"""`geopkg update`."""

from ...operations import update as operation
from ...settings import Settings, Terms
from .. import options as o
from ..output import Report
from ..summaries import show_changes


def update_command(
    names: o.NamesOrAll = None,
    platform: o.Platform = None,
    terms: Terms = o.consent,
    settings: Settings = o.fetching_and_changing,
) -> Report:
    """Update packages within the ref they were installed by.

    Examples:
      geopkg update
      geopkg update ham-logbook --allow network
    """
    return operation.update(names or [], terms, platform, settings), show_changes
