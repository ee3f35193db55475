"""`geopkg lock`."""

from typing import Annotated

from typer import Argument, Option

from ...operations import lock as operation
from ...reporting.results import PackageResult, Result
from ...settings import Settings
from .. import options
from ..output import CommandOutput, print_out, sanitize
from ..summaries import git_tag


def lock_command(
    names: Annotated[
        list[str] | None,
        Argument(
            metavar="NAME...",
            help="With --upgrade, the packages to upgrade, by folder name, id or source. Default: "
            "all packages.",
        ),
    ] = None,
    file: options.ProjectFile = None,
    upgrade: Annotated[
        bool,
        Option(
            "--upgrade",
            help="Lock the newest versions that geopkg.toml allows, instead of keeping the locked "
            "versions.",
        ),
    ] = False,
    allow_downgrade: options.AllowDowngrade = False,
    platform: options.Platform = None,
    settings: Settings = options.fetch_and_store_settings,
) -> CommandOutput:
    """Record the exact version of each package in geopkg.lock.

    geopkg resolves each package in geopkg.toml and records its commit and content hash, so that
    `geopkg sync` installs the same files on every machine. Packages that are already locked keep
    their versions unless you pass --upgrade, but local folders and archives are always read again.

    Nothing is installed. The store is used only to find the configured indexes. The `root` and
    `platform` settings in geopkg.toml override the environment variables, but not the command-line
    options.

    Examples:
      geopkg lock
      geopkg lock --upgrade
      geopkg lock --upgrade ham-logbook
    """
    lock_options = operation.LockOptions(file, upgrade, names or [], allow_downgrade, platform)
    return operation.lock(lock_options, settings), _show


def _show(result: Result) -> None:
    for package in result.packages:
        if package.action == "locked":
            print_out(sanitize(_format_locked(package)))
    file = sanitize(result.details["lock_file"])
    print_out(f"Wrote {file}" if result.changed else f"{file} is up to date")


def _format_locked(package: PackageResult) -> str:
    details = package.details
    previous = details["previous_version"]
    change = f"{previous} -> " if previous not in (None, package.version) else ""
    commit = f" at {details['commit_hash'][:7]}" if details["commit_hash"] else ""
    tag = f", tag {details['tag']}" if git_tag(details) else ""
    downgrade = ": downgrade" if details.get("downgrade") else ""
    return f"Locked {package.folder_name} {change}{package.version}{commit}{tag}{downgrade}"
