"""`geopkg publish`."""

from typing import Annotated

from typer import Option

from ...operations import publish as operation
from ...reporting.results import Result
from ...settings import Settings
from .. import options
from ..output import CommandOutput, print_out, sanitize


def publish_command(
    relays: Annotated[
        list[str],
        Option(
            "--relay",
            metavar="URL",
            help="The URL of a Nostr relay to announce the package on. Can be repeated.",
        ),
    ],
    folder: options.Folder = options.CURRENT_FOLDER,
    key_file: options.KeyFile = None,
    timeout: options.Timeout = None,
    max_size: options.MaxSize = None,
    settings: Settings = options.store_settings,
) -> CommandOutput:
    """Announce a signed package on Nostr relays.

    People who have added one of the relays as a source can then find the package with `geopkg
    search`. No files are uploaded: the announcement points to the git repository named in the
    manifest. Sign the package with the same key and push it to that repository first.

    Example:
      geopkg publish my-weather --relay wss://relay.example.org \\
        --key-file ~/.geopkg.nsec
    """
    settings = settings._replace(timeout=timeout, max_size=max_size)
    return operation.publish(folder, relays, key_file, settings), _show


def _show(result: Result) -> None:
    [package] = result.packages
    if key_file := result.details.get("key_file"):
        print_out(sanitize(f"Using the key in {key_file}"))
    for relay in result.details["relays"]:
        if relay["accepted"]:
            reply = f": {relay['message'][:200]}" if relay["message"] else ""
            print_out(sanitize(f"{relay['url']} accepted {package.id} {package.version}{reply}"))
