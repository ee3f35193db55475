"""`geopkg install`."""

from typing import Annotated

from typer import Argument, Option

from geopkg.registry.root import absolute

from ...settings import Settings
from .. import options as o
from ..output import finish
from ..summaries import show_changes
from ..terminal import Terminal


def install_command(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="A git URL, github:owner/name, folder, bundle, archive or package id.",
        ),
    ],
    ref: o.Ref = None,
    path: o.PackagePath = None,
    every_package: Annotated[bool, Option("--all", help="Take every package there.")] = False,
    format: o.Format = None,
    into: Annotated[
        str | None, Option(metavar="DIR", help="Install into a host's own folder.")
    ] = None,
    sha256: o.Sha256 = None,
    author: Annotated[
        str | None, Option(metavar="NPUB", help="Whose package an id means, if several claim it.")
    ] = None,
    yes: o.Yes = False,
    allow: o.Allow = None,
    force: Annotated[
        bool, Option("--force", help="Replace the same id from another source.")
    ] = False,
    require_signature: o.RequireSignature = False,
    allow_bad_signature: o.AllowBadSignature = False,
    allow_new_key: o.AllowNewKey = False,
    dry_run: o.DryRun = False,
    offline: o.Offline = False,
    timeout: o.Timeout = None,
    max_size: o.MaxSize = o.MAX_SIZE,
    geogram_version: o.GeogramVersion = None,
    root: o.Root = None,
    profile: o.Profile = None,
    as_json: o.Json = False,
) -> None:
    """Fetch, check and install packages, all or nothing.

    \b
    Examples:
      geopkg install github:example/ham-logbook --ref '^1.2'
      geopkg install ./my-app --allow storage,network
      geopkg install https://example.org/apps.git --path apps/weather --yes
    """
    from ...acquire.requests import Selection
    from ...operations.install import install
    from ...terms import Terms, allowance

    selection = Selection(ref, path, sha256, format, every_package, author)
    terms = Terms(
        yes=yes,
        allow=allowance(allow),
        force=force,
        require_signature=require_signature,
        allow_bad_signature=allow_bad_signature,
        allow_new_key=allow_new_key,
        into=absolute(into) if into else None,
    )
    terminal = Terminal(as_json)
    settings = Settings(root, profile, terminal, offline, timeout, max_size, geogram_version)
    finish(install(sources, selection, terms, settings, dry_run), as_json, show_changes)
