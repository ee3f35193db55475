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
    prune: Annotated[
        bool,
        Option(
            "--prune",
            help="Remove installed packages that geopkg.toml does not list. Their user data is "
            "kept unless --yes is given.",
        ),
    ] = False,
    check: Annotated[
        bool,
        Option(
            "--check",
            help="Only report differences from geopkg.toml, and exit with code 1 if there are "
            "any. No network is used.",
        ),
    ] = False,
    vendor: Annotated[
        str | None,
        Option(
            "--from",
            metavar="DIR",
            help="Read packages from this vendor folder, written by `geopkg vendor`. Missing "
            "packages are downloaded unless --offline is given.",
        ),
    ] = None,
    yes: Annotated[
        bool,
        Option(
            "--yes",
            "-y",
            help="Consent to all permissions of packages that have no `allow` list. With --prune, "
            "also delete the user data of removed packages.",
        ),
    ] = False,
    platform: options.Platform = None,
    policy: InstallPolicy = options.signature_policy,
    settings: Settings = options.fetch_and_write_settings,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> CommandOutput:
    """Install and update packages to match geopkg.toml.

    geopkg.toml lists the packages that a machine should have. geopkg installs the versions recorded
    in geopkg.lock, and updates the lock file for any new or changed entries. If any package fails,
    no package is changed. The command never prompts: consent to permissions with an `allow` list in
    geopkg.toml, or with --yes.

    The `root` and `platform` settings in geopkg.toml override the environment variables, but not
    the command-line options.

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
    state = "The store matches" if result.ok else "The store or the lock file does not match"
    print_out(sanitize(f"{state} {result.details['file']}"))
