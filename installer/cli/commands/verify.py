"""`geopkg verify`."""

from typing import Annotated

from typer import Option

from ...operations import verify as operation
from ...reporting.results import Result
from ...settings import Settings
from .. import options
from ..output import CommandOutput, pluralize, print_out, sanitize
from ..summaries import show_changes


def verify_command(
    names: options.NamesOrAll = None,
    repair: Annotated[
        bool,
        Option(
            "--repair",
            help="Restore damaged packages, downloading files if necessary. Edited and extra "
            "files are moved to a backup folder.",
        ),
    ] = False,
    settings: Settings = options.fetch_and_write_settings,
) -> CommandOutput:
    """Check installed packages for missing, changed or extra files.

    geopkg compares each package's files and records with what it installed, and exits with code 1
    if a package is damaged. Your data is not checked.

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
    summary = f": {', '.join(states)}" if states else ""
    store = sanitize(result.details["root"])
    print_out(f"Checked {pluralize(len(actions), 'package')} in {store}{summary}")
