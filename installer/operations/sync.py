"""`sync`: make the installed packages match a geopkg.toml.

This module has the quick path, for when no file has changed since the last sync. The rest is in
`full_sync.py`.
"""

from dataclasses import replace
from pathlib import Path

from geopkg.registry.store import Store

from ..inventory.descriptions import with_store_details
from ..provisioning.discovery import find_project_file, with_project_root
from ..provisioning.stamp import SyncStamp
from ..reporting.log import Log
from ..reporting.results import Result
from ..settings import (
    InstallPolicy,
    Settings,
    SyncOptions,
    cache_folder,
    cache_size_limit,
    choose_platform,
)

_log = Log(__name__)


def sync(options: SyncOptions, policy: InstallPolicy, settings: Settings) -> Result:
    """Install and update packages until they match geopkg.toml, all or nothing.

    Packages that it does not list are removed only with `options.prune`. With `options.check`, the
    differences are only reported. If no file involved has changed since the last sync with the same
    settings, this returns at once.
    """
    file = find_project_file(options.file)
    _log.debug(f"using the project file {file}")
    result = _sync(file, options, policy, with_project_root(file, settings))
    return replace(result, details={**result.details, "file": str(file)})


def _sync(file: Path, options: SyncOptions, policy: InstallPolicy, settings: Settings) -> Result:
    store = settings.open_store() if options.check else settings.open_store_for_writing()
    # Reject an invalid timeout or cache size now, because the quick path skips the code that would.
    settings.network_timeout()
    cache_size_limit()

    stamp = SyncStamp(cache_folder(), _stamp_key(file, store, options, policy, settings))
    may_trust_stamp = not (options.check or settings.dry_run)
    if may_trust_stamp and (result := stamp.read_if_current()) is not None:
        _log.debug("cache hit: no file has changed since the last sync, so there is nothing to do")
        return with_store_details(store, result)

    from .full_sync import run_full_sync  # loads all of fetching and planning

    return run_full_sync(file, store, stamp, options, policy, settings)


def _stamp_key(
    file: Path, store: Store, options: SyncOptions, policy: InstallPolicy, settings: Settings
) -> tuple[object, ...]:
    """Return the cache key under which a finished sync is remembered, so a repeat can be skipped.

    It has every setting that could give a different result even though no file has changed.
    """
    return (
        str(store.root.path),
        str(file),
        options.prune,
        options.platform,
        choose_platform(options.platform),
        policy.require_signature,
        settings.vendor,
        settings.max_size,
        settings.host_version,
    )
