"""`types`: Geogram's API as TypeScript declarations."""

from ...formats.geogram.runtime.typings import generate_typings
from ...results import Result


def types() -> Result:
    return Result(details={"types": generate_typings()})
