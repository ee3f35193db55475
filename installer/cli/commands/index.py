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

index_command = Typer(help="Keep a signed folder of packages, or copy one.")

IndexFolder = Annotated[Path, Argument(metavar="DIR", help="The index's folder.")]

_VERBS = {"added": "Added", "restored": "Restored", "withdrawn": "Withdrew"}


@index_command.command("init")
@options.typer_command
def init(
    folder: IndexFolder,
    name: Annotated[str, Option("--name", metavar="NAME", help="The title of its page.")],
    key_file: options.KeyFile = None,
) -> CommandOutput:
    """Start an index. Its key identifies it, so use that key for no other.

    Example:
      geopkg index init packages --name "Valley Radio Club" --key-file club.nsec
    """
    return operation.init(absolute_path(folder), name, key_file), _show_with_key


@index_command.command("add")
@options.typer_command
def add(
    folder: IndexFolder,
    sources: Annotated[
        list[str], Argument(metavar="SOURCE...", help="Anything that `install` takes.")
    ],
    ref: options.Ref = None,
    paths: options.PackagePaths = None,
    every_package: options.AllPackages = False,
    format: options.Format = None,
    sha256: options.Sha256 = None,
    require_signature: options.RequireSignature = False,
    key_file: options.KeyFile = None,
    settings: Settings = options.fetch_settings,
) -> CommandOutput:
    """Check packages as an install would, and publish them.

    Examples:
      geopkg index add packages github:example/ham-logbook --key-file club.nsec
      geopkg index add packages https://example.org/apps.git --all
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
    key_file: options.KeyFile = None,
    settings: Settings = options.fetch_settings,
) -> CommandOutput:
    """Ask each package's source for a newer version, and publish it.

    Example:
      geopkg index update packages --key-file club.nsec
    """
    return operation.update(absolute_path(folder), key_file, settings), _show


@index_command.command("remove")
@options.typer_command
def remove(
    folder: IndexFolder,
    package_id: Annotated[str, Argument(metavar="ID", help="The package's id.")],
    versions: Annotated[
        list[str] | None,
        Option("--version", metavar="VERSION", help="Just this one. Repeatable. Default: all."),
    ] = None,
    reason: Annotated[
        str | None, Option("--reason", metavar="TEXT", help="What its users are told.")
    ] = None,
    key_file: options.KeyFile = None,
) -> CommandOutput:
    """Withdraw a package, or one version of it.

    Example:
      geopkg index remove packages org.example.tides --version 1.2.0 --reason "loses data"
    """
    result = operation.remove(absolute_path(folder), package_id, versions or [], reason, key_file)
    return result, _show


@index_command.command("mirror")
@options.typer_command
def mirror(
    origin: Annotated[str, Argument(metavar="URL-OR-DIR", help="The index to copy.")],
    folder: Annotated[Path, Argument(metavar="DIR", help="The copy, new or to be refreshed.")],
    npub: options.IndexKey = None,
    timeout: options.Timeout = None,
    interaction: Terminal = options.terminal,
) -> CommandOutput:
    """Copy an index, fetching only what is new. It needs no key.

    Example:
      geopkg index mirror https://example.org/packages /media/stick/packages
    """
    settings = Settings(interaction=interaction, timeout=timeout)
    return operation.mirror(origin, absolute_path(folder), npub, settings), _show_with_key


def _show(result: Result) -> None:
    for package in result.packages:
        if verb := _VERBS.get(package.action):
            name = f"{sanitize(package.id)} {sanitize(package.version)}"
            print_out(f"{colorize(verb, 'green', sys.stdout)} {name}")
    index = result.details["index"]
    state = f"edition {index['serial']}, with {pluralize(index['packages'], 'package')}"
    print_out(sanitize(f"{index['folder']} is {'now' if result.changed else 'still'} {state}"))


def _show_with_key(result: Result) -> None:
    _show(result)
    details = result.details
    fetched = ""
    if file_count := details.get("files_fetched"):
        fetched = f"{pluralize(file_count, 'file')}, {format_size(details['bytes_fetched'])}"
    print_out(format_fields([("fetched", fetched), ("key", details["index"]["npub"])], sys.stdout))
