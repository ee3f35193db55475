"""`geopkg schema`.

`geopkg types`.
"""

import json

from ...operations import schema
from ..output import Essential, Report, say


def schema_command() -> Report:
    """Print the JSON Schema of a Geogram manifest.

    Example:
      geopkg schema > geogram.schema.json
    """
    result = schema.schema()
    return result, Essential(lambda _: say(json.dumps(result.details["schema"], indent=2)))


def types_command() -> Report:
    """Print Geogram's API as TypeScript declarations, for your editor.

    Example:
      geopkg types > geogram.d.ts
    """
    result = schema.types()
    return result, Essential(lambda _: say(result.details["types"].rstrip()))
