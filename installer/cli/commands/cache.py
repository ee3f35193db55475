"""`geopkg cache dir` and `geopkg cache clean`."""

from typer import Typer

from ...limits import format_size
from ...operations import cache as operation
from ..options import typer_command
from ..output import AlwaysShown, CommandOutput, print_out, sanitize

cache_command = Typer(help="Show or empty the cache of fetched packages.")


@cache_command.command("dir")
@typer_command
def show_folder() -> CommandOutput:
    """Print the cache's folder. GEOPKG_CACHE moves it.

    Example:
      du -sh "$(geopkg cache dir)"
    """
    result = operation.locate()
    return result, AlwaysShown(lambda _: print_out(sanitize(result.details["cache"])))


@cache_command.command("clean")
@typer_command
def clean() -> CommandOutput:
    """Empty the cache. Installed packages do not need it.

    Example:
      geopkg cache clean
    """
    result = operation.clean()
    return result, lambda _: print_out(f"Freed {format_size(result.details['freed'])}")
