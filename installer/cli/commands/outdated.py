"""`geopkg outdated`."""

import sys

from ...operations import outdated as operation
from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import Essential, Report, say, table
from ..summaries import all_is_well, show_held_back


def outdated_command(
    names: o.NamesOrAll = None, settings: Settings = o.fetching_into_store
) -> Report:
    """Show which packages `update` would change.

    Example:
      geopkg outdated
    """
    result = operation.outdated(names or [], settings)
    return result, Essential(_show) if result.packages else _show


def _show(result: Result) -> None:
    rows = [
        (
            each.folder_name,
            f"{each.version} {each.details['commit_hash'][:7]}",
            f"{each.details['latest_version']} {each.details['latest_commit'][:7]}",
            each.details["ref"] or "",
            ", ".join(each.details["permissions_added"]),
        )
        for each in result.packages
    ]
    if rows:
        say(
            table(("PACKAGE", "INSTALLED", "AVAILABLE", "REF", "NEW PERMISSIONS"), rows, sys.stdout)
        )
    elif result.ok:
        say(all_is_well(result))
    show_held_back(result)
