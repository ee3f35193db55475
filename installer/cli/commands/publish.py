"""`geopkg publish`."""

from typing import Annotated

from typer import Option

from ...operations import publish
from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import Report, plain, say


def publish_command(
    relays: Annotated[
        list[str], Option("--relay", metavar="URL", help="A relay. May be repeated.")
    ],
    folder: o.Folder = o.HERE,
    key_file: o.KeyFile = None,
    timeout: o.Timeout = None,
    max_size: o.MaxSize = None,
    settings: Settings = o.in_store,
) -> Report:
    """Announce a signed package on NOSTR relays.

    Example:
      geopkg publish my-weather --relay wss://relay.example.org
    """
    settings = settings._replace(timeout=timeout, max_size=max_size)
    return publish.publish(folder, relays, key_file, settings), _show


def _show(result: Result) -> None:
    [package] = result.packages
    for relay in result.details["relays"]:
        if relay["accepted"]:
            said = f": {relay['message'][:200]}" if relay["message"] else ""
            say(plain(f"{relay['url']} accepted {package.id} {package.version}{said}"))
