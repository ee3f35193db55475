"""The one way in which a plan reaches the store."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.changes import InstallPackage, WriteFile, affected_package_folders
from geopkg.registry.commit import commit
from geopkg.registry.store import Store
from geopkg.registry.view import StoreView

from ..errors import ExitCode, GeopkgError, make_error
from ..interaction import Interaction
from ..inventory.audit import store_size_warnings
from ..inventory.descriptions import store_warnings
from ..results import Result
from ..settings import Settings
from .plan import Plan, Question


def apply_plan(
    store: Store,
    make_plan: Callable[[StoreView], Plan],
    settings: Settings,
    into: Collection[Path] = (),
    on_decline: Callable[[Question], None] | None = None,
) -> Result:
    """Plan, ask, then plan again under the lock, so that nobody waits on a user who is reading.

    `into` has the folders outside the root that the user has named in this very command.
    A no ends it all, unless `on_decline` sees to it that the next plan does without that part.
    """
    try:
        plan = store.read(lambda: make_plan(StoreView(store)))
        if settings.dry_run:
            result = plan.to_result(store)
            preview = {"dry_run": True, "would_change": bool(plan.changes)}
            return replace(result, details={**result.details, **preview})

        if plan.changes:
            _ask(plan, store, settings.interaction, on_decline)
            plan = _commit(plan, store, make_plan, into)
            if any(isinstance(change, InstallPackage) for change in plan.changes):
                plan.diagnostics += store_size_warnings(store.layout)
        else:
            store.restore_ownership()
        return replace(plan.to_result(store), changed=bool(plan.changes))
    except GeopkgError as failure:
        failure.diagnostics += tuple(store_warnings(store))
        raise


def store_changed_error() -> GeopkgError:
    message = "another command changed the store while you were being asked"
    return make_error(ExitCode.STORE, "store-changed", message, "run this one again")


def declined_error() -> GeopkgError:
    return make_error(ExitCode.CONSENT, "declined", "you declined", "nothing was changed")


def _ask(
    plan: Plan, store: Store, interaction: Interaction, on_no: Callable[[Question], None] | None
) -> None:
    interaction.show_plan(plan.to_result(store), will_ask=bool(plan.questions))
    for question in plan.questions:
        if interaction.confirm(question.text):
            continue
        if on_no is None:
            raise declined_error()
        on_no(question)


def _commit(
    agreed: Plan, store: Store, make_plan: Callable[[StoreView], Plan], into: Collection[Path]
) -> Plan:
    with store.locked(_folders_outside(agreed, store, into)):
        view = StoreView(store)
        final = make_plan(view)
        if not set(final.questions) <= set(agreed.questions):
            raise store_changed_error()
        apart = _callers_own(final, store)
        if final.changes:
            commit(view, [change for change in final.changes if change not in apart])
    for change in apart:
        disk.write_atomically(change.path, change.data)
    return final


def _folders_outside(plan: Plan, store: Store, named: Collection[Path]) -> list[Path]:
    """The owner can write any `into` in a record, so that alone never brings root's rights."""
    if (deputy := store.run_as_owner) is None:
        return []
    folders = [folder for change in plan.changes for folder in affected_package_folders(change)]
    folders = [folder for folder in folders if not folder.is_relative_to(store.root.path)]
    return [each for each in folders if each.parent in named or deputy.is_owners_folder(each)]


def _callers_own(plan: Plan, store: Store) -> list[WriteFile]:
    """A project's lock file, which the store's owner may have no right to write."""
    if store.run_as_owner is None:
        return []
    files = [change for change in plan.changes if isinstance(change, WriteFile)]
    return [each for each in files if not each.path.is_relative_to(store.root.path)]
