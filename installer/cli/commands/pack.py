"""`geopkg pack`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ...operations import pack as operation
from ...reporting.results import Result
from ...settings import Settings
from .. import options
from ..output import CommandOutput, print_out, sanitize
from ..summaries import format_file_list


def pack_command(
    folder: options.Folder = options.CURRENT_FOLDER,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Default: NAME-VERSION.zip.")
    ] = None,
    max_size: options.MaxSize = None,
) -> CommandOutput:
    """Check a package and write its zip.

    Example:
      geopkg pack my-weather --output my-weather.zip
    """
    return operation.pack(folder, output, Settings(max_size=max_size)), _show


def _show(result: Result) -> None:
    print_out(format_file_list(result.details["files"]))
    file = sanitize(result.details["file"])
    print_out(f"Wrote {file}" if result.changed else f"{file} is up to date")
    print_out(f"SHA-256: {result.details['sha256']}")
