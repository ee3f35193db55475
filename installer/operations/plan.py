"""A plan, and the one way in which any plan is carried out."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from geopkg.registry.changes import Change
from geopkg.registry.commit import commit
from geopkg.registry.store import Store
from geopkg.registry.view import View

from ..diagnostics import Diagnostic
from ..errors import ExitCode, GeopkgError, all_or_nothing, refusal
from ..interaction import Interaction
from ..results import PackageResult, Result
from .descriptions import root_details


@dataclass
class Plan:
    changes: list[Change] = field(default_factory=list)
    packages: list[PackageResult] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)
    """What the user has to agree to first."""
    failures: list[GeopkgError] = field(default_factory=list)
    """Of packages that are left out, while the others go ahead."""

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Note a package's refusal, and carry on with the next."""
        try:
            yield
        except GeopkgError as failure:
            self.failures.append(failure)

    def insist(self) -> None:
        """All or nothing: raise every refusal so far."""
        all_or_nothing(self.failures)

    def result(self, store: Store) -> Result:
        refusals = [found for failure in self.failures for found in failure.diagnostics]
        return Result(
            packages=tuple(self.packages),
            diagnostics=(*self.diagnostics, *refusals),
            exit_code=self.failures[0].exit_code if self.failures else ExitCode.OK,
            details=root_details(store),
        )


def carry_out(
    store: Store, make_plan: Callable[[View], Plan], interaction: Interaction, dry_run: bool = False
) -> Result:
    """Plan, ask, then plan again under the lock, so that nobody waits on a user who is reading."""
    plan = store.read(lambda: make_plan(View(store)))
    result = plan.result(store)
    if dry_run:
        preview = {"dry_run": True, "would_change": bool(plan.changes)}
        return replace(result, details={**result.details, **preview})
    if not plan.changes:
        return result

    interaction.review(result)
    for question in plan.questions:
        if not interaction.confirm(question):
            raise refusal(ExitCode.CONSENT, "declined", "you declined", "nothing was changed")

    with store.locked():
        view = View(store)
        final = make_plan(view)
        if not set(final.questions) <= set(plan.questions):
            message = "another command changed the store while you were being asked"
            raise refusal(ExitCode.STORE, "store-changed", message, "run this one again")
        commit(view, final.changes)
    return replace(final.result(store), changed=bool(final.changes))
