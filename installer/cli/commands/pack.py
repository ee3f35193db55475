"""`geopkg pack`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ...operations import pack
from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import Report, plain, say
from ..summaries import files_taken


def pack_command(
    folder: o.Folder = o.HERE,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Default: NAME-VERSION.zip.")
    ] = None,
    max_size: o.MaxSize = None,
) -> Report:
    """Check a package and write its zip.

    Example:
      geopkg pack my-weather --output my-weather.zip
    """
    return pack.pack(folder, output, Settings(max_size=max_size)), _show


def _show(result: Result) -> None:
    say(files_taken(result.details["files"]))
    file = plain(result.details["file"])
    say(f"Wrote {file}" if result.changed else f"{file} is up to date")
    say(f"SHA-256: {result.details['sha256']}")
