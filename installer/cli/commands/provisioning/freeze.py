"""`geopkg freeze`."""

from typing import Annotated

from typer import Option

from ....operations.provisioning import freeze as operation
from ....settings import Settings
from ... import options as o
from ...output import Essential, Report, say


def freeze_command(
    exact: Annotated[bool, Option("--exact", help="Give each commit as the ref.")] = False,
    settings: Settings = o.in_store,
) -> Report:
    """Print the geopkg.toml for what is installed.

    Example:
      geopkg freeze > geopkg.toml
    """
    result = operation.freeze(exact, settings)
    return result, Essential(lambda result: say(result.details["toml"].rstrip("\n")))
