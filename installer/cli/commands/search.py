"""`geopkg search`."""

import sys
from typing import Annotated

from typer import Argument

from ...operations import search as operation
from ...reporting.results import PackageResult, Result
from ...settings import Settings
from .. import options
from ..output import CommandOutput, Fields, colorize, format_fields, print_out, sanitize


def search_command(
    words: Annotated[
        list[str] | None,
        Argument(
            metavar="WORDS",
            help="Show only packages that match all of these words. Default: show every package.",
        ),
    ] = None,
    offline: options.Offline = False,
    timeout: options.Timeout = None,
    settings: Settings = options.store_settings,
) -> CommandOutput:
    """Search the configured sources for packages.

    No sources are configured by default: add an index, git repository or Nostr relay with `geopkg
    source add`. If a source cannot be reached, geopkg warns and shows any cached results from that
    source.

    Examples:
      geopkg search weather
      geopkg search
    """
    settings = settings._replace(offline=offline, timeout=timeout)
    return operation.search(words or [], settings), _show


def _show(result: Result) -> None:
    # Not a table: the author's key has to be shown whole, and takes most of a line.
    for package in result.packages:
        print_out(colorize(sanitize(f"{package.id} {package.version}"), "bold", sys.stdout))
        print_out(format_fields(_package_fields(package), sys.stdout))
    if not result.packages:
        print_out("No packages found")


def _package_fields(package: PackageResult) -> Fields:
    details = package.details
    return [
        ("Name", details["name"]),
        ("Description", details["description"][:256]),
        ("Author", list(filter(None, [details["author"], details["author_npub"] or "unsigned"]))),
        (
            "Source",
            details["source"] + (" (cached, may be out of date)" if details["stale"] else ""),
        ),
        ("Installed", details["installed_version"] or "no"),
    ]
