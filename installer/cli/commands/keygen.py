"""`geopkg keygen`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ...operations import keygen
from ...results import Result
from ..output import Report, plain, say


def keygen_command(
    file: Annotated[
        Path | None, Argument(metavar="FILE", help="Default: key.nsec in your config folder.")
    ] = None,
) -> Report:
    """Make a signing key that only you can read.

    Example:
      geopkg keygen ~/.geopkg.nsec
    """
    return keygen.keygen(file), _show


def _show(result: Result) -> None:
    file = plain(result.details["key_file"])
    say(f"Wrote the secret key to {file}" if result.changed else f"{file} already holds a key")
    say(f"Public key: {result.details['npub']}")
