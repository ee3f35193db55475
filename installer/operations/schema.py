"""`schema`: the JSON Schema of a Geogram manifest.

`types`: Geogram's API as TypeScript declarations.
"""

from ..formats.geogram.model import build_json_schema
from ..formats.geogram.runtime.typings import generate_typings
from ..results import Result


def schema() -> Result:
    return Result(details={"schema": build_json_schema()})


def types() -> Result:
    return Result(details={"types": generate_typings()})
