"""`geopkg rollback`."""

from ...operations import rollback as operation
from ...settings import Settings
from .. import options
from ..output import CommandOutput
from ..summaries import show_changes


def rollback_command(
    name: options.Name, settings: Settings = options.write_settings
) -> CommandOutput:
    """Restore the previous version of a package.

    geopkg saves one previous version of each package, so no network is needed. Your data is kept.
    Running the command a second time changes nothing. To stop the next update from reinstalling the
    newer version, use `geopkg hold`.

    Example:
      geopkg rollback ham-logbook
    """
    return operation.rollback(name, settings), show_changes
