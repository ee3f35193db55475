"""`geopkg remove`."""

from typing import Annotated

from typer import Option

from geopkg.registry.root import absolute_path

from ...operations import remove as operation
from ...settings import Settings
from .. import options
from ..output import CommandOutput
from ..summaries import show_changes


def remove_command(
    names: options.Names,
    yes: Annotated[
        bool, Option("--yes", "-y", help="Delete the packages' user data without asking.")
    ] = False,
    keep_data: Annotated[
        bool,
        Option(
            "--keep-data",
            help="Keep the user data, for use if the package is installed again. This overrides "
            "--yes.",
        ),
    ] = False,
    missing_ok: options.MissingOk = False,
    force: Annotated[
        bool,
        Option("--force", help="Remove a package even if another installed package depends on it."),
    ] = False,
    into: Annotated[
        str | None,
        Option(metavar="DIR", help="Remove only the copy that was installed with --into DIR."),
    ] = None,
    settings: Settings = options.write_settings,
) -> CommandOutput:
    """Remove installed packages.

    If a package has user data (its data folder, or files that you added), geopkg asks whether to
    keep or delete the data. In a script, pass --keep-data or --yes, or the command fails.

    Examples:
      geopkg remove ham-logbook --keep-data
      geopkg remove org.example.ham-logbook --yes --missing-ok
    """
    remove_options = operation.RemoveOptions(
        yes, keep_data, missing_ok, force, absolute_path(into) if into else None
    )
    return operation.remove(names, remove_options, settings), show_changes
