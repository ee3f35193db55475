"""`geopkg list`."""

import sys

from ...operations import list as operation
from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import Report, say
from ..text import plain, table


def list_command(settings: Settings = o.in_store) -> Report:
    """Show the installed packages.

    Examples:
      geopkg list
      geopkg list --json
    """
    return operation.list_installed(settings), _show


def _show(result: Result) -> None:
    if not result.packages:
        say(f"No packages are installed in {plain(result.details['root'])}")
        return
    rows = [
        (
            each.folder_name,
            each.version,
            each.details["kind"] if each.format == "geogram" else each.format,
            "enabled" if each.details["enabled"] else "disabled",
            each.details["name"],
            each.details["source"],
        )
        for each in result.packages
    ]
    say(table(("PACKAGE", "VERSION", "KIND", "STATE", "NAME", "SOURCE"), rows, sys.stdout))
