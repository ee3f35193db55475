"""`sync`: make the root match a geopkg.toml."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import NamedTuple

from geopkg.registry.root import absolute
from geopkg.registry.store import Store

from ... import committing
from ...acquire import acquirer as acquiring
from ...acquire import locked
from ...errors import ExitCode, usage_error
from ...inventory.descriptions import of_store
from ...planning import sync as planning
from ...provisioning import lock, watched_paths
from ...provisioning.stamp import Stamp
from ...results import Result
from ...settings import Settings, Terms, cache_folder, target_platform

PROJECT_FILE = "geopkg.toml"


class SyncOptions(NamedTuple):
    file: str | Path = PROJECT_FILE
    locked: bool = False
    prune: bool = False
    check: bool = False
    platform: str | None = None


def sync(options: SyncOptions, terms: Terms, settings: Settings) -> Result:
    store = settings.store() if options.check else settings.store_to_change()
    file = absolute(options.file)
    targets = (options.platform, target_platform(options.platform))
    question = (str(store.root.path), str(file), options.prune, terms.require_signature, targets)
    stamp = Stamp(cache_folder(), (*question, settings.vendor))
    # A check is asked for in order to be sure, so it always reads the files.
    if not (options.check or settings.dry_run) and (packages := stamp.answer()) is not None:
        return of_store(store, Result(packages))

    project = lock.Project.read(file, options.platform)
    if settings.vendor is not None and not settings.vendor.is_dir():
        raise usage_error(f"there is no folder {settings.vendor}", "`geopkg vendor` writes one")
    if options.check:
        return _check(store, project, options, terms, settings)
    if options.locked and (stale := project.stale()):
        raise stale

    with acquiring.Acquirer(settings) as acquirer:
        candidates = locked.acquire_project(acquirer, project, store)
        if options.locked and (stale := project.stale(project.lock_of(candidates))):
            raise stale
        locked.cache_vendored(acquirer, project)
        make_plan = partial(planning.plan_sync, project, candidates, terms, options.prune)
        into = {entry.into for entry in project.entries if entry.into}
        result = committing.carry_out(store, make_plan, settings, into)

    if not settings.dry_run:
        inputs = [str(file), *watched_paths.of_sources(project, candidates)]
        stamp.record(inputs, watched_paths.of_store(store, project, candidates), result)
    return result


def _check(
    store: Store, project: lock.Project, options: SyncOptions, terms: Terms, settings: Settings
) -> Result:
    with acquiring.Acquirer(settings) as acquirer:
        fresh = locked.current_pins(acquirer, project)
    stale = project.stale(fresh) if project.lock is not None or options.locked else None

    survey = store.read(lambda: planning.Survey(store, project, terms, options.prune))
    diagnostics = [*(stale.diagnostics if stale else ()), *survey.diagnostics]
    exit_code = ExitCode.INVALID if diagnostics else ExitCode.OK
    return of_store(store, Result(tuple(survey.packages), tuple(diagnostics), False, exit_code))
