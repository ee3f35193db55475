"""`geopkg kept`."""

import sys
from typing import Annotated

from typer import Argument, Option

from ...limits import format_size
from ...operations import kept as operation
from ...reporting.results import Result
from ...settings import Settings
from .. import completion, options
from ..output import CommandOutput, format_table, pluralize, print_out, sanitize


def kept_command(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="NAME...",
            help="Only what is kept for these packages. Default: all.",
            autocompletion=completion.package_names,
        ),
    ] = None,
    kinds: Annotated[
        list[str] | None, Option("--kind", metavar="KIND", help="data, set-aside or previous.")
    ] = None,
    delete: Annotated[bool, Option("--delete", help="Delete what is listed.")] = False,
    yes: Annotated[bool, Option("--yes", "-y", help="Delete it without asking.")] = False,
    missing_ok: options.MissingOk = False,
    settings: Settings = options.write_settings,
) -> CommandOutput:
    """List or delete kept data, set-aside files and old versions.

    Examples:
      geopkg kept
      geopkg kept ham-logbook --delete
      geopkg kept --kind previous --delete --yes
    """
    kept_filter = operation.KeptFilter(names or [], kinds or [], missing_ok)
    if delete:
        return operation.delete_kept(kept_filter, yes, settings), _show
    return operation.list_kept(kept_filter, settings), _show


def _show(result: Result) -> None:
    details = result.details
    if not details["kept"]:
        print_out(f"Nothing is kept in {sanitize(details['root'])}")
        return

    rows = []
    for item in details["kept"]:
        first, *others = item["paths"]
        name = f"{item['name']} {item['version'] or ''}".strip()
        rows.append((name, item["kind"], format_size(item["size"]), first))
        rows += [("", "", "", path) for path in others]
    print_out(format_table(("PACKAGE", "KIND", "SIZE", "PLACE"), rows, sys.stdout))

    verb = "Deleted" if result.changed else "Would delete" if details.get("dry_run") else "Kept:"
    print_out(f"{verb} {pluralize(len(details['kept']), 'item')}, {format_size(details['size'])}")
