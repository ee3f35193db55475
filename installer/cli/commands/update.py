"""`geopkg update`."""

from typing import Annotated

from typer import Option

from ...operations import update as operation
from ...reporting.results import Result
from ...settings import InstallPolicy, Settings
from .. import options
from ..output import CommandOutput, print_out
from ..summaries import format_no_updates, show_changes, show_held_back


def update_command(
    names: options.NamesOrAll = None,
    ref: Annotated[
        str | None,
        Option(
            "--ref",
            metavar="REF",
            help="Switch the named packages to this tag, branch, commit or version range, and "
            "follow it in later updates. Use 'latest' for the highest stable release. "
            "Default: each package's current ref.",
        ),
    ] = None,
    platform: options.Platform = None,
    no_deps: Annotated[
        bool,
        Option(
            "--no-deps",
            help="Do not install new dependencies, or keep a package within the version ranges of "
            "those that depend on it.",
        ),
    ] = False,
    policy: InstallPolicy = options.install_policy,
    settings: Settings = options.fetch_and_write_settings,
) -> CommandOutput:
    """Update installed packages from their sources.

    Each package follows the --ref that you installed it with: the highest release in a version
    range, the latest commit of a branch, or the highest stable release if you gave no ref. It also
    keeps the platform that it was installed for, unless --platform or GEOPKG_PLATFORM is set.

    If the new version has a new dependency in the same index or repository, both are installed or
    neither is. A package from an index stays within the ranges of the packages that depend on it.

    geopkg asks for consent only for new permissions and new dependencies. Held packages are
    skipped. If one package fails, the others are still updated. To undo an update, use
    `geopkg rollback`.

    Examples:
      geopkg update
      geopkg update ham-logbook --allow network
      geopkg update ham-logbook --ref '^2'
    """
    update_options = operation.UpdateOptions(names or [], ref, platform, no_deps)
    return operation.update(update_options, policy, settings), _show


def _show(result: Result) -> None:
    if any(package.action != "unchanged" for package in result.packages):
        show_changes(result)
    else:
        print_out(format_no_updates(result))
    show_held_back(result)
