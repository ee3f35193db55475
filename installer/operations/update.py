"""`outdated` and `update`: ask each source again for what was asked at install."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from geopkg.registry.store import Store
from geopkg.registry.view import Installed, View

from ..errors import ExitCode, GeopkgError, concerning, refusal
from ..results import Result
from ..settings import Settings
from .acquisition import Acquirer
from .candidates import Candidate
from .descriptions import of_record
from .lookup import named_or_all
from .origins import recorded_request
from .placement import Planner
from .plan import Plan, carry_out
from .succession import differences
from .terms import Terms

Outcome = Candidate | GeopkgError | None


def outdated(names: Sequence[str], settings: Settings) -> Result:
    store = settings.store()
    plan = Plan()
    with Acquirer(settings) as acquirer:
        for installed, outcome in _ask_sources(store, names, acquirer):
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


def update(names: Sequence[str], terms: Terms, settings: Settings, dry_run: bool) -> Result:
    store = settings.store()
    with Acquirer(settings) as acquirer:
        answers = _ask_sources(store, names, acquirer)

        def make_plan(view: View) -> Plan:
            planner = Planner(view, "update", can_ask=dry_run or settings.interaction.can_ask)
            present = {(record.format, record.id) for record in view.records()}
            for installed, outcome in answers:
                record = installed.record
                if (record.format, record.id) not in present:
                    continue  # removed while we were fetching
                failures = len(planner.plan.failures)
                if isinstance(outcome, GeopkgError):
                    planner.plan.failures.append(outcome)
                elif outcome is None:
                    planner.plan.packages.append(of_record(record, "unchanged"))
                else:
                    planner.place(outcome, replace(terms, into=installed.into))
                if len(planner.plan.failures) > failures:
                    planner.plan.packages.append(of_record(record, "failed"))
            return planner.finish()

        return carry_out(store, make_plan, settings.interaction, dry_run)


def _ask_sources(
    store: Store, names: Sequence[str], acquirer: Acquirer
) -> list[tuple[Installed, Outcome]]:
    def look() -> list[Installed]:
        view = View(store)
        return [view.installed(record) for record in named_or_all(view.records(), names)]

    chosen = store.read(look)
    outcomes = acquirer.each(partial(_newer_version, acquirer), chosen)
    return list(zip(chosen, outcomes, strict=True))


def _newer_version(acquirer: Acquirer, installed: Installed) -> Candidate | None:
    record, receipt = installed.record, installed.receipt
    commit = record.text("commit_hash")
    with concerning(record.id):
        request = recorded_request(installed)
        if request.sha256 is not None or acquirer.fetcher.newest_commit(request) == commit:
            return None

        candidate = acquirer.one(request)
        if candidate.package.id != record.id:
            message = f"the source of {record.id} now holds {candidate.package.id}"
            hint = "remove the one and install the other, if that is what you want"
            raise refusal(ExitCode.CONFLICT, "id-changed", message, hint)

    same_files = receipt.files == candidate.digests if receipt else bool(commit)
    return None if same_files and candidate.origin.commit == commit else candidate
