"""`geopkg cache dir` and `geopkg cache clean`."""

from typer import Typer

from ...limits import readable_size
from ...results import Result
from ...settings import cache_folder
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
    folder = str(cache_folder())
    finish(Result(details={"cache": folder}), as_json, lambda _: say(plain(folder)))


@cache_command.command()
def clean(as_json: o.Json = False) -> None:
    """Empty the cache. Installed packages do not need it.

    \b
    Example:
      geopkg cache clean
    """
    from ...sources.cache import Cache

    cache = Cache(cache_folder())
    freed = cache.clean()
    result = Result(changed=freed > 0, details={"cache": str(cache.folder), "freed": freed})
    finish(result, as_json, lambda _: say(f"Freed {readable_size(freed)}"))
