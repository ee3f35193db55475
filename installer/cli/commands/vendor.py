"""`geopkg vendor`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from ...operations import vendor
from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import Report, counted, facts, plain, say


def vendor_command(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write the packages.")],
    file: o.ProjectFile = None,
    locked: o.Locked = False,
    platform: o.Platform = None,
    settings: Settings = o.fetching_into_store,
) -> Report:
    """Copy all that a lock file needs into a folder.

    Example:
      geopkg vendor /media/stick/vendor --locked
    """
    return vendor.vendor(folder, file, locked, platform, settings), _show


def _show(result: Result) -> None:
    if result.details["lock_written"]:
        say(f"Wrote {plain(result.details['lock_file'])}")
    say(f"{plain(result.details['folder'])} holds {counted(len(result.packages), 'package')}")
    step = "carry it with geopkg.toml and geopkg.lock, and run `geopkg sync --offline --from DIR`"
    say(facts([("next", step)], sys.stdout))
