"""`geopkg hold` and `geopkg unhold`."""

from ...operations import hold as operation
from ...settings import Settings
from .. import options
from ..output import CommandOutput
from ..summaries import show_changes


def hold_command(
    names: options.Names, settings: Settings = options.write_settings
) -> CommandOutput:
    """Keep packages at the versions that they are at.

    Example:
      geopkg hold ham-logbook
    """
    return operation.set_held(names, True, settings), show_changes


def unhold_command(
    names: options.Names, settings: Settings = options.write_settings
) -> CommandOutput:
    """Let held packages be updated again.

    Example:
      geopkg unhold ham-logbook
    """
    return operation.set_held(names, False, settings), show_changes
