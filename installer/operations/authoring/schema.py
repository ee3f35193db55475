"""`schema`: the JSON Schema of a Geogram manifest."""

from ...formats.geogram.model import build_json_schema
from ...results import Result


def schema() -> Result:
    return Result(details={"schema": build_json_schema()})
