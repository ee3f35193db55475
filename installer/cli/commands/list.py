"""`geopkg list`."""

import sys

from ...operations import list as operation
from ...results import PackageResult, Result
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
    rows = list(map(_row, result.packages))
    if not any(row["REF"] for row in rows):
        rows = [{heading: row[heading] for heading in row if heading != "REF"} for row in rows]
    say(table(list(rows[0]), [list(row.values()) for row in rows], sys.stdout))


def _row(package: PackageResult) -> dict[str, str]:
    details = package.details
    state = "enabled" if details["enabled"] else "disabled"
    ref = details["ref"] or ""
    return {
        "PACKAGE": package.folder_name,
        "VERSION": package.version,
        "REF": ref[:7] if ref == details["commit_hash"] else ref,
        "KIND": details["kind"] if package.format == "geogram" else package.format,
        "STATE": f"{state}, held" if details["held"] else state,
        "NAME": details["name"],
        "SOURCE": details["source"],
    }
