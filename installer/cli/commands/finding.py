"""`geopkg search` and `geopkg publish`."""

import sys
from typing import Annotated

from typer import Argument, Option

from ...results import PackageResult, Result
from ...settings import Settings
from .. import options as o
from ..output import finish, say
from ..terminal import Terminal
from ..text import facts, plain, styled


def search_command(
    words: Annotated[
        list[str] | None, Argument(metavar="WORDS", help="All must occur. Default: list all.")
    ] = None,
    offline: o.Offline = False,
    timeout: o.Timeout = None,
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Ask every source for packages.

    \b
    Example:
      geopkg search weather
    """
    from ...operations.search import search

    settings = Settings(root, profile, Terminal(as_json), offline, timeout)
    finish(search(words or [], settings), as_json, _show_found)


def publish_command(
    relays: Annotated[
        list[str], Option("--relay", metavar="URL", help="A relay. May be repeated.")
    ],
    folder: o.Folder = o.HERE,
    key_file: o.KeyFile = None,
    timeout: o.Timeout = None,
    max_size: o.MaxSize = o.MAX_SIZE,
    as_json: o.Json = False,
) -> None:
    """Announce a signed package on NOSTR relays.

    \b
    Example:
      geopkg publish my-weather --relay wss://relay.example.org
    """
    from ...operations.authoring.publish import publish

    settings = Settings(timeout=timeout, max_size=max_size)
    finish(publish(folder, relays, key_file, settings), as_json, _show_published)


def _show_found(result: Result) -> None:
    # Not a table: the author's key has to be shown whole, and takes most of a line.
    for package in result.packages:
        say(styled(plain(f"{package.id} {package.version}"), "bold", sys.stdout))
        say(facts(_offer_facts(package), sys.stdout))
    if not result.packages:
        say("No package was found")


def _offer_facts(package: PackageResult) -> list[tuple[str, object]]:
    details = package.details
    return [
        ("Name", details["name"]),
        ("About", details["description"][:256]),
        ("Author", list(filter(None, [details["author"], details["author_npub"] or "unsigned"]))),
        ("Source", details["source"] + (" (stale: its last answer)" if details["stale"] else "")),
        ("Installed", details["installed_version"] or "no"),
    ]


def _show_published(result: Result) -> None:
    [package] = result.packages
    for relay in result.details["relays"]:
        if relay["accepted"]:
            said = f": {relay['message'][:200]}" if relay["message"] else ""
            say(plain(f"{relay['url']} accepted {package.id} {package.version}{said}"))
