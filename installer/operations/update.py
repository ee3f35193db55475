"""`update`: ask each source again, and take what can be taken."""

from collections.abc import Sequence
from typing import NamedTuple

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.view import StoreView

from ..diagnostics import attach_package, error, package_command
from ..errors import ExitCode, GeopkgError, usage_error
from ..inventory.descriptions import describe_record
from ..inventory.lookup import select_installed
from ..planning.apply import apply_plan
from ..planning.collisions import Destination
from ..planning.plan import Plan, Question
from ..planning.planner import Planner
from ..planning.version_changes import (
    HeldBack,
    downgrade_warnings,
    held_error,
    is_implicit_downgrade,
)
from ..requirements.requirement import parse_ref
from ..resolve.session import Session
from ..resolve.updates import Inquiry, News, ask_for_updates
from ..results import Result
from ..settings import InstallPolicy, Settings, choose_platform

Key = tuple[str, str]


class UpdateOptions(NamedTuple):
    names: Sequence[str] = ()
    ref: str | None = None
    platform: str | None = None


def update(options: UpdateOptions, terms: InstallPolicy, settings: Settings) -> Result:
    inquiry = Inquiry(parse_ref(options.ref), choose_platform(options.platform))
    if inquiry.ref is not None:
        if not options.names:
            raise usage_error("a ref is one package's", "name it: `geopkg update NAME --ref REF`")
        terms = terms._replace(allow_downgrade=True)

    store = settings.open_store_for_writing()
    chosen = store.read(lambda: select_installed(StoreView(store), options.names))
    free = [each for each in chosen if not each.is_held]
    with Session(settings) as session:
        answers = ask_for_updates(free, session, inquiry)
        news = {each.record.key: answer for each, answer in zip(free, answers, strict=True)}
        updates = _Updates(chosen, news, terms, settings.may_ask, inquiry.ref is not None)
        result = apply_plan(store, updates.plan, settings, on_decline=updates.decline)
    return session.add_warnings(result)


class _Updates:
    def __init__(
        self,
        chosen: list[InstalledPackage],
        news: dict[Key, News | GeopkgError],
        terms: InstallPolicy,
        can_ask: bool,
        changes_ref: bool,
    ) -> None:
        self._chosen = chosen
        self._news = news
        self._terms = terms
        self._can_ask = can_ask
        self._changes_ref = changes_ref
        self._declined: set[str] = set()

    def decline(self, question: Question) -> None:
        self._declined.add(question.package_id)

    def plan(self, view: StoreView) -> Plan:
        planner = Planner(view, self._can_ask)
        plan = planner.plan
        held_back: list[HeldBack] = []
        present = {Destination.of(record, record.into) for record in view.records()}
        for installed in self._chosen:
            record = installed.record
            if Destination.of(record, record.into) not in present:
                continue  # removed while we were fetching
            failures, packages = len(plan.failures), len(plan.packages)
            with plan.collect_failure():
                held_back += self._add(planner, installed)
            if len(plan.packages) == packages:
                action = "failed" if len(plan.failures) > failures else "unchanged"
                plan.packages.append(describe_record(record, action))
        plan.details["held_back"] = [each._asdict() for each in held_back]
        return planner.finish()

    def _add(self, planner: Planner, installed: InstalledPackage) -> list[HeldBack]:
        if installed.is_held:
            if self._changes_ref:
                raise held_error(installed)
            return [HeldBack.from_installed(installed, "hold")]
        news = self._news[installed.record.key]
        if isinstance(news, GeopkgError):
            raise news
        if installed.record.id in self._declined:
            raise _declined(installed)

        candidate, terms = news.candidate, self._terms
        if candidate and is_implicit_downgrade(installed, candidate) and not terms.allow_downgrade:
            planner.plan.diagnostics += downgrade_warnings(installed.record.version, candidate)
            return [HeldBack.from_installed(installed, "downgrade", candidate)]
        if candidate is not None:
            planner.add_package(
                candidate, terms._replace(into=installed.into, allow_downgrade=True)
            )
        return [HeldBack.from_pin(installed, news.beyond, candidate)] if news.beyond else []


def _declined(installed: InstalledPackage) -> GeopkgError:
    record = installed.record
    message = f"you declined, so {record.id} stays at {record.version}"
    hint = f"{package_command('hold', record.folder_name)} keeps it there without asking again"
    return GeopkgError(
        ExitCode.CONSENT, attach_package(record.id, [error("declined", message, hint)])
    )
