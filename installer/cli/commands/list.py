"""`geopkg list`."""

import sys

from ...operations import list as operation
from ...results import PackageResult, Result
from ...settings import Settings
from .. import options as o
from ..output import Report, plain, say, table

_HEADINGS: tuple[str, ...] = ("PACKAGE", "VERSION", "REF", "KIND", "STATE", "NAME", "SOURCE")
_REF = _HEADINGS.index("REF")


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
    rows = [_HEADINGS, *map(_row, result.packages)]
    if not any(package.details["ref"] for package in result.packages):
        rows = [row[:_REF] + row[_REF + 1 :] for row in rows]
    if len({(each.format, each.id) for each in result.packages}) < len(result.packages):
        folders = ["INTO", *(each.details["into"] or "" for each in result.packages)]
        rows = [(*row, folder) for row, folder in zip(rows, folders, strict=True)]
    say(table(rows[0], rows[1:], sys.stdout))


def _row(package: PackageResult) -> tuple[str, ...]:
    details = package.details
    state = "enabled" if details["enabled"] else "disabled"
    ref = details["ref"] or ""
    return (
        package.folder_name,
        package.version,
        ref[:7] if ref == details["commit_hash"] else ref,
        details["kind"] if package.format == "geogram" else package.format,
        f"{state}, held" if details["held"] else state,
        details["name"],
        details["source"],
    )
