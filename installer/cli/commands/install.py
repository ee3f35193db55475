"""`geopkg install`."""

from typing import Annotated

from typer import Argument, Option

from geopkg.registry.root import absolute_path

from ...operations import install as operation
from ...settings import InstallPolicy, Selection, Settings
from .. import options
from ..output import CommandOutput
from ..summaries import show_changes


def install_command(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="A git URL or web page, github:owner/name, folder, bundle, archive, id or name.",
        ),
    ],
    selection: Selection = options.selection,
    every_package: options.AllPackages = False,
    into: Annotated[
        str | None, Option(metavar="DIR", help="Install into a host's own folder.")
    ] = None,
    app_json: Annotated[
        str | None, Option(metavar="FILE", help="Add the bundle to this app's allowedBundles.")
    ] = None,
    author: Annotated[
        str | None, Option(metavar="NPUB", help="Whose package an id means, if several claim it.")
    ] = None,
    policy: InstallPolicy = options.install_policy,
    force: Annotated[
        bool, Option("--force", help="Replace the same id from another source.")
    ] = False,
    settings: Settings = options.fetch_and_write_settings,
) -> CommandOutput:
    """Fetch, check and install packages, all or nothing.

    Examples:
      geopkg install github:example/ham-logbook --ref '^1.2'
      geopkg install ./my-app --allow storage,network
      geopkg install https://example.org/apps.git --path apps/weather --yes
    """
    selection = selection._replace(every_package=every_package, author=author)
    policy = policy._replace(force=force, into=absolute_path(into) if into else None)
    policy = policy._replace(app_json=absolute_path(app_json) if app_json else None)
    return operation.install(sources, selection, policy, settings), show_changes
