"""`geopkg schema` and `geopkg types`."""

import json

from ...operations import schema as operation
from ..output import AlwaysShown, CommandOutput, print_out


def schema_command() -> CommandOutput:
    """Print the JSON Schema of a Geogram manifest.

    Example:
      geopkg schema > geogram.schema.json
    """
    result = operation.schema()
    return result, AlwaysShown(lambda _: print_out(json.dumps(result.details["schema"], indent=2)))


def types_command() -> CommandOutput:
    """Print Geogram's API as TypeScript declarations, for your editor.

    Example:
      geopkg types > geogram.d.ts
    """
    result = operation.types()
    return result, AlwaysShown(lambda _: print_out(result.details["types"].rstrip()))
