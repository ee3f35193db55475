"""`geopkg schema` and `geopkg types`: files that let a code editor check a Geogram package."""

from ..formats.geogram.model import build_json_schema
from ..formats.geogram.runtime.typings import generate_typings
from ..reporting.results import Result


def schema() -> Result:
    """Return the JSON Schema of a Geogram manifest."""
    return Result(details={"schema": build_json_schema()})


def types() -> Result:
    """Return Geogram's API as TypeScript declarations."""
    return Result(details={"types": generate_typings()})
