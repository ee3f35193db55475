"""`geopkg schema`."""

import json

from ....operations.authoring import schema as operation
from ... import options as o
from ...output import finish, say


def schema_command(as_json: o.Json = False) -> None:
    """Print the JSON Schema of a Geogram manifest.

    \b
    Example:
      geopkg schema > geogram.schema.json
    """
    result = operation.schema()
    finish(result, as_json, lambda _: say(json.dumps(result.details["schema"], indent=2)))
