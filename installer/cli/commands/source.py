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

_HELP = """Manage the sources that are searched for packages.

A source is an index, a git repository of Geogram packages, or a Nostr relay. `geopkg search`
queries these sources, and so does `geopkg install` when you give it a package id or name. No
sources are configured by default.

\b
Examples:
  geopkg source add https://example.org/packages
  geopkg source list
"""

source_command = Typer(help=_HELP)


@source_command.command("add")
@options.typer_command
def add(
    url: Annotated[
        str,
        Argument(
            metavar="URL",
            help="The URL or folder of an index or git repository, or the URL of a Nostr relay.",
        ),
    ],
    name: Annotated[
        str | None,
        Option(
            "--name",
            metavar="NAME",
            help="A name for the source. Default: its URL without the scheme.",
        ),
    ] = None,
    npub: options.IndexKey = None,
    offline: options.Offline = False,
    timeout: options.Timeout = None,
    settings: Settings = options.store_settings,
) -> CommandOutput:
    """Add an index, git repository or Nostr relay as a source.

    geopkg detects the type of source, contacting the server if necessary. For an index, geopkg pins
    the public key and later rejects anything signed by a different key. To add a mirror of an
    index, add its URL or folder in the same way.

    Examples:
      geopkg source add https://example.org/packages --npub npub1...
      geopkg source add /media/usb/packages
      geopkg source add wss://relay.example.org
      geopkg source add github:example/packages --name club
    """
    settings = settings._replace(offline=offline, timeout=timeout)
    return operation.add_source(url, name, npub, settings), _show


@source_command.command("list")
@options.typer_command
def list_sources(settings: Settings = options.store_settings) -> CommandOutput:
    """List the configured sources.

    Example:
      geopkg source list
    """
    return operation.list_sources(settings), _show


@source_command.command("remove")
@options.typer_command
def remove(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="The source's name or URL. Give an index's public key to remove all of its "
            "mirrors.",
        ),
    ],
    missing_ok: options.MissingOk = False,
    settings: Settings = options.store_settings,
) -> CommandOutput:
    """Remove a configured source.

    Packages that were installed from the source stay installed. If you remove the last mirror of an
    index, its pinned key is removed too.

    Example:
      geopkg source remove club
    """
    return operation.remove_source(name, missing_ok, settings), _show


def _show(result: Result) -> None:
    sources = result.details["sources"]
    if not sources:
        print_out("No sources are configured")
        return

    rows = [(source["name"], source["type"], source["url"]) for source in sources]
    print_out(format_table(("SOURCE", "TYPE", "URL"), rows, sys.stdout))
    # The keys go below the table, which would truncate them.
    keys = {
        source["name"]: source["npub"] for source in sources if source["type"] == INDEX_SOURCE_TYPE
    }
    for name, npub in keys.items():
        print_out(sanitize(f"Public key of {name}: {npub}"))
