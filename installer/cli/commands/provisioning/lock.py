"""`geopkg lock`."""

from typing import Annotated

from typer import Option

from ....operations.provisioning import lock as operation
from ....results import Result
from ....settings import Settings
from ... import options as o
from ...output import Report, say
from ...text import plain


def lock_command(
    file: o.ProjectFile = o.PROJECT_FILE,
    upgrade: Annotated[bool, Option("--upgrade", help="Ask every source again.")] = False,
    platform: o.Platform = None,
    settings: Settings = o.fetching,
) -> Report:
    """Write geopkg.lock: each package's commit and hash.

    Examples:
      geopkg lock
      geopkg lock --upgrade
    """
    return operation.lock(file, upgrade, platform, settings), _show


def _show(result: Result) -> None:
    for each in result.packages:
        if each.action == "locked":
            say(
                plain(f"Locked {each.folder_name} {each.version} {each.details['commit_hash'][:7]}")
            )
    file = plain(result.details["lock_file"])
    say(f"Wrote {file}" if result.changed else f"{file} is up to date")
