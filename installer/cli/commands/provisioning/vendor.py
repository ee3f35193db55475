"""`geopkg vendor`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ....operations.provisioning import vendor as operation
from ....results import Result
from ....settings import Settings
from ... import options as o
from ...output import Report, say
from ...text import counted, plain


def vendor_command(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write the packages.")],
    file: o.ProjectFile = o.PROJECT_FILE,
    platform: o.Platform = None,
    settings: Settings = o.fetching,
) -> Report:
    """Copy all that a lock file needs into a folder.

    Example:
      geopkg vendor /media/stick/vendor
    """
    return operation.vendor(folder, file, platform, settings), _show


def _show(result: Result) -> None:
    say(f"{plain(result.details['folder'])} holds {counted(len(result.packages), 'package')}")
