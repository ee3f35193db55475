"""`geopkg rollback`."""

from ...operations import rollback as operation
from ...settings import Settings
from .. import options as o
from ..output import Report
from ..summaries import show_changes


def rollback_command(name: o.Name, settings: Settings = o.changing) -> Report:
    """Restore the previous version, with no network.

    Example:
      geopkg rollback ham-logbook
    """
    return operation.rollback(name, settings), show_changes
