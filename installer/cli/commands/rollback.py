"""`geopkg rollback`."""

from ...operations import rollback as operation
from ...settings import Settings
from .. import options
from ..output import CommandOutput
from ..summaries import show_changes


def rollback_command(
    name: options.Name, settings: Settings = options.write_settings
) -> CommandOutput:
    """Restore the previous version, with no network.

    Example:
      geopkg rollback ham-logbook
    """
    return operation.rollback(name, settings), show_changes
