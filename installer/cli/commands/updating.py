"""`geopkg outdated`, `update` and `rollback`."""

import sys

from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import finish, say
from ..summaries import show_changes
from ..terminal import Terminal
from ..text import table


def outdated_command(
    names: o.NamesOrAll = None,
    offline: o.Offline = False,
    timeout: o.Timeout = None,
    max_size: o.MaxSize = o.MAX_SIZE,
    geogram_version: o.GeogramVersion = None,
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Show which packages `update` would change.

    \b
    Example:
      geopkg outdated
    """
    from ...operations.outdated import outdated

    terminal = Terminal(as_json)
    settings = Settings(root, profile, terminal, offline, timeout, max_size, geogram_version)
    finish(outdated(names or [], settings), as_json, _show_outdated)


def update_command(
    names: o.NamesOrAll = None,
    yes: o.Yes = False,
    allow: o.Allow = None,
    require_signature: o.RequireSignature = False,
    allow_bad_signature: o.AllowBadSignature = False,
    allow_new_key: o.AllowNewKey = False,
    dry_run: o.DryRun = False,
    offline: o.Offline = False,
    timeout: o.Timeout = None,
    max_size: o.MaxSize = o.MAX_SIZE,
    geogram_version: o.GeogramVersion = None,
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Update packages within the ref they were installed by.

    \b
    Examples:
      geopkg update
      geopkg update ham-logbook --allow network
    """
    from ...operations.update import update
    from ...terms import Terms, allowance

    terms = Terms(
        yes=yes,
        allow=allowance(allow),
        require_signature=require_signature,
        allow_bad_signature=allow_bad_signature,
        allow_new_key=allow_new_key,
    )
    terminal = Terminal(as_json)
    settings = Settings(root, profile, terminal, offline, timeout, max_size, geogram_version)
    finish(update(names or [], terms, settings, dry_run), as_json, show_changes)


def rollback_command(
    name: o.Name,
    dry_run: o.DryRun = False,
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Restore the previous version, with no network.

    \b
    Example:
      geopkg rollback ham-logbook
    """
    from ...operations.rollback import rollback

    finish(
        rollback(name, Settings(root, profile, Terminal(as_json)), dry_run), as_json, show_changes
    )


def _show_outdated(result: Result) -> None:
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
        say("Everything is up to date")
