"""`geopkg keygen`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ...operations import keygen as operation
from ...reporting.results import Result
from ..output import CommandOutput, print_out, sanitize


def keygen_command(
    file: Annotated[
        Path | None, Argument(metavar="FILE", help="Default: key.nsec in your config folder.")
    ] = None,
) -> CommandOutput:
    """Make a signing key that only you can read.

    Example:
      geopkg keygen ~/.geopkg.nsec
    """
    return operation.keygen(file), _show


def _show(result: Result) -> None:
    file = sanitize(result.details["key_file"])
    print_out(
        f"Wrote the secret key to {file}" if result.changed else f"{file} already holds a key"
    )
    print_out(f"Public key: {result.details['npub']}")
