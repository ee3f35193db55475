"""`geopkg verify`."""

from typing import Annotated

from typer import Option

from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import finish, say
from ..summaries import show_changes
from ..terminal import Terminal
from ..text import counted


def verify_command(
    names: o.NamesOrAll = None,
    repair: Annotated[bool, Option("--repair", help="Restore what differs.")] = False,
    dry_run: o.DryRun = False,
    offline: o.Offline = False,
    timeout: o.Timeout = None,
    max_size: o.MaxSize = o.MAX_SIZE,
    geogram_version: o.GeogramVersion = None,
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Compare the store with what was installed.

    \b
    Examples:
      geopkg verify
      geopkg verify ham-logbook --repair
    """
    from ...operations.verify import repair as repair_store
    from ...operations.verify import verify

    terminal = Terminal(as_json)
    settings = Settings(root, profile, terminal, offline, timeout, max_size, geogram_version)
    result = (
        repair_store(names or [], settings, dry_run) if repair else verify(names or [], settings)
    )
    finish(result, as_json, _show)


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
