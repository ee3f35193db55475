"""`geopkg vendor`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from ...operations import vendor as operation
from ...reporting.results import Result
from ...settings import Settings
from .. import options
from ..output import CommandOutput, format_fields, pluralize, print_out, sanitize


def vendor_command(
    folder: Annotated[
        Path,
        Argument(
            metavar="DIR",
            help="The vendor folder to write the packages to. It is created if necessary.",
        ),
    ],
    file: options.ProjectFile = None,
    locked: options.Locked = False,
    platform: options.Platform = None,
    settings: Settings = options.fetch_and_store_settings,
) -> CommandOutput:
    """Copy the packages in geopkg.toml to a folder for offline use.

    Take the folder, geopkg.toml and geopkg.lock to another machine, and run `geopkg sync --offline
    --from DIR` there. If geopkg.lock is missing or out of date, it is updated, unless you pass
    --locked.

    Nothing is installed. The `root` and `platform` settings in geopkg.toml override the environment
    variables, but not the command-line options.

    Example:
      geopkg vendor /media/usb/vendor --locked
    """
    return operation.vendor(folder, file, locked, platform, settings), _show


def _show(result: Result) -> None:
    if result.details["lock_written"]:
        print_out(f"Wrote {sanitize(result.details['lock_file'])}")
    count = pluralize(len(result.packages), "package")
    print_out(f"{sanitize(result.details['folder'])} contains {count}")
    step = (
        "copy this folder, geopkg.toml and geopkg.lock to the other machine, and run "
        "`geopkg sync --offline --from DIR` there"
    )
    print_out(format_fields([("next", step)], sys.stdout))
