"""`geopkg permissions`."""

import sys
from typing import Annotated

from typer import Option

from ...operations import permissions as operation
from ...reporting.results import Result
from ...settings import Settings, parse_name_list
from .. import options
from ..completion import declared_permissions
from ..output import CommandOutput, format_table, print_out, sanitize
from ..summaries import show_changes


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

    Without --grant or --revoke, this lists the permissions with their risk and state. You can grant
    only permissions that the package's manifest declares. For formats other than Geogram, only
    geopkg's own record changes.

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
    rows = [
        (permission["name"], permission["risk"], "granted" if permission["granted"] else "revoked")
        for permission in package.details["permissions"]
    ]
    if package.action != "unchanged":
        show_changes(result)
    if rows:
        print_out(format_table(("PERMISSION", "RISK", "STATE"), rows, sys.stdout))
    else:
        print_out(f"{sanitize(package.folder_name)} declares no permissions")
