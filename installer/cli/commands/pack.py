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
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The zip file to write, or an existing folder to write it in. Default: "
            "NAME-VERSION.zip in the current folder, or next to the package if the current "
            "folder is inside it.",
        ),
    ] = None,
    max_size: options.MaxSize = None,
) -> CommandOutput:
    """Validate a package and write it to a zip file.

    The zip contains every file that git does not ignore, and the same files always produce the same
    zip. An existing file is overwritten only if it is empty or was written by `geopkg pack`.

    Examples:
      geopkg pack my-weather
      geopkg pack my-weather --output my-weather.zip
    """
    return operation.pack(folder, output, Settings(max_size=max_size)), _show


def _show(result: Result) -> None:
    print_out(format_file_list(result.details["files"]))
    file = sanitize(result.details["file"])
    print_out(f"Wrote {file}" if result.changed else f"{file} is up to date")
    print_out(f"SHA-256: {result.details['sha256']}")
