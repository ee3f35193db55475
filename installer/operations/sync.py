"""`sync`: make the root match a geopkg.toml."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from geopkg.registry.store import Store

from ..errors import ExitCode, GeopkgError
from ..inventory.descriptions import with_store_details
from ..planning import apply
from ..planning import sync as planning
from ..provisioning import fetch, lock_file, vendor_checks, watched_paths
from ..provisioning.discovery import find_project_file, with_project_root
from ..provisioning.stamp import SyncStamp
from ..resolve import session as acquiring
from ..results import Result
from ..settings import InstallPolicy, Settings, cache_folder, cache_size_limit, choose_platform


class SyncOptions(NamedTuple):
    file: str | Path | None = None
    locked: bool = False
    prune: bool = False
    check: bool = False
    platform: str | None = None


def sync(options: SyncOptions, terms: InstallPolicy, settings: Settings) -> Result:
    file = find_project_file(options.file)
    settings = with_project_root(file, settings)
    result = _sync(file, options, terms, settings)
    return replace(result, details={**result.details, "file": str(file)})


def _sync(file: Path, options: SyncOptions, terms: InstallPolicy, settings: Settings) -> Result:
    store = settings.open_store() if options.check else settings.open_store_for_writing()
    # Reject an invalid timeout or cache size now, because a valid stamp skips the code that would.
    settings.network_timeout()
    cache_size_limit()
    stamp = SyncStamp(cache_folder(), _stamp_key(file, store, options, terms, settings))
    # A check is asked for in order to be sure, so it always reads the files.
    if (
        not (options.check or settings.dry_run)
        and (packages := stamp.read_if_current()) is not None
    ):
        return with_store_details(store, Result(packages))

    project = lock_file.Project.read(file, options.platform)
    if settings.vendor is not None:
        vendor_checks.check_folder_exists(settings.vendor)
    if options.check:
        return _check(store, project, options, terms, settings)
    if options.locked and (stale := project.stale_lock_error()):
        raise stale

    with acquiring.Session(settings) as session:
        try:
            candidates = fetch.acquire_project(session, project, store)
        except GeopkgError as failure:
            raise vendor_checks.explain_fetch_failure(failure, settings.vendor, project) from None
        if options.locked and (stale := project.stale_lock_error(project.build_lock(candidates))):
            raise stale
        fetch.cache_vendored(session, project)
        make_plan = partial(planning.plan_sync, project, candidates, terms, options.prune)
        into = {entry.into for entry in project.entries if entry.into}
        result = session.add_warnings(apply.apply_plan(store, make_plan, settings, into))
        fetch.adopt_indexes(session, project, candidates)

    warnings = vendor_checks.unused_folder_warnings(settings.vendor, project)
    if not (settings.dry_run or warnings):  # a stamp would hide the warnings from the next run
        inputs = [str(file), *watched_paths.source_paths(project, candidates, settings.vendor)]
        outputs = watched_paths.store_paths(store, project, candidates)
        stamp.write(inputs, outputs, planning.as_unchanged_result(result))
    return replace(result, diagnostics=(*warnings, *result.diagnostics))


def _stamp_key(
    file: Path, store: Store, options: SyncOptions, terms: InstallPolicy, settings: Settings
) -> tuple[object, ...]:
    """Return every setting that can change the result of a sync whose files are all up to date."""
    return (
        str(store.root.path),
        str(file),
        options.prune,
        options.platform,
        choose_platform(options.platform),
        terms.require_signature,
        settings.vendor,
        settings.max_size,
        settings.host_version,
    )


def _check(
    store: Store,
    project: lock_file.Project,
    options: SyncOptions,
    terms: InstallPolicy,
    settings: Settings,
) -> Result:
    with acquiring.Session(settings) as session:
        fresh = fetch.current_pins(session, project)
    fetch.check_installed_limits(project, store, settings)
    stale = project.stale_lock_error(fresh) if project.lock is not None or options.locked else None

    survey = store.read(lambda: planning.DriftReport(store, project, terms, options.prune))
    diagnostics = [*(stale.diagnostics if stale else ()), *survey.diagnostics]
    exit_code = ExitCode.INVALID if diagnostics else ExitCode.OK
    return with_store_details(
        store, Result(tuple(survey.packages), tuple(diagnostics), False, exit_code)
    )
