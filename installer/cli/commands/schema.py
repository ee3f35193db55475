"""`geopkg schema` and `geopkg types`."""

import json

from ...operations import schema as operation
from ..output import AlwaysShown, CommandOutput, print_out


def schema_command() -> CommandOutput:
    """Print the JSON Schema for Geogram manifests.

    To get completion and checking in your editor, save the schema to a file and set "$schema" in
    manifest.json to the path of that file.

    Example:
      geopkg schema > geogram.schema.json
    """
    result = operation.schema()
    return result, AlwaysShown(lambda _: print_out(json.dumps(result.details["schema"], indent=2)))


def types_command() -> CommandOutput:
    """Print TypeScript declarations for the Geogram API.

    Editors use the declarations to complete and check your JavaScript. `geopkg init` writes them to
    geogram.d.ts. Use this command to add or refresh that file.

    Example:
      geopkg types > geogram.d.ts
    """
    result = operation.types()
    return result, AlwaysShown(lambda _: print_out(result.details["types"].rstrip()))
