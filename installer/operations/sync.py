"""`sync`: make the root match a geopkg.toml. With nothing to do, little else is imported."""

from pathlib import Path
from typing import NamedTuple

from geopkg.registry.root import absolute

from ..provisioning.stamp import Stamp
from ..results import Result
from ..settings import Settings, cache_folder
from .descriptions import root_details

PROJECT_FILE = "geopkg.toml"


class SyncOptions(NamedTuple):
    file: str | Path = PROJECT_FILE
    locked: bool = False
    prune: bool = False
    check: bool = False
    yes: bool = False
    require_signature: bool = False
    allow_bad_signature: bool = False
    allow_new_key: bool = False
    dry_run: bool = False


def sync(options: SyncOptions, settings: Settings) -> Result:
    store = settings.store()
    file = absolute(options.file)
    question = (str(store.root.path), str(file), options.prune, options.require_signature)
    stamp = Stamp(cache_folder(), question)

    # A check is asked for in order to be sure, so it always reads the files.
    if not (options.check or options.dry_run) and (packages := stamp.answer()) is not None:
        return Result(packages, details=root_details(store))

    from .convergence import converge

    return converge(store, options._replace(file=file), settings, stamp)
