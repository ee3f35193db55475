"""The one way in which a plan reaches the store."""

from collections.abc import Callable
from dataclasses import replace

from geopkg.registry.commit import commit
from geopkg.registry.store import Store
from geopkg.registry.view import View

from .errors import ExitCode, GeopkgError, refusal
from .inventory.descriptions import store_warnings
from .planning.plan import Plan
from .results import Result
from .settings import Settings


def carry_out(store: Store, make_plan: Callable[[View], Plan], settings: Settings) -> Result:
    """Plan, ask, then plan again under the lock, so that nobody waits on a user who is reading."""
    try:
        return _carry_out(store, make_plan, settings)
    except GeopkgError as failure:
        failure.diagnostics += tuple(store_warnings(store))
        raise


def _carry_out(store: Store, make_plan: Callable[[View], Plan], settings: Settings) -> Result:
    plan = store.read(lambda: make_plan(View(store)))
    result = plan.result(store)
    if settings.dry_run:
        preview = {"dry_run": True, "would_change": bool(plan.changes)}
        return replace(result, details={**result.details, **preview})
    if not plan.changes:
        return result

    settings.interaction.review(result)
    for question in plan.questions:
        if not settings.interaction.confirm(question):
            raise refusal(ExitCode.CONSENT, "declined", "you declined", "nothing was changed")

    with store.locked():
        view = View(store)
        final = make_plan(view)
        if not set(final.questions) <= set(plan.questions):
            message = "another command changed the store while you were being asked"
            raise refusal(ExitCode.STORE, "store-changed", message, "run this one again")
        commit(view, final.changes)
    return replace(final.result(store), changed=bool(final.changes))
