"""`geopkg cache dir` and `geopkg cache clean`."""

from typer import Typer

from ...limits import format_size
from ...operations import cache as operation
from ..options import typer_command
from ..output import AlwaysShown, CommandOutput, print_out, sanitize

_HELP = """Locate or empty the download cache.

geopkg caches the packages that it downloads, so that it can install them again without the
network. When the cache grows beyond GEOPKG_CACHE_SIZE (512MB by default), the least recently
used packages are deleted from it.

\b
Examples:
  geopkg cache dir
  geopkg cache clean
"""

cache_command = Typer(help=_HELP)


@cache_command.command("dir")
@typer_command
def show_folder() -> CommandOutput:
    """Print the path of the cache folder.

    To use a different folder, set the GEOPKG_CACHE environment variable.

    Example:
      du -sh "$(geopkg cache dir)"
    """
    result = operation.locate()
    return result, AlwaysShown(lambda _: print_out(sanitize(result.details["cache"])))


@cache_command.command("clean")
@typer_command
def clean() -> CommandOutput:
    """Empty the download cache.

    Installed packages are not affected, but later installs and repairs must download their files
    again.

    Example:
      geopkg cache clean
    """
    result = operation.clean()
    return result, lambda _: print_out(f"Freed {format_size(result.details['freed'])}")
