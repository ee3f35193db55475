"""`geopkg keygen`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ...operations import keygen as operation
from ...reporting.results import Result
from ..output import CommandOutput, print_out, sanitize


def keygen_command(
    file: Annotated[
        Path | None,
        Argument(
            metavar="FILE",
            help="The file to write the secret key to. Default: key.nsec in geopkg's "
            "configuration folder (~/.config/geopkg on Linux).",
        ),
    ] = None,
) -> CommandOutput:
    """Generate a key for signing packages or an index.

    The secret key is written to a file that only you can read, and the public key (npub) is
    printed. `geopkg sign` and `geopkg publish` use the default file automatically. Pass any other
    file with --key-file, as you must for an index. Keep the file outside your packages, and back it
    up. If it already contains a key, geopkg prints its public key and changes nothing.

    Examples:
      geopkg keygen
      geopkg keygen ~/.geopkg.nsec
    """
    return operation.keygen(file), _show


def _show(result: Result) -> None:
    file = sanitize(result.details["key_file"])
    print_out(
        f"Wrote the secret key to {file}" if result.changed else f"{file} already contains a key"
    )
    print_out(f"Public key: {result.details['npub']}")
