"""`geopkg list`."""

import sys

from ...formats.table import get_format
from ...inventory.descriptions import SourceNames
from ...operations import list as operation
from ...reporting.results import PackageResult, Result
from ...settings import Settings
from .. import options
from ..output import CommandOutput, format_table, print_out, sanitize
from ..summaries import format_source_briefly

_HEADINGS: tuple[str, ...] = ("PACKAGE", "VERSION", "REF", "KIND", "STATE", "NAME", "SOURCE")
_REF_COLUMN = _HEADINGS.index("REF")


def list_command(settings: Settings = options.store_settings) -> CommandOutput:
    """List the installed packages.

    The PACKAGE column shows the folder name, which other commands accept as NAME. SOURCE shows the
    name of a configured source, or else the address that the package came from.

    Examples:
      geopkg list
      geopkg list --json
    """
    return operation.list_installed(settings), _show


def _show(result: Result) -> None:
    packages = result.packages
    if not packages:
        print_out(f"No packages are installed in {sanitize(result.details['root'])}")
        return

    names = SourceNames(result)
    rows = [_HEADINGS, *(_row(package, names) for package in packages)]
    if not any(package.details["ref"] for package in packages):
        rows = [row[:_REF_COLUMN] + row[_REF_COLUMN + 1 :] for row in rows]
    # Copies of one package differ only in the folder that they were installed into.
    has_copies = len({(package.format, package.id) for package in packages}) < len(packages)
    if has_copies:
        folders = ["INTO", *(package.details["into"] or "" for package in packages)]
        rows = [(*row, folder) for row, folder in zip(rows, folders, strict=True)]
    print_out(format_table(rows[0], rows[1:], sys.stdout, drop_first="NAME"))


def _row(package: PackageResult, names: SourceNames) -> tuple[str, ...]:
    details = package.details
    state = "enabled" if details["enabled"] else "disabled"
    ref = details["ref"] or ""
    return (
        package.folder_name,
        package.version,
        ref[:7] if ref == details["commit_hash"] else ref,
        details["kind"] if get_format(package.format).supports_extensions else package.format,
        f"{state}, held" if details["held"] else state,
        details["name"],
        format_source_briefly(details["source"], names),
    )
