"""`types`: Geogram's API as TypeScript declarations."""

from ...formats.geogram.runtime.typings import typings
from ...results import Result


def types() -> Result:
    return Result(details={"types": typings()})
