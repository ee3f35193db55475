"""`geopkg enable`, `disable` and `permissions`."""

import sys
from typing import Annotated

from typer import Option

from ...operations.enable import set_enabled
from ...operations.permissions import set_permissions
from ...results import Result
from ...settings import Settings
from ...terms import allowance
from .. import options as o
from ..output import finish, say
from ..summaries import show_changes
from ..terminal import Terminal
from ..text import plain, table


def enable_command(
    names: o.Names,
    dry_run: o.DryRun = False,
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Let the host load packages again.

    \b
    Example:
      geopkg enable tracker-aprs
    """
    settings = Settings(root, profile, Terminal(as_json))
    finish(set_enabled(names, True, settings, dry_run), as_json, show_changes)


def disable_command(
    names: o.Names,
    dry_run: o.DryRun = False,
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Switch packages off, keeping their files and data.

    \b
    Example:
      geopkg disable tracker-aprs
    """
    settings = Settings(root, profile, Terminal(as_json))
    finish(set_enabled(names, False, settings, dry_run), as_json, show_changes)


def permissions_command(
    name: o.Name,
    grant: Annotated[list[str] | None, Option(metavar="P,Q", help="Grant these.")] = None,
    revoke: Annotated[list[str] | None, Option(metavar="P,Q", help="Revoke these.")] = None,
    dry_run: o.DryRun = False,
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Show, grant or revoke a package's permissions.

    \b
    Examples:
      geopkg permissions ham-logbook
      geopkg permissions ham-logbook --revoke geolocation
    """
    settings = Settings(root, profile, Terminal(as_json))
    result = set_permissions(
        name, allowance(grant) or (), allowance(revoke) or (), settings, dry_run
    )
    finish(result, as_json, _show_permissions)


def _show_permissions(result: Result) -> None:
    [package] = result.packages
    rows = [
        (each["name"], each["risk"], "granted" if each["granted"] else "revoked")
        for each in package.details["permissions"]
    ]
    if package.action != "unchanged":
        show_changes(result)
    if rows:
        say(table(("PERMISSION", "RISK", "STATE"), rows, sys.stdout))
    else:
        say(f"{plain(package.folder_name)} declares no permissions")
