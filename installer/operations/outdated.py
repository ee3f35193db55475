"""`outdated`: what `update` would change."""

from collections.abc import Sequence

from ..acquire.acquirer import Acquirer
from ..acquire.again import ask_for_updates
from ..errors import GeopkgError
from ..inventory.descriptions import of_record
from ..planning.next_receipt import differences
from ..planning.plan import Plan
from ..results import Result
from ..settings import Settings


def outdated(names: Sequence[str], settings: Settings) -> Result:
    store = settings.store()
    plan = Plan()
    with Acquirer(settings) as acquirer:
        for installed, outcome in ask_for_updates(store, names, acquirer):
            if isinstance(outcome, GeopkgError):
                plan.failures.append(outcome)
            elif outcome is not None:
                latest = {
                    **differences(installed, outcome.package),
                    "latest_version": outcome.package.version,
                    "latest_commit": outcome.origin.commit,
                    "ref": outcome.origin.ref,
                }
                plan.packages.append(of_record(installed.record, "outdated", **latest))
    return plan.result(store)
