"""`geopkg lock`."""

from typing import Annotated

from typer import Argument, Option

from ...operations import lock
from ...results import PackageResult, Result
from ...settings import Settings
from .. import options as o
from ..output import Report, plain, say
from ..summaries import tag_of


def lock_command(
    names: Annotated[
        list[str] | None, Argument(metavar="NAME...", help="What to upgrade. Default: all.")
    ] = None,
    file: o.ProjectFile = None,
    upgrade: Annotated[bool, Option("--upgrade", help="Ask the sources again.")] = False,
    allow_downgrade: o.AllowDowngrade = False,
    platform: o.Platform = None,
    settings: Settings = o.fetching_into_store,
) -> Report:
    """Write geopkg.lock: each package's commit and hash.

    Examples:
      geopkg lock
      geopkg lock --upgrade
      geopkg lock --upgrade ham-logbook
    """
    options = lock.LockOptions(file, upgrade, names or [], allow_downgrade, platform)
    return lock.lock(options, settings), _show


def _show(result: Result) -> None:
    for package in result.packages:
        if package.action == "locked":
            say(plain(_locked(package)))
    file = plain(result.details["lock_file"])
    say(f"Wrote {file}" if result.changed else f"{file} is up to date")


def _locked(package: PackageResult) -> str:
    details = package.details
    before = details["previous_version"]
    change = f"{before} -> " if before not in (None, package.version) else ""
    commit = f" at {details['commit_hash'][:7]}" if details["commit_hash"] else ""
    tag = f", tag {details['tag']}" if tag_of(details) else ""
    down = ": a downgrade" if details.get("downgrade") else ""
    return f"Locked {package.folder_name} {change}{package.version}{commit}{tag}{down}"
