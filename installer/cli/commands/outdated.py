"""`geopkg outdated`."""

import sys

from ...operations import outdated as operation
from ...reporting.results import Result
from ...settings import Settings
from .. import options
from ..output import AlwaysShown, CommandOutput, format_table, print_out, sanitize, wrap_text
from ..summaries import format_no_updates, show_held_back

_HEADINGS = ("PACKAGE", "INSTALLED", "AVAILABLE", "REF", "NEW PERMISSIONS")


def outdated_command(
    names: options.NamesOrAll = None, settings: Settings = options.fetch_and_store_settings
) -> CommandOutput:
    """List the installed packages that have an update available.

    This shows what `geopkg update` would install, including any new permissions and dependencies,
    without installing it. To check a new version, geopkg downloads it into the cache. Finding
    updates does not change the exit code.

    Examples:
      geopkg outdated
      geopkg outdated ham-logbook
    """
    result = operation.outdated(names or [], settings)
    return result, AlwaysShown(_show) if result.packages else _show


def _show(result: Result) -> None:
    rows = [
        (
            package.folder_name,
            f"{package.version} {package.details['commit_hash'][:7]}",
            f"{package.details['latest_version']} {package.details['latest_commit'][:7]}",
            package.details["ref"] or "",
            ", ".join(package.details["permissions_added"]),
        )
        for package in result.packages
    ]
    if rows:
        print_out(format_table(_HEADINGS, rows, sys.stdout))
    elif result.ok:
        print_out(format_no_updates(result))
    for package in result.packages:
        added = [
            f"{each['id']} {each['version']}" for each in package.details["dependencies_added"]
        ]
        if added:
            text = f"Updating {package.folder_name} also installs {', '.join(added)}"
            print_out(wrap_text("", sanitize(text), sys.stdout))
    show_held_back(result)
