"""`geopkg verify`."""

from typing import Annotated

from typer import Option

from ...operations import verify as operation
from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import Report, counted, say
from ..summaries import show_changes


def verify_command(
    names: o.NamesOrAll = None,
    repair: Annotated[bool, Option("--repair", help="Restore what differs.")] = False,
    settings: Settings = o.fetching_and_changing,
) -> Report:
    """Compare the store with what was installed.

    Examples:
      geopkg verify
      geopkg verify ham-logbook --repair
    """
    if repair:
        return operation.repair(names or [], settings), _show
    return operation.verify(names or [], settings), _show


def _show(result: Result) -> None:
    actions = [package.action for package in result.packages]
    if "repaired" in actions:
        show_changes(result)
    states = [f"{actions.count(action)} {action}" for action in dict.fromkeys(actions)]
    if result.details.get("dry_run"):
        states = [state.replace("repaired", "to repair") for state in states]
    say(
        f"Checked {counted(len(actions), 'package')}" + (f": {', '.join(states)}" if states else "")
    )
