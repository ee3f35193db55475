"""`geopkg source add`, `list` and `remove`."""

import sys
from typing import Annotated

from typer import Argument, Option, Typer

from geopkg.registry.package_sources import INDEX_SOURCE_TYPE

from ...operations import source as operation
from ...results import Result
from ...settings import Settings
from .. import options as o
from ..options import typer_command
from ..output import Report, plain, say, table

source_command = Typer(help="Keep the list of places that `search` asks.")


@source_command.command("add")
@typer_command
def add(
    url: Annotated[
        str,
        Argument(metavar="URL", help="An index's URL or folder, a git repository, or a relay."),
    ],
    name: Annotated[str | None, Option("--name", metavar="NAME", help="What to call it.")] = None,
    npub: o.IndexKey = None,
    offline: o.Offline = False,
    timeout: o.Timeout = None,
    settings: Settings = o.in_store,
) -> Report:
    """Add an index, a git repository of packages, or a NOSTR relay.

    Examples:
      geopkg source add https://example.org/packages --npub npub1...
      geopkg source add /media/stick/packages
      geopkg source add wss://relay.example.org
      geopkg source add github:example/packages --name club
    """
    settings = settings._replace(offline=offline, timeout=timeout)
    return operation.add_source(url, name, npub, settings), _show


@source_command.command("list")
@typer_command
def show(settings: Settings = o.in_store) -> Report:
    """Show the sources.

    Example:
      geopkg source list
    """
    return operation.list_sources(settings), _show


@source_command.command("remove")
@typer_command
def remove(
    name: Annotated[
        str, Argument(metavar="NAME", help="The source's name or URL, or an index's key.")
    ],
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
    keys = {
        each["name"]: each["npub"]
        for each in result.details["sources"]
        if each["type"] == INDEX_SOURCE_TYPE
    }
    for name, npub in keys.items():  # a table would cut it short
        say(plain(f"The key of {name} is {npub}"))
