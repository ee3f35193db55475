"""`geopkg source add`, `list` and `remove`."""

import sys
from typing import Annotated

from typer import Argument, Option, Typer

from ...operations import source as operation
from ...results import Result
from ...settings import Settings
from .. import options as o
from ..groups import reporting
from ..output import Report, say
from ..text import table

source_command = Typer(help="Keep the list of places that `search` asks.")


@source_command.command("add")
@reporting
def add(
    url: Annotated[str, Argument(metavar="URL", help="A git repository, or a wss:// relay.")],
    name: Annotated[str | None, Option("--name", metavar="NAME", help="What to call it.")] = None,
    settings: Settings = o.in_store,
) -> Report:
    """Add a git repository of packages, or a NOSTR relay.

    Examples:
      geopkg source add wss://relay.example.org
      geopkg source add github:example/packages --name club
    """
    return operation.add_source(url, name, settings), _show


@source_command.command("list")
@reporting
def show(settings: Settings = o.in_store) -> Report:
    """Show the sources.

    Example:
      geopkg source list
    """
    return operation.list_sources(settings), _show


@source_command.command("remove")
@reporting
def remove(
    name: Annotated[str, Argument(metavar="NAME", help="The source's name or URL.")],
    missing_ok: o.MissingOk = False,
    settings: Settings = o.in_store,
) -> Report:
    """Remove a source. Packages from it stay installed.

    Example:
      geopkg source remove club
    """
    return operation.remove_source(name, missing_ok, settings), _show


def _show(result: Result) -> None:
    rows = [(each["name"], each["type"], each["url"]) for each in result.details["sources"]]
    say(table(("SOURCE", "TYPE", "URL"), rows, sys.stdout) if rows else "No source is configured")
