"""`cache dir` and `cache clean`."""

from ..results import Result
from ..settings import cache_folder
from ..sources.cache import storage


def locate() -> Result:
    return Result(details={"cache": str(cache_folder())})


def clean() -> Result:
    freed = storage.clean(cache_folder())
    return Result(changed=freed > 0, details={"cache": str(cache_folder()), "freed": freed})
