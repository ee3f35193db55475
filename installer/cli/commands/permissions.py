"""`geopkg permissions`."""

import sys
from collections.abc import Sequence
from typing import Annotated

from typer import Option

from ...formats.table import get_format
from ...operations import permissions as operation
from ...reporting.results import Result
from ...settings import Settings, parse_name_list
from .. import options
from ..completion import declared_permissions
from ..output import (
    CommandOutput,
    format_table,
    measure_table,
    print_out,
    sanitize,
    terminal_width,
    wrap_text,
)
from ..summaries import show_changes

_HEADINGS = ("PERMISSION", "RISK", "STATE", "ALLOWS IT TO")


def permissions_command(
    name: options.Name,
    grant: Annotated[
        list[str] | None,
        Option(
            metavar="PERMISSIONS",
            help="Grant these permissions (separated by commas).",
            autocompletion=declared_permissions,
        ),
    ] = None,
    revoke: Annotated[
        list[str] | None,
        Option(
            metavar="PERMISSIONS",
            help="Revoke these permissions (separated by commas).",
            autocompletion=declared_permissions,
        ),
    ] = None,
    settings: Settings = options.write_settings,
) -> CommandOutput:
    """Show, grant or revoke a package's permissions.

    Without --grant or --revoke, this lists the permissions with their risk, their state and what
    each allows. You can grant only permissions that the package's manifest declares. For formats
    other than Geogram, only geopkg's own record changes.

    Examples:
      geopkg permissions ham-logbook
      geopkg permissions ham-logbook --revoke geolocation
    """
    result = operation.set_permissions(
        name, parse_name_list(grant) or (), parse_name_list(revoke) or (), settings
    )
    return result, _show


def _show(result: Result) -> None:
    [package] = result.packages
    explain = get_format(package.format).explain_permission
    rows = []
    for permission in package.details["permissions"]:
        name, state = permission["name"], "granted" if permission["granted"] else "revoked"
        rows.append((name, permission["risk"], state, explain(name)))

    if package.action != "unchanged":
        show_changes(result)
    if rows:
        print_out(_format_rows(rows))
    else:
        print_out(f"{sanitize(package.folder_name)} declares no permissions")


def _format_rows(rows: Sequence[Sequence[str]]) -> str:
    """Lay out the table. If the explanations do not fit in a column, each goes below its row."""
    width = terminal_width(sys.stdout)
    if width is None or measure_table(_HEADINGS, rows) <= width:
        return format_table(_HEADINGS, rows, sys.stdout)

    table = format_table(_HEADINGS[:-1], [row[:-1] for row in rows], sys.stdout, whole_columns=3)
    heading, *row_lines = table.split("\n")
    lines = [heading]
    for line, row in zip(row_lines, rows, strict=True):
        lines += [line, "  " + wrap_text("  ", row[-1], sys.stdout)]
    return "\n".join(lines)
