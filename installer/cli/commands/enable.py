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
    Option(
        "--app",
        metavar="APPS",
        help="Change an extension only in these Geogram apps (separated by commas). Default: "
        "every app that it extends.",
        autocompletion=extended_apps,
    ),
]


def enable_command(
    names: options.Names, apps: Apps = None, settings: Settings = options.write_settings
) -> CommandOutput:
    """Enable packages that were disabled.

    Geogram loads a package only while it is enabled. For other package formats, only geopkg's own
    record changes.

    Examples:
      geopkg enable tracker-aprs
      geopkg enable tracker-aprs --app tracker
    """
    return operation.set_enabled(names, True, parse_name_list(apps), settings), show_changes


def disable_command(
    names: options.Names, apps: Apps = None, settings: Settings = options.write_settings
) -> CommandOutput:
    """Disable packages without removing their files or data.

    Geogram does not load a disabled package until you run `geopkg enable`. For other package
    formats, only geopkg's own record changes.

    Examples:
      geopkg disable tracker-aprs
      geopkg disable tracker-aprs --app tracker
    """
    return operation.set_enabled(names, False, parse_name_list(apps), settings), show_changes
