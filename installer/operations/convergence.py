"""The work of `sync`: from a project's entries to one transaction."""

import os
import time
from dataclasses import replace
from pathlib import Path

from geopkg.registry.changes import WriteFile
from geopkg.registry.store import Store
from geopkg.registry.view import Installed, View

from ..errors import all_or_nothing, usage_error
from ..provisioning.lock import Pin, encode_lock
from ..provisioning.project import Entry
from ..provisioning.stamp import Stamp
from ..results import Result
from ..settings import Settings
from .acquisition import Acquirer
from .candidates import Candidate
from .dependencies import check_not_needed
from .locking import Project, is_live, obtain, origin_of
from .placement import Planner
from .plan import Plan, carry_out
from .remove import add_removal
from .sync import SyncOptions
from .terms import Terms
from .watch_list import source_paths, store_paths


def converge(store: Store, options: SyncOptions, settings: Settings, stamp: Stamp) -> Result:
    started = time.time_ns()
    project = Project.read(options.file)
    if settings.vendor is not None and not settings.vendor.is_dir():
        raise usage_error(f"there is no folder {settings.vendor}", "`geopkg vendor` writes one")
    if options.check:
        from .drift import check_drift

        return check_drift(store, project, options, settings)
    if options.locked and (stale := project.stale()):
        raise stale

    with Acquirer(settings) as acquirer:
        at_hand = store.read(lambda: _installed_as_locked(View(store), project))

        def candidate_for(entry: Entry) -> Candidate:
            return at_hand.get(entry) or obtain(acquirer, entry, project.pin(entry))

        candidates = all_or_nothing(acquirer.each(candidate_for, project.entries))
        if options.locked and (stale := project.stale(project.lock_of(candidates))):
            raise stale
        result = carry_out(
            store,
            lambda view: _plan(view, project, candidates, options),
            settings.interaction,
            options.dry_run,
        )

    if not options.dry_run:
        settled = time.time_ns() if result.changed else started
        outputs = [str(project.lock_file), *store_paths(store, project.entries, candidates)]
        inputs = [str(options.file), *source_paths(project.entries, candidates)]
        staying = [each for each in result.packages if each.action != "removed"]
        watched = dict.fromkeys(outputs, settled) | dict.fromkeys(inputs, started)
        stamp.record(watched, [replace(each, action="unchanged") for each in staying])
    return result


def terms_of(entry: Entry, options: SyncOptions) -> Terms:
    return Terms(
        yes=options.yes,
        allow=entry.allow,
        force=True,  # the file is the authority on where a package comes from, and goes
        require_signature=options.require_signature,
        allow_bad_signature=options.allow_bad_signature,
        allow_new_key=options.allow_new_key,
        signer=entry.npub,
        into=entry.into,
        enabled=entry.enabled,
    )


def _installed_as_locked(view: View, project: Project) -> dict[Entry, Candidate]:
    """The packages that need no fetching, because the root has them whole."""
    records = {(record.format, record.id): record for record in view.records()}
    found = {}
    for entry in project.entries:
        pin = project.pin(entry)
        record = records.get((pin.package_format, pin.id)) if pin else None
        if pin and record and not is_live(entry, pin):
            installed = view.installed(record)
            if (candidate := as_locked(installed, entry, pin)) and not installed.drift.is_broken:
                found[entry] = candidate
    return found


def as_locked(installed: Installed, entry: Entry, pin: Pin) -> Candidate | None:
    """The installed package, if it was installed with the content that the lock names."""
    receipt = installed.receipt
    if receipt is None or receipt.content_hash != pin.content_hash:
        return None
    return replace(Candidate.stored(receipt, installed.folder), origin=origin_of(entry, pin))


def _plan(view: View, project: Project, candidates: list[Candidate], options: SyncOptions) -> Plan:
    planner = Planner(view, "sync", can_ask=False)
    if options.prune:
        packages = [candidate.package for candidate in candidates]
        listed = {(package.format, package.id) for package in packages}
        leaving = [record for record in view.records() if (record.format, record.id) not in listed]
        check_not_needed(view, leaving, packages)
        for installed in map(view.installed, leaving):
            if not add_removal(planner.plan, view, installed, keep_data=not options.yes):
                planner.claims.release(installed)

    for entry, candidate in zip(project.entries, candidates, strict=True):
        planner.place(candidate, terms_of(entry, options))
    planner.plan.insist()

    lock = project.lock_of(candidates)
    if lock != project.lock:
        file = Path(os.path.realpath(project.lock_file))
        planner.plan.changes.append(WriteFile(file, encode_lock(lock)))
    return planner.finish()
