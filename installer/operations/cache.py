"""`cache dir` and `cache clean`."""

from ..results import Result
from ..settings import cache_folder
from ..sources.cache import Cache


def locate() -> Result:
    return Result(details={"cache": str(cache_folder())})


def clean() -> Result:
    cache = Cache(cache_folder())
    freed = cache.clean()
    return Result(changed=freed > 0, details={"cache": str(cache.folder), "freed": freed})
