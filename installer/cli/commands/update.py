"""`geopkg update`."""

from typing import Annotated

from typer import Option

from ...operations import update as operation
from ...results import Result
from ...settings import InstallPolicy, Settings
from .. import options as o
from ..output import Report, say
from ..summaries import all_is_well, show_changes, show_held_back


def update_command(
    names: o.NamesOrAll = None,
    ref: Annotated[
        str | None,
        Option("--ref", metavar="REF", help="Follow this tag, branch, commit or range, or latest."),
    ] = None,
    platform: o.Platform = None,
    terms: InstallPolicy = o.consent,
    settings: Settings = o.fetching_and_changing,
) -> Report:
    """Update packages within the ref they were installed by.

    Examples:
      geopkg update
      geopkg update ham-logbook --allow network
      geopkg update ham-logbook --ref '^2'
    """
    options = operation.UpdateOptions(names or [], ref, platform)
    return operation.update(options, terms, settings), _show


def _show(result: Result) -> None:
    if any(package.action != "unchanged" for package in result.packages):
        show_changes(result)
    else:
        say(all_is_well(result))
    show_held_back(result)
