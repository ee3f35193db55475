"""`geopkg source add`, `list` and `remove`."""

import sys
from typing import Annotated

from typer import Argument, Option, Typer

from geopkg.registry.package_sources import INDEX_SOURCE_TYPE

from ...operations import source as operation
from ...reporting.results import Result
from ...settings import Settings
from .. import options
from ..output import CommandOutput, format_table, print_out, sanitize

source_command = Typer(help="Keep the list of places that `search` asks.")


@source_command.command("add")
@options.typer_command
def add(
    url: Annotated[
        str,
        Argument(metavar="URL", help="An index's URL or folder, a git repository, or a relay."),
    ],
    name: Annotated[str | None, Option("--name", metavar="NAME", help="What to call it.")] = None,
    npub: options.IndexKey = None,
    offline: options.Offline = False,
    timeout: options.Timeout = None,
    settings: Settings = options.store_settings,
) -> CommandOutput:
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
@options.typer_command
def list_sources(settings: Settings = options.store_settings) -> CommandOutput:
    """Show the sources.

    Example:
      geopkg source list
    """
    return operation.list_sources(settings), _show


@source_command.command("remove")
@options.typer_command
def remove(
    name: Annotated[
        str, Argument(metavar="NAME", help="The source's name or URL, or an index's key.")
    ],
    missing_ok: options.MissingOk = False,
    settings: Settings = options.store_settings,
) -> CommandOutput:
    """Remove a source. Packages from it stay installed.

    Example:
      geopkg source remove club
    """
    return operation.remove_source(name, missing_ok, settings), _show


def _show(result: Result) -> None:
    sources = result.details["sources"]
    if not sources:
        print_out("No source is configured")
        return

    rows = [(source["name"], source["type"], source["url"]) for source in sources]
    print_out(format_table(("SOURCE", "TYPE", "URL"), rows, sys.stdout))
    # The keys go below the table, which would truncate them.
    keys = {
        source["name"]: source["npub"] for source in sources if source["type"] == INDEX_SOURCE_TYPE
    }
    for name, npub in keys.items():
        print_out(sanitize(f"The key of {name} is {npub}"))
