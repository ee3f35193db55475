"""The slow path of `sync`, which compares the installed packages with geopkg.toml in full.

It runs for `--check` and `--dry-run`, and whenever `sync.py` cannot tell from file timestamps that
nothing has changed since the last sync.
"""

from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from geopkg.registry.store import Store

from ..inventory.descriptions import with_store_details
from ..planning.apply import apply_plan
from ..planning.sync import DriftReport, as_unchanged_result, plan_sync
from ..provisioning import fetch, vendor_checks, watched_paths
from ..provisioning.lock_file import Project
from ..provisioning.stamp import SyncStamp
from ..reporting.errors import ExitCode, GeopkgError
from ..reporting.results import Result
from ..settings import InstallPolicy, Settings, SyncOptions
from .fetching import open_session


def run_full_sync(
    file: Path,
    store: Store,
    stamp: SyncStamp,
    options: SyncOptions,
    policy: InstallPolicy,
    settings: Settings,
) -> Result:
    """Fetch the packages that the geopkg.toml `file` lists, and make the installed ones match.

    Afterwards, save in `stamp` the status of every file involved, so that the next sync can skip
    this work if none has changed. With `options.check`, only report the differences.
    """
    project = Project.read(file, options.platform)
    if settings.vendor is not None:
        vendor_checks.check_folder_exists(settings.vendor)
    if options.check:
        return _report_drift(store, project, options, policy, settings)
    if options.locked and (stale := project.stale_lock_error()):
        raise stale

    with open_session(settings) as session:
        try:
            candidates, withdrawals = fetch.fetch_project(session, project, store)
        except GeopkgError as error:
            raise vendor_checks.explain_fetch_failure(error, settings.vendor, project) from None
        if options.locked and (stale := project.stale_lock_error(project.build_lock(candidates))):
            raise stale
        fetch.cache_vendored(session.cache, project)
        make_plan = partial(plan_sync, project, candidates, policy, options.prune)
        into = {entry.into for entry in project.entries if entry.into}
        result = session.add_warnings(apply_plan(store, make_plan, settings, into))
        fetch.queue_project_indexes(session, project, candidates)

    warnings = vendor_checks.unused_folder_warnings(settings.vendor, project)
    if not (settings.dry_run or warnings):  # a skipped sync would not repeat the warnings
        inputs = [str(file), *watched_paths.source_paths(project, candidates, settings.vendor)]
        outputs = watched_paths.store_paths(store, project, candidates)
        outputs = chain(outputs, watched_paths.withdrawal_paths(session.cache, candidates))
        stamp.write(inputs, outputs, as_unchanged_result(result), withdrawals)
    return replace(result, diagnostics=(*warnings, *withdrawals, *result.diagnostics))


def _report_drift(
    store: Store, project: Project, options: SyncOptions, policy: InstallPolicy, settings: Settings
) -> Result:
    """Report how the installed packages and geopkg.lock differ from geopkg.toml (`sync --check`).

    Any difference makes the result a failure. This uses no network.
    """
    with open_session(settings) as session:
        local_sources = fetch.compute_local_source_locks(session, project)
        withdrawals = fetch.warn_of_withdrawn_locks(
            session, project, project.entries, may_ask=lambda _: False
        )
    fetch.check_installed_limits(project, store, settings)
    needs_lock = project.lock is not None or options.locked
    stale = project.stale_lock_error(local_sources) if needs_lock else None

    drift = store.read(lambda: DriftReport(store, project, policy, options.prune))
    diagnostics = (*(stale.diagnostics if stale else ()), *drift.diagnostics)
    exit_code = ExitCode.INVALID if diagnostics else ExitCode.OK
    result = Result(tuple(drift.packages), (*withdrawals, *diagnostics), False, exit_code)
    return with_store_details(store, result)
