"""`geopkg lock`, `freeze` and `vendor`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import finish, say
from ..terminal import Terminal
from ..text import counted, plain


def lock_command(
    file: o.ProjectFile = o.PROJECT_FILE,
    upgrade: Annotated[bool, Option("--upgrade", help="Ask every source again.")] = False,
    offline: o.Offline = False,
    timeout: o.Timeout = None,
    max_size: o.MaxSize = o.MAX_SIZE,
    geogram_version: o.GeogramVersion = None,
    as_json: o.Json = False,
) -> None:
    """Write geopkg.lock: each package's commit and hash.

    \b
    Examples:
      geopkg lock
      geopkg lock --upgrade
    """
    from ...operations.provisioning.lock import lock

    terminal = Terminal(as_json)
    settings = Settings(None, None, terminal, offline, timeout, max_size, geogram_version)
    finish(lock(file, upgrade, settings), as_json, _show_lock)


def freeze_command(
    exact: Annotated[bool, Option("--exact", help="Give each commit as the ref.")] = False,
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Print the geopkg.toml for what is installed.

    \b
    Example:
      geopkg freeze > geopkg.toml
    """
    from ...operations.provisioning.freeze import freeze

    result = freeze(exact, Settings(root, profile))
    finish(result, as_json, lambda result: say(result.details["toml"].rstrip("\n")))


def vendor_command(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write the packages.")],
    file: o.ProjectFile = o.PROJECT_FILE,
    offline: o.Offline = False,
    timeout: o.Timeout = None,
    max_size: o.MaxSize = o.MAX_SIZE,
    geogram_version: o.GeogramVersion = None,
    as_json: o.Json = False,
) -> None:
    """Copy all that a lock file needs into a folder.

    \b
    Example:
      geopkg vendor /media/stick/vendor
    """
    from ...operations.provisioning.vendor import vendor

    terminal = Terminal(as_json)
    settings = Settings(None, None, terminal, offline, timeout, max_size, geogram_version)
    finish(vendor(folder, file, settings), as_json, _show_vendor)


def _show_lock(result: Result) -> None:
    for each in result.packages:
        if each.action == "locked":
            say(
                plain(f"Locked {each.folder_name} {each.version} {each.details['commit_hash'][:7]}")
            )
    file = plain(result.details["lock_file"])
    say(f"Wrote {file}" if result.changed else f"{file} is up to date")


def _show_vendor(result: Result) -> None:
    say(f"{plain(result.details['folder'])} holds {counted(len(result.packages), 'package')}")
