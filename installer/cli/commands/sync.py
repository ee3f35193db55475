"""`geopkg sync`."""

import sys
from typing import Annotated

from typer import Option

from geopkg.registry.root import absolute_path

from ...operations import sync as operation
from ...reporting.results import Result
from ...settings import InstallPolicy, Settings, SyncOptions
from .. import options
from ..output import CommandOutput, print_out, sanitize, wrap_text
from ..summaries import show_changes
from ..terminal import Terminal


def sync_command(
    file: options.ProjectFile = None,
    locked: options.Locked = False,
    prune: Annotated[bool, Option("--prune", help="Remove what is not listed.")] = False,
    check: Annotated[bool, Option("--check", help="Change nothing; exit 1 on drift.")] = False,
    vendor: Annotated[
        str | None, Option("--from", metavar="DIR", help="A folder that `vendor` wrote.")
    ] = None,
    yes: Annotated[
        bool,
        Option("--yes", "-y", help="Consent where there is no `allow`; delete pruned data."),
    ] = False,
    platform: options.Platform = None,
    policy: InstallPolicy = options.signature_policy,
    settings: Settings = options.fetch_and_write_settings,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> CommandOutput:
    """Make the store match geopkg.toml, all or nothing.

    Examples:
      geopkg sync --locked --prune
      geopkg sync --check
      geopkg sync --offline --from vendor
    """
    sync_options = SyncOptions(file, locked, prune, check, platform)
    terminal = Terminal(as_json, quiet, show_packages=False)
    settings = settings._replace(
        interaction=terminal, vendor=absolute_path(vendor) if vendor else None
    )
    result = operation.sync(sync_options, policy._replace(yes=yes), settings)
    return result, _show_check if check else _show


def _show(result: Result) -> None:
    show_changes(result)
    if result.changed:
        message = f"{result.details['root']} now matches {result.details['file']}"
        print_out(wrap_text("", sanitize(message), sys.stdout))


def _show_check(result: Result) -> None:
    print_out("The store matches the file" if result.ok else "The store differs from the file")
