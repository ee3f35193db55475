"""`geopkg source add`, `list` and `remove`."""

import sys
from typing import Annotated

from typer import Argument, Option, Typer

from ...operations import source as operation
from ...results import Result
from ...settings import Settings
from .. import options as o
from ..groups import spread
from ..output import finish, say
from ..text import table

source_command = Typer(help="Keep the list of places that `search` asks.")


@source_command.command()
@spread
def add(
    url: Annotated[str, Argument(metavar="URL", help="A git repository, or a wss:// relay.")],
    name: Annotated[str | None, Option("--name", metavar="NAME", help="What to call it.")] = None,
    settings: Settings = o.in_store,
    as_json: o.Json = False,
) -> None:
    """Add a git repository of packages, or a NOSTR relay.

    \b
    Examples:
      geopkg source add wss://relay.example.org
      geopkg source add github:example/packages --name club
    """
    finish(operation.add_source(url, name, settings), as_json, _show)


@source_command.command("list")
@spread
def show(settings: Settings = o.in_store, as_json: o.Json = False) -> None:
    """Show the sources.

    \b
    Example:
      geopkg source list
    """
    finish(operation.list_sources(settings), as_json, _show)


@source_command.command()
@spread
def remove(
    name: Annotated[str, Argument(metavar="NAME", help="The source's name or URL.")],
    missing_ok: o.MissingOk = False,
    settings: Settings = o.in_store,
    as_json: o.Json = False,
) -> None:
    """Remove a source. Packages from it stay installed.

    \b
    Example:
      geopkg source remove club
    """
    finish(operation.remove_source(name, missing_ok, settings), as_json, _show)


def _show(result: Result) -> None:
    rows = [(each["name"], each["type"], each["url"]) for each in result.details["sources"]]
    say(table(("SOURCE", "TYPE", "URL"), rows, sys.stdout) if rows else "No source is configured")
