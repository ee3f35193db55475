"""`cache dir` and `cache clean`: show the cache's folder, and empty it."""

from ..cache import storage
from ..reporting.results import Result
from ..settings import cache_folder


def locate() -> Result:
    """Report the path of the download cache."""
    return Result(details={"cache": str(cache_folder())})


def clean() -> Result:
    """Empty the download cache, and report how many bytes that freed."""
    freed = storage.clean(cache_folder())
    return Result(changed=freed > 0, details={"cache": str(cache_folder()), "freed": freed})
