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
            help="What to install: a git URL, a repository's web page, github:OWNER/NAME, a local "
            "folder, a zip or tar archive, a git bundle, or the id or name of a package that "
            "`geopkg search` finds. A local folder is installed as it is now, unless --ref "
            "is given.",
        ),
    ],
    selection: Selection = options.selection,
    every_package: options.AllPackages = False,
    no_deps: Annotated[
        bool, Option("--no-deps", help="Do not install the packages' dependencies.")
    ] = False,
    into: Annotated[
        str | None,
        Option(
            metavar="DIR",
            help="Put the package's folder in DIR, such as the bundles folder of a map.apps "
            "project. Default: in the store.",
        ),
    ] = None,
    app_json: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Also add the installed map.apps bundle to allowedBundles in this app.json.",
        ),
    ] = None,
    author: Annotated[
        str | None,
        Option(
            metavar="NPUB",
            help="The public key of the author to install from, if several authors publish the "
            "same package id.",
        ),
    ] = None,
    policy: InstallPolicy = options.install_policy,
    force: Annotated[
        bool,
        Option(
            "--force",
            help="Replace an installed package with the same id, even if it came from a different "
            "source, is in a different folder or is newer.",
        ),
    ] = False,
    settings: Settings = options.fetch_and_write_settings,
) -> CommandOutput:
    """Download, validate and install packages.

    At a terminal, geopkg shows each package's description, source, signature, size and permissions,
    and asks for confirmation. In a script, consent to the permissions with --allow or --yes. No
    code from a package is run.

    The dependencies of a package are installed with it, if they are in the same index. So are those
    of a repository's main map.apps bundle, if they are in that repository.

    If any package fails, none is installed. The exception is --all: a package in a repository,
    folder or archive that is invalid or cannot be downloaded is reported and skipped, the others
    are installed, and the exit code is not 0.

    Examples:
      geopkg install github:example/ham-logbook --ref '^1.2'
      geopkg install ./my-app --allow storage,network
      geopkg install https://example.org/apps.git --path apps/weather --yes
      geopkg install org.example.ham-logbook
    """
    selection = selection._replace(every_package=every_package, author=author, no_deps=no_deps)
    policy = policy._replace(force=force, into=absolute_path(into) if into else None)
    policy = policy._replace(app_json=absolute_path(app_json) if app_json else None)
    return operation.install(sources, selection, policy, settings), show_changes
