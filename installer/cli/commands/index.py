"""`geopkg index init`, `add`, `update`, `remove` and `mirror`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from geopkg.registry.root import absolute_path

from ...limits import format_size
from ...operations import index as operation
from ...reporting.results import Result
from ...settings import Selection, Settings
from .. import options
from ..output import CommandOutput, colorize, format_fields, pluralize, print_out, sanitize
from ..terminal import Terminal

_HELP = """Create, maintain or mirror a package index.

An index is a signed folder of packages that you can share from any static web server or a USB
drive. Users add it with `geopkg source add`. Every subcommand except `mirror` needs the index's
secret key.

\b
Examples:
  geopkg keygen club.nsec
  geopkg index init packages --name "Radio Club" --key-file club.nsec
  geopkg index add packages ./my-weather --key-file club.nsec
"""

index_command = Typer(help=_HELP)

IndexFolder = Annotated[Path, Argument(metavar="DIR", help="The folder that contains the index.")]

_VERBS = {"added": "Added", "restored": "Restored", "withdrawn": "Withdrew"}


@index_command.command("init")
@options.typer_command
def init(
    folder: IndexFolder,
    name: Annotated[
        str,
        Option(
            "--name",
            metavar="NAME",
            help="The name of the index, shown as the title of its web page. It cannot be changed "
            "later.",
        ),
    ],
    key_file: options.IndexKeyFile = None,
) -> CommandOutput:
    """Create an empty index.

    The signing key identifies the index, so create a separate key for each index with `geopkg
    keygen FILE`. Keep the key file outside the index folder, and back it up.

    Example:
      geopkg index init packages --name "Radio Club" --key-file club.nsec
    """
    return operation.init(absolute_path(folder), name, key_file), _show_with_key


@index_command.command("add")
@options.typer_command
def add(
    folder: IndexFolder,
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="The packages to add, in any form that `geopkg install` accepts, such as a git "
            "URL, folder or archive.",
        ),
    ],
    ref: options.Ref = None,
    paths: options.PackagePaths = None,
    every_package: options.AllPackages = False,
    format: options.Format = None,
    sha256: options.Sha256 = None,
    require_signature: options.RequireSignature = False,
    key_file: options.IndexKeyFile = None,
    settings: Settings = options.fetch_settings,
) -> CommandOutput:
    """Validate packages and add them to an index.

    Packages are checked as they are by `geopkg install`, and a package that contains a secret key
    is rejected. If any package fails, none is added, except that with --all the failures are
    reported and the other packages are added. Each package's source is published in the index, even
    if it is a local path.

    Examples:
      geopkg index add packages github:example/tides --key-file club.nsec
      geopkg index add packages ./apps --all --key-file club.nsec
    """
    selection = Selection(ref, tuple(paths or ()), sha256, format, every_package)
    result = operation.add(
        absolute_path(folder), sources, selection, require_signature, key_file, settings
    )
    return result, _show


@index_command.command("update")
@options.typer_command
def update(
    folder: IndexFolder,
    key_file: options.IndexKeyFile = None,
    settings: Settings = options.fetch_settings,
) -> CommandOutput:
    """Add newer versions of the packages in an index.

    geopkg checks the source that each package was added from, following the --ref that it was added
    with. Earlier versions stay in the index. If one package fails, the others are still updated.

    Example:
      geopkg index update packages --key-file club.nsec
    """
    return operation.update(absolute_path(folder), key_file, settings), _show


@index_command.command("remove")
@options.typer_command
def remove(
    folder: IndexFolder,
    package_id: Annotated[str, Argument(metavar="ID", help="The id of the package to withdraw.")],
    versions: Annotated[
        list[str] | None,
        Option(
            "--version",
            metavar="VERSION",
            help="Withdraw only this version. Can be repeated. Default: all versions.",
        ),
    ] = None,
    reason: Annotated[
        str | None,
        Option(
            "--reason",
            metavar="TEXT",
            help="The reason for the withdrawal, shown to the package's users.",
        ),
    ] = None,
    key_file: options.IndexKeyFile = None,
) -> CommandOutput:
    """Withdraw a package, or some of its versions, from an index.

    The files of a withdrawn version are deleted from the index, so it can no longer be downloaded.
    Users who installed that version keep it, and see the reason when they run `geopkg outdated` or
    `geopkg update`.

    Examples:
      geopkg index remove packages org.example.tides --key-file club.nsec
      geopkg index remove packages org.example.tides --version 1.2.0 \\
        --reason "loses data" --key-file club.nsec
    """
    result = operation.remove(absolute_path(folder), package_id, versions or [], reason, key_file)
    return result, _show


@index_command.command("mirror")
@options.typer_command
def mirror(
    origin: Annotated[
        str, Argument(metavar="URL-OR-DIR", help="The URL or folder of the index to copy.")
    ],
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The folder for the copy. It is created if necessary.")
    ],
    npub: options.IndexKey = None,
    timeout: options.Timeout = None,
    interaction: Terminal = options.terminal,
) -> CommandOutput:
    """Copy an index to a folder, or refresh an existing copy.

    Only missing or damaged files are downloaded, and each is verified against the index's
    signature. You do not need the index's secret key.

    Example:
      geopkg index mirror https://example.org/packages /media/usb/packages
    """
    settings = Settings(interaction=interaction, timeout=timeout)
    return operation.mirror(origin, absolute_path(folder), npub, settings), _show_with_key


def _show(result: Result) -> None:
    for package in result.packages:
        if verb := _VERBS.get(package.action):
            name = f"{sanitize(package.id)} {sanitize(package.version)}"
            print_out(f"{colorize(verb, 'green', sys.stdout)} {name}")
    index = result.details["index"]
    state = f"at edition {index['serial']}, with {pluralize(index['packages'], 'package')}"
    print_out(sanitize(f"{index['folder']} is {'now' if result.changed else 'still'} {state}"))


def _show_with_key(result: Result) -> None:
    _show(result)
    details = result.details
    fetched = ""
    if file_count := details.get("files_fetched"):
        fetched = f"{pluralize(file_count, 'file')}, {format_size(details['bytes_fetched'])}"
    print_out(format_fields([("fetched", fetched), ("key", details["index"]["npub"])], sys.stdout))
