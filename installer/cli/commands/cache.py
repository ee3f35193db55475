"""`geopkg cache dir` and `geopkg cache clean`."""

from typer import Typer

from ...limits import format_size
from ...operations import cache as operation
from ..options import typer_command
from ..output import Essential, Report, plain, say

cache_command = Typer(help="Show or empty the cache of fetched packages.")


@cache_command.command("dir")
@typer_command
def show_folder() -> Report:
    """Print the cache's folder. GEOPKG_CACHE moves it.

    Example:
      du -sh "$(geopkg cache dir)"
    """
    return operation.locate(), Essential(lambda result: say(plain(result.details["cache"])))


@cache_command.command("clean")
@typer_command
def clean() -> Report:
    """Empty the cache. Installed packages do not need it.

    Example:
      geopkg cache clean
    """
    result = operation.clean()
    return result, lambda _: say(f"Freed {format_size(result.details['freed'])}")
