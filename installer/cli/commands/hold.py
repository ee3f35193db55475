"""`geopkg hold` and `geopkg unhold`."""

from ...operations import hold as operation
from ...settings import Settings
from .. import options
from ..output import CommandOutput
from ..summaries import show_changes


def hold_command(
    names: options.Names, settings: Settings = options.write_settings
) -> CommandOutput:
    """Keep packages at their installed versions.

    `geopkg update` skips a held package, and `geopkg install` and `geopkg sync` refuse to change
    its version, until you run `geopkg unhold`.

    Example:
      geopkg hold ham-logbook
    """
    return operation.set_held(names, True, settings), show_changes


def unhold_command(
    names: options.Names, settings: Settings = options.write_settings
) -> CommandOutput:
    """Allow held packages to be updated again.

    This undoes `geopkg hold`. To install any available updates, run `geopkg update` afterwards.

    Example:
      geopkg unhold ham-logbook
    """
    return operation.set_held(names, False, settings), show_changes
