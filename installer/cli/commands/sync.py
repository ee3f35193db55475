"""`geopkg sync`."""

import sys
from typing import Annotated

from typer import Option

from geopkg.registry.root import absolute_path

from ...operations import sync
from ...results import Result
from ...settings import InstallPolicy, Settings
from .. import options as o
from ..options import Json, Quiet
from ..output import Report, plain, say, wrapped
from ..summaries import show_changes
from ..terminal import Terminal


def sync_command(
    file: o.ProjectFile = None,
    locked: o.Locked = False,
    prune: Annotated[bool, Option("--prune", help="Remove what is not listed.")] = False,
    check: Annotated[bool, Option("--check", help="Change nothing; exit 1 on drift.")] = False,
    vendor: Annotated[
        str | None, Option("--from", metavar="DIR", help="A folder that `vendor` wrote.")
    ] = None,
    yes: Annotated[
        bool,
        Option("--yes", "-y", help="Consent where there is no `allow`; delete pruned data."),
    ] = False,
    platform: o.Platform = None,
    terms: InstallPolicy = o.trust,
    settings: Settings = o.fetching_and_changing,
    as_json: Json = False,
    quiet: Quiet = False,
) -> Report:
    """Make the store match geopkg.toml, all or nothing.

    Examples:
      geopkg sync --locked --prune
      geopkg sync --check
      geopkg sync --offline --from vendor
    """
    options = sync.SyncOptions(file, locked, prune, check, platform)
    terminal = Terminal(as_json, quiet, summarise=False)
    settings = settings._replace(
        interaction=terminal, vendor=absolute_path(vendor) if vendor else None
    )
    result = sync.sync(options, terms._replace(yes=yes), settings)
    return result, _show_check if check else _show


def _show(result: Result) -> None:
    show_changes(result)
    if result.changed:
        where = f"{result.details['root']} now matches {result.details['file']}"
        say(wrapped("", plain(where), sys.stdout))


def _show_check(result: Result) -> None:
    say("The store matches the file" if result.ok else "The store differs from the file")
