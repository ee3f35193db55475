"""Plans an install."""

from collections.abc import Sequence

from geopkg.registry.view import View

from ..candidate import Candidate
from ..errors import GeopkgError
from ..terms import Terms
from .plan import Plan
from .planner import Planner


def plan_install(
    outcomes: Sequence[Candidate | GeopkgError], terms: Terms, can_ask: bool, view: View
) -> Plan:
    """The candidates go in all together or not at all. Their broken siblings are reported."""
    planner = Planner(view, can_ask)
    for outcome in outcomes:
        if isinstance(outcome, Candidate) and not planner.claims.is_repeat(outcome):
            planner.place(outcome, terms)
    planner.plan.insist()
    planner.plan.failures += [each for each in outcomes if isinstance(each, GeopkgError)]
    return planner.finish()
