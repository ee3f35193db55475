"""Carries out a command's planned changes: asks the user, locks the store and writes them."""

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
from ..reporting.log import Log
from ..reporting.results import Result
from ..settings import Settings
from .plan import Plan, Question

_log = Log(__name__)


def apply_plan(
    store: Store,
    make_plan: Callable[[StoreView], Plan],
    settings: Settings,
    into: Collection[Path] = (),
    on_decline: Callable[[Question], None] | None = None,
) -> Result:
    """Plan a command's changes, ask the user to confirm them, write them, and return the result.

    The plan is made twice: once to show and ask about, and again under the store's lock, so that
    the lock is not held while the user reads. A dry run stops after the first plan, and so does a
    plan with no changes. Raises GeopkgError if the second plan has a question that the first did
    not.

    Args:
        make_plan: Builds the plan from a view of the store. It may be called several times.
        into: The `--into` folders that the user named in this command. If root runs it on another
            user's store, packages may be written in these although that user does not own them.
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
            _log.debug("locking the store and writing the changes")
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
    """Return the error for when another command changed the store while the user was at a prompt.

    It is raised if the user's answers do not cover what this command would have to do as a result.
    """
    message = "another command changed the store while geopkg was waiting for your answer"
    return make_error(ExitCode.STORE, "store-changed", message, "run this command again")


def declined_error() -> GeopkgError:
    """Return the error for a command that the user cancelled at a prompt."""
    return make_error(
        ExitCode.CONSENT, "declined", "you cancelled the command", "nothing was changed"
    )


def _ask_questions(
    plan: Plan,
    store: Store,
    interaction: Interaction,
    on_decline: Callable[[Question], None] | None,
) -> None:
    """Show the plan, and ask its questions.

    The warnings and the packages that need no consent come first. Each other package is shown
    directly before its own question, so that its permissions are in view when the user answers.
    """
    result = plan.to_result(store)
    subjects = {id(question.subject) for question in plan.questions}
    others = tuple(package for package in result.packages if id(package) not in subjects)
    interaction.show_plan(replace(result, packages=others), will_ask=bool(plan.questions))
    for question in plan.questions:
        if question.subject is not None:
            part = replace(result, packages=(question.subject,), diagnostics=())
            interaction.show_plan(part, will_ask=True)
        if interaction.confirm(question.text):
            continue
        if on_decline is None:
            raise declined_error()
        on_decline(question)


def _replan_and_commit(
    approved: Plan, store: Store, make_plan: Callable[[StoreView], Plan], into: Collection[Path]
) -> Plan:
    """Lock the store, plan again in case it has changed, write that plan's changes and return it.

    Raises GeopkgError if the new plan needs a confirmation that `approved` did not ask for.
    """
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
    """Return the plan's package folders outside the store that it is safe to write as root.

    This matters when root runs geopkg on another user's store. Otherwise the list is empty. That
    user can put any path in registry.json, so a path from there must not be enough to get root's
    rights. The folder's parent must be in `into`, which this command named, or the folder must
    already be that user's.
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
    """Return the plan's file writes outside the store, if root is working on another user's store.

    geopkg then acts as that user, who may have no right to write these files, such as a project's
    lock file. In any other case the list is empty.
    """
    if store.run_as_owner is None:
        return []
    writes = [change for change in plan.changes if isinstance(change, WriteFile)]
    return [write for write in writes if not write.path.is_relative_to(store.root.path)]
