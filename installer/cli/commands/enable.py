"""`geopkg enable` and `geopkg disable`."""

from typing import Annotated

from typer import Option

from ...operations import enable as operation
from ...settings import Settings, parse_name_list
from .. import options
from ..completion import extended_apps
from ..output import CommandOutput
from ..summaries import show_changes

Apps = Annotated[
    list[str] | None,
    Option("--app", metavar="A,B", help="Only in these apps.", autocompletion=extended_apps),
]


def enable_command(
    names: options.Names, apps: Apps = None, settings: Settings = options.write_settings
) -> CommandOutput:
    """Let the host load packages again.

    Examples:
      geopkg enable tracker-aprs
      geopkg enable tracker-aprs --app tracker
    """
    return operation.set_enabled(names, True, parse_name_list(apps), settings), show_changes


def disable_command(
    names: options.Names, apps: Apps = None, settings: Settings = options.write_settings
) -> CommandOutput:
    """Switch packages off, keeping their files and data.

    Examples:
      geopkg disable tracker-aprs
      geopkg disable tracker-aprs --app tracker
    """
    return operation.set_enabled(names, False, parse_name_list(apps), settings), show_changes
