"""`cache dir` and `cache clean`: show the cache's folder, and empty it."""

from geopkg.registry.root import NO_HOME_REASON

from ..cache import NO_CACHE, storage
from ..reporting.errors import ExitCode, make_error
from ..reporting.results import Result
from ..settings import cache_folder


def locate() -> Result:
    """Report the path of the download cache."""
    if cache_folder() == NO_CACHE:
        message = f"there is no cache folder, because {NO_HOME_REASON}"
        raise make_error(ExitCode.STORE, "file-inaccessible", message, "set GEOPKG_CACHE or HOME")
    return Result(details={"cache": str(cache_folder())})


def clean() -> Result:
    """Empty the download cache, and report how many bytes that freed."""
    freed = storage.clean(cache_folder())
    return Result(changed=freed > 0, details={"cache": str(cache_folder()), "freed": freed})
