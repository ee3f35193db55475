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
            help="Select only the items of these packages, by folder name or id. Default: all "
            "packages.",
            autocompletion=completion.package_names,
        ),
    ] = None,
    kinds: Annotated[
        list[str] | None,
        Option(
            "--kind",
            metavar="KIND",
            help="Select only this kind of item: data, set-aside or previous. Can be repeated. "
            "Default: all kinds.",
        ),
    ] = None,
    delete: Annotated[
        bool, Option("--delete", help="Delete the selected items, after asking for confirmation.")
    ] = False,
    yes: Annotated[
        bool, Option("--yes", "-y", help="With --delete, do not ask for confirmation.")
    ] = False,
    missing_ok: options.MissingOk = False,
    settings: Settings = options.write_settings,
) -> CommandOutput:
    """List or delete kept data, backups and previous versions.

    geopkg keeps three kinds of files in case you need them again: user data left by `geopkg remove
    --keep-data` (data), backups of files that you edited or added in a package's folder
    (set-aside), and the versions saved for `geopkg rollback` (previous).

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
        print_out(f"No kept data, backups or previous versions in {sanitize(details['root'])}")
        return

    rows = []
    for item in details["kept"]:
        first, *others = item["paths"]
        name = f"{item['name']} {item['version'] or ''}".strip()
        rows.append((name, item["kind"], format_size(item["size"]), first))
        rows += [("", "", "", path) for path in others]
    print_out(format_table(("PACKAGE", "KIND", "SIZE", "PATH"), rows, sys.stdout))

    verb = "Deleted" if result.changed else "Would delete" if details.get("dry_run") else "Total:"
    print_out(f"{verb} {pluralize(len(details['kept']), 'item')}, {format_size(details['size'])}")
