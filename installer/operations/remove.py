"""`remove`: a package's files, registrations and record, and its data only with consent."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.root import is_same_folder
from geopkg.registry.view import StoreView

from ..diagnostics import listed
from ..errors import ExitCode, GeopkgError, make_error
from ..interaction import DataChoice, Interaction
from ..inventory.lookup import find_record, require_record
from ..planning.apply import apply_plan, declined_error, store_changed_error
from ..planning.dependencies import check_no_dependents
from ..planning.plan import Plan
from ..planning.removal import plan_removal
from ..results import Result
from ..settings import Settings

Answers = dict[str, DataChoice]


@dataclass(frozen=True)
class RemoveOptions:
    yes: bool = False
    keep_data: bool = False
    missing_ok: bool = False
    force: bool = False
    into: Path | None = None


def remove(names: Sequence[str], options: RemoveOptions, settings: Settings) -> Result:
    store = settings.open_store_for_writing()
    leaving = partial(_leaving, names, options)
    must_ask = not (options.yes or options.keep_data or settings.dry_run)

    def questions() -> list[str | None]:
        view = StoreView(store)
        return [_question(view, installed) for installed in leaving(view)]

    interaction = settings.interaction
    answers = _ask(store.read(questions), interaction) if must_ask and interaction.can_ask else {}

    def make_plan(view: StoreView) -> Plan:
        plan = Plan()
        for installed in leaving(view):
            with plan.collect_failure():
                question = _question(view, installed) if must_ask else None
                if question and question not in answers:
                    raise _unanswered(view, installed, interaction)
                keep_data = answers[question] == "keep" if question else options.keep_data
                plan_removal(plan, view, installed, keep_data)
        plan.raise_failures()
        return plan

    return apply_plan(store, make_plan, settings)


def _leaving(
    names: Sequence[str], options: RemoveOptions, view: StoreView
) -> list[InstalledPackage]:
    find, records = find_record if options.missing_ok else require_record, view.records()
    if options.into is not None:
        records = [each for each in records if is_same_folder(each.into, str(options.into))]
    leaving = dict.fromkeys(filter(None, (find(records, name) for name in names)))
    if not options.force:
        check_no_dependents(view, leaving)
    return [view.installed(record) for record in leaving]


def _question(view: StoreView, installed: InstalledPackage) -> str | None:
    data = view.find_user_files(installed)
    return f"{installed.record.folder_name} has your data in {listed(data)}." if data else None


def _ask(questions: list[str | None], interaction: Interaction) -> Answers:
    answers = {}
    for question in filter(None, questions):
        answers[question] = interaction.ask_about_data(question)
        if answers[question] == "cancel":
            raise declined_error()
    return answers


def _unanswered(
    view: StoreView, installed: InstalledPackage, interaction: Interaction
) -> GeopkgError:
    if interaction.can_ask:
        return store_changed_error()
    data = listed(view.find_user_files(installed), 3)
    message = f"removing {installed.record.id} would delete your data in {data}"
    hint = "pass --keep-data to keep it, or --yes to delete it"
    return make_error(ExitCode.CONSENT, "consent-required", message, hint)
