"""`geopkg schema`."""

import json

from ....operations.authoring import schema as operation
from ...output import Essential, Report, say


def schema_command() -> Report:
    """Print the JSON Schema of a Geogram manifest.

    Example:
      geopkg schema > geogram.schema.json
    """
    result = operation.schema()
    return result, Essential(lambda _: say(json.dumps(result.details["schema"], indent=2)))
