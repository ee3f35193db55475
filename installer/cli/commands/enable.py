"""`geopkg enable` and `geopkg disable`."""

from ...operations import enable as operation
from ...settings import Settings
from .. import options as o
from ..output import Report
from ..summaries import show_changes


def enable_command(names: o.Names, settings: Settings = o.changing) -> Report:
    """Let the host load packages again.

    Example:
      geopkg enable tracker-aprs
    """
    return operation.set_enabled(names, True, settings), show_changes


def disable_command(names: o.Names, settings: Settings = o.changing) -> Report:
    """Switch packages off, keeping their files and data.

    Example:
      geopkg disable tracker-aprs
    """
    return operation.set_enabled(names, False, settings), show_changes
