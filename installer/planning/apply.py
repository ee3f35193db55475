"""Applies a plan: asks its questions, takes the store's lock and commits its changes."""

from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.changes import InstallPackage, WriteFile, affected_package_folders
from geopkg.registry.commit import commit
from geopkg.registry.store import Store
from geopkg.registry.view import StoreView

from ..inventory.audit import store_size_warnings
from ..inventory.descriptions import store_warnings
from ..reporting.errors import ExitCode, GeopkgError, make_error
from ..reporting.interaction import Interaction
from ..reporting.results import Result
from ..settings import Settings
from .plan import Plan, Question


def apply_plan(
    store: Store,
    make_plan: Callable[[StoreView], Plan],
    settings: Settings,
    into: Collection[Path] = (),
    on_decline: Callable[[Question], None] | None = None,
) -> Result:
    """Make a plan, get the user's consent, commit it, and return the result.

    The plan is made twice: once to show and ask about, and again under the store's lock, so that
    the lock is not held while the user reads. A dry run stops after the first plan.

    Args:
        make_plan: Builds the plan from a view of the store. It may be called several times.
        into: The folders outside the root that the user named in this command.
        on_decline: Called for each declined question. It must make `make_plan` leave that part
            out. Without it, declining a question cancels the command.
    """
    try:
        plan = store.read(lambda: make_plan(StoreView(store)))
        if settings.dry_run:
            result = plan.to_result(store)
            preview = {"dry_run": True, "would_change": bool(plan.changes)}
            return replace(result, details={**result.details, **preview})

        if plan.changes:
            _ask_questions(plan, store, settings.interaction, on_decline)
            plan = _replan_and_commit(plan, store, make_plan, into)
            if any(isinstance(change, InstallPackage) for change in plan.changes):
                plan.diagnostics += store_size_warnings(store.layout)
        else:
            store.restore_ownership()
        return replace(plan.to_result(store), changed=bool(plan.changes))
    except GeopkgError as failure:
        failure.diagnostics += tuple(store_warnings(store))
        raise


def store_changed_error() -> GeopkgError:
    """Return the error for a plan that needs an answer to a question that was not asked."""
    message = "another command changed the store while you were being asked"
    return make_error(ExitCode.STORE, "store-changed", message, "run this one again")


def declined_error() -> GeopkgError:
    """Return the error for a command that the user cancelled at a prompt."""
    return make_error(ExitCode.CONSENT, "declined", "you declined", "nothing was changed")


def _ask_questions(
    plan: Plan,
    store: Store,
    interaction: Interaction,
    on_decline: Callable[[Question], None] | None,
) -> None:
    interaction.show_plan(plan.to_result(store), will_ask=bool(plan.questions))
    for question in plan.questions:
        if interaction.confirm(question.text):
            continue
        if on_decline is None:
            raise declined_error()
        on_decline(question)


def _replan_and_commit(
    approved: Plan, store: Store, make_plan: Callable[[StoreView], Plan], into: Collection[Path]
) -> Plan:
    """Plan again under the lock, commit that plan and return it."""
    with store.locked(_allowed_outside_folders(approved, store, into)):
        view = StoreView(store)
        final = make_plan(view)
        if not set(final.questions) <= set(approved.questions):
            raise store_changed_error()
        root_writes = _files_to_write_as_root(final, store)
        if final.changes:
            commit(view, [change for change in final.changes if change not in root_writes])

    for change in root_writes:
        disk.write_atomically(change.path, change.data)
    return final


def _allowed_outside_folders(plan: Plan, store: Store, into: Collection[Path]) -> list[Path]:
    """Return the package folders outside the store that root may write for the store's owner.

    The owner can put any `into` path in a record, so a record alone must not grant root's rights.
    The command must have named the folder's parent, or the folder must already be the owner's.
    """
    run_as_owner = store.run_as_owner
    if run_as_owner is None:
        return []
    return [
        folder
        for change in plan.changes
        for folder in affected_package_folders(change)
        if not folder.is_relative_to(store.root.path)
        and (folder.parent in into or run_as_owner.is_owners_folder(folder))
    ]


def _files_to_write_as_root(plan: Plan, store: Store) -> list[WriteFile]:
    """Return the writes outside the store, if root is acting as the store's owner.

    The owner may have no right to write these files, such as a project's lock file.
    """
    if store.run_as_owner is None:
        return []
    writes = [change for change in plan.changes if isinstance(change, WriteFile)]
    return [write for write in writes if not write.path.is_relative_to(store.root.path)]
