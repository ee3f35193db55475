"""`geopkg keygen`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ....operations.authoring import keygen as operation
from ....results import Result
from ... import options as o
from ...output import finish, say
from ...text import plain


def keygen_command(
    file: Annotated[
        Path | None, Argument(metavar="FILE", help="Default: key.nsec in your config folder.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Make a signing key that only you can read.

    \b
    Example:
      geopkg keygen ~/.geopkg.nsec
    """
    finish(operation.keygen(file), as_json, _show)


def _show(result: Result) -> None:
    file = plain(result.details["key_file"])
    say(f"Wrote the secret key to {file}" if result.changed else f"{file} already holds a key")
    say(f"Public key: {result.details['npub']}")
