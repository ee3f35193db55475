"""`geopkg source add`, `list` and `remove`."""

import sys
from typing import Annotated

from typer import Argument, Option, Typer

from ...operations.source import add_source, list_sources, remove_source
from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import finish, say
from ..terminal import Terminal
from ..text import table

source_command = Typer(help="Keep the list of places that `search` asks.")


@source_command.command()
def add(
    url: Annotated[str, Argument(metavar="URL", help="A git repository, or a wss:// relay.")],
    name: Annotated[str | None, Option("--name", metavar="NAME", help="What to call it.")] = None,
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Add a git repository of packages, or a NOSTR relay.

    \b
    Examples:
      geopkg source add wss://relay.example.org
      geopkg source add github:example/packages --name club
    """
    finish(add_source(url, name, Settings(root, profile, Terminal(as_json))), as_json, _show)


@source_command.command("list")
def show(
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Show the sources.

    \b
    Example:
      geopkg source list
    """
    finish(list_sources(Settings(root, profile)), as_json, _show)


@source_command.command()
def remove(
    name: Annotated[str, Argument(metavar="NAME", help="The source's name or URL.")],
    missing_ok: o.MissingOk = False,
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Remove a source. Packages from it stay installed.

    \b
    Example:
      geopkg source remove club
    """
    settings = Settings(root, profile, Terminal(as_json))
    finish(remove_source(name, missing_ok, settings), as_json, _show)


def _show(result: Result) -> None:
    rows = [(each["name"], each["type"], each["url"]) for each in result.details["sources"]]
    say(table(("SOURCE", "TYPE", "URL"), rows, sys.stdout) if rows else "No source is configured")
