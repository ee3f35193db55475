"""`geopkg types`."""

from ....operations.authoring import types as operation
from ...output import Essential, Report, say


def types_command() -> Report:
    """Print Geogram's API as TypeScript declarations, for your editor.

    Example:
      geopkg types > geogram.d.ts
    """
    result = operation.types()
    return result, Essential(lambda _: say(result.details["types"].rstrip()))
