"""`geopkg sync`."""

from typing import Annotated

from typer import Option

from geopkg.registry.root import absolute

from ...operations.provisioning.sync import SyncOptions, sync
from ...results import Result
from ...settings import Settings
from ...terms import Terms
from .. import options as o
from ..output import finish, say
from ..summaries import show_changes
from ..terminal import Terminal


def sync_command(
    file: o.ProjectFile = o.PROJECT_FILE,
    locked: Annotated[bool, Option("--locked", help="Fail if the lock file is stale.")] = False,
    prune: Annotated[bool, Option("--prune", help="Remove what is not listed.")] = False,
    check: Annotated[bool, Option("--check", help="Change nothing; exit 1 on drift.")] = False,
    vendor: Annotated[
        str | None, Option("--from", metavar="DIR", help="A folder that `vendor` wrote.")
    ] = None,
    yes: Annotated[
        bool,
        Option("--yes", "-y", help="Consent where there is no `allow`; delete pruned data."),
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
    """Make the store match geopkg.toml, all or nothing.

    \b
    Examples:
      geopkg sync --locked --prune
      geopkg sync --check
      geopkg sync --offline --from vendor
    """
    options = SyncOptions(file, locked, prune, check, dry_run)
    terms = Terms(
        yes=yes,
        require_signature=require_signature,
        allow_bad_signature=allow_bad_signature,
        allow_new_key=allow_new_key,
    )
    terminal = Terminal(as_json, summarise=False)
    settings = Settings(root, profile, terminal, offline, timeout, max_size, geogram_version)
    settings = settings._replace(vendor=absolute(vendor) if vendor else None)
    finish(sync(options, terms, settings), as_json, _show_check if check else show_changes)


def _show_check(result: Result) -> None:
    say("The store matches the file" if result.ok else "The store differs from the file")
