"""`geopkg sign`."""

from typing import Annotated

from typer import Option

from ...operations import sign as operation
from ...reporting.results import Result
from ...settings import Settings
from .. import options
from ..output import CommandOutput, print_out, sanitize
from ..summaries import format_file_list


def sign_command(
    folder: options.Folder = options.CURRENT_FOLDER,
    key_file: options.KeyFile = None,
    force: Annotated[
        bool,
        Option(
            "--force",
            help="Sign even if author.npub in the manifest is a different key, and replace that "
            "key.",
        ),
    ] = False,
    max_size: options.MaxSize = None,
) -> CommandOutput:
    """Sign a Geogram package.

    geopkg validates the package, then writes the signature and your public key into manifest.json.
    The signature covers every file that git does not ignore, so sign again after any change.

    Examples:
      geopkg sign my-weather
      geopkg sign my-weather --key-file ~/.geopkg.nsec
    """
    settings = Settings(max_size=max_size)
    return operation.sign(folder, key_file, force, settings), _show


def _show(result: Result) -> None:
    print_out(format_file_list(result.details["files"]))
    [package] = result.packages
    if key_file := result.details.get("key_file"):
        print_out(sanitize(f"Using the key in {key_file}"))
    verb = "Signed" if result.changed else "Already signed:"
    print_out(sanitize(f"{verb} {package.id} {package.version}"))
    print_out(f"Public key: {package.details['author_npub']}")
