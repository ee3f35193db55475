"""`geopkg install`."""

from typing import Annotated

from typer import Argument, Option

from geopkg.registry.root import absolute_path

from ...operations import install as operation
from ...settings import InstallPolicy, Selection, Settings
from .. import options as o
from ..output import Report
from ..summaries import show_changes


def install_command(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="A git URL or web page, github:owner/name, folder, bundle, archive, id or name.",
        ),
    ],
    selection: Selection = o.selection,
    every_package: o.Every = False,
    into: Annotated[
        str | None, Option(metavar="DIR", help="Install into a host's own folder.")
    ] = None,
    app_json: Annotated[
        str | None, Option(metavar="FILE", help="Add the bundle to this app's allowedBundles.")
    ] = None,
    author: Annotated[
        str | None, Option(metavar="NPUB", help="Whose package an id means, if several claim it.")
    ] = None,
    terms: InstallPolicy = o.consent,
    force: Annotated[
        bool, Option("--force", help="Replace the same id from another source.")
    ] = False,
    settings: Settings = o.fetching_and_changing,
) -> Report:
    """Fetch, check and install packages, all or nothing.

    Examples:
      geopkg install github:example/ham-logbook --ref '^1.2'
      geopkg install ./my-app --allow storage,network
      geopkg install https://example.org/apps.git --path apps/weather --yes
    """
    selection = selection._replace(every_package=every_package, author=author)
    terms = terms._replace(force=force, into=absolute_path(into) if into else None)
    terms = terms._replace(app_json=absolute_path(app_json) if app_json else None)
    return operation.install(sources, selection, terms, settings), show_changes
