"""`geopkg sign`."""

from typing import Annotated

from typer import Option

from ...operations import sign
from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import Report, plain, say
from ..summaries import files_taken


def sign_command(
    folder: o.Folder = o.HERE,
    key_file: o.KeyFile = None,
    force: Annotated[bool, Option("--force", help="Replace another author.npub.")] = False,
    max_size: o.MaxSize = None,
) -> Report:
    """Write the package's signature into its manifest.

    Example:
      geopkg sign my-weather --key-file ~/.geopkg.nsec
    """
    settings = Settings(max_size=max_size)
    return sign.sign(folder, key_file, force, settings), _show


def _show(result: Result) -> None:
    say(files_taken(result.details["files"]))
    [package] = result.packages
    verb = "Signed" if result.changed else "Already signed:"
    say(plain(f"{verb} {package.id} {package.version}"))
    say(f"Public key: {package.details['author_npub']}")
