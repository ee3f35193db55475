"""`outdated`: what `update` would change, and what it would not."""

from collections.abc import Sequence

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.view import StoreView

from ..errors import GeopkgError
from ..inventory.descriptions import describe_record
from ..inventory.lookup import select_installed
from ..planning.plan import Plan
from ..planning.version_changes import (
    HeldBack,
    describe_differences,
    downgrade_warnings,
    is_implicit_downgrade,
)
from ..resolve.session import Session
from ..resolve.updates import Inquiry, News, ask_for_updates
from ..results import Result
from ..settings import Settings


def outdated(names: Sequence[str], settings: Settings) -> Result:
    store = settings.open_store()
    chosen = store.read(lambda: select_installed(StoreView(store), names))
    with Session(settings) as session:
        answers = ask_for_updates(chosen, session, Inquiry(is_thorough=True))

    plan = Plan()
    held_back: list[HeldBack] = []
    for installed, news in zip(chosen, answers, strict=True):
        if isinstance(news, GeopkgError):
            plan.failures.append(news)
        else:
            held_back += _add(plan, installed, news)
    plan.details["held_back"] = [each._asdict() for each in held_back]
    return session.add_warnings(plan.to_result(store))


def _add(plan: Plan, installed: InstalledPackage, news: News) -> list[HeldBack]:
    candidate = news.candidate
    if installed.is_held:
        return [HeldBack.from_installed(installed, "hold", candidate)]
    if candidate and is_implicit_downgrade(installed, candidate):
        plan.diagnostics += downgrade_warnings(installed.record.version, candidate)
        return [HeldBack.from_installed(installed, "downgrade", candidate)]

    if candidate is not None:
        latest = {
            **describe_differences(installed, candidate),
            "latest_version": candidate.package.version,
            "latest_commit": candidate.origin.commit,
            "latest_tag": candidate.origin.tag,
            "ref": candidate.origin.ref,
        }
        plan.packages.append(describe_record(installed.record, "outdated", **latest))
    return [HeldBack.from_pin(installed, news.beyond, candidate)] if news.beyond else []
