"""`geopkg cache dir` and `geopkg cache clean`."""

from typer import Typer

from ...limits import readable_size
from ...operations import cache as operation
from .. import options as o
from ..output import finish, say
from ..text import plain

cache_command = Typer(help="Show or empty the cache of fetched packages.")


@cache_command.command("dir")
def show_folder(as_json: o.Json = False) -> None:
    """Print the cache's folder. GEOPKG_CACHE moves it.

    \b
    Example:
      du -sh "$(geopkg cache dir)"
    """
    finish(operation.locate(), as_json, lambda result: say(plain(result.details["cache"])))


@cache_command.command()
def clean(as_json: o.Json = False) -> None:
    """Empty the cache. Installed packages do not need it.

    \b
    Example:
      geopkg cache clean
    """
    result = operation.clean()
    finish(result, as_json, lambda _: say(f"Freed {readable_size(result.details['freed'])}"))
