"""`geopkg kept`."""

import sys
from typing import Annotated

from typer import Argument, Option

from ...limits import format_size
from ...operations import kept as operation
from ...results import Result
from ...settings import Settings
from .. import completion
from .. import options as o
from ..output import Report, counted, plain, say, table


def kept_command(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="NAME...",
            help="Only what is kept for these packages. Default: all.",
            autocompletion=completion.names,
        ),
    ] = None,
    kinds: Annotated[
        list[str] | None, Option("--kind", metavar="KIND", help="data, set-aside or previous.")
    ] = None,
    delete: Annotated[bool, Option("--delete", help="Delete what is listed.")] = False,
    yes: Annotated[bool, Option("--yes", "-y", help="Delete it without asking.")] = False,
    missing_ok: o.MissingOk = False,
    settings: Settings = o.changing,
) -> Report:
    """List or delete kept data, set-aside files and old versions.

    Examples:
      geopkg kept
      geopkg kept ham-logbook --delete
      geopkg kept --kind previous --delete --yes
    """
    which = operation.KeptFilter(names or [], kinds or [], missing_ok)
    if delete:
        return operation.delete_kept(which, yes, settings), _show
    return operation.list_kept(which, settings), _show


def _show(result: Result) -> None:
    details = result.details
    if not details["kept"]:
        say(f"Nothing is kept in {plain(details['root'])}")
        return

    rows = []
    for each in details["kept"]:
        first, *others = each["paths"]
        name = f"{each['name']} {each['version'] or ''}".strip()
        rows.append((name, each["kind"], format_size(each["size"]), first))
        rows += [("", "", "", path) for path in others]
    say(table(("PACKAGE", "KIND", "SIZE", "PLACE"), rows, sys.stdout))

    verb = "Deleted" if result.changed else "Would delete" if details.get("dry_run") else "Kept:"
    say(f"{verb} {counted(len(details['kept']), 'item')}, {format_size(details['size'])}")
