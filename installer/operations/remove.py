"""`remove`: uninstall packages, deleting their files and the entries that tell the host of them.

The user's data is deleted only with their consent.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.root import is_same_folder
from geopkg.registry.view import StoreView

from ..inventory.lookup import find_record, require_record
from ..planning.apply import apply_plan, declined_error, store_changed_error
from ..planning.dependencies import check_no_dependents
from ..planning.plan import Plan
from ..planning.removal import plan_removal
from ..reporting.diagnostics import listed
from ..reporting.errors import ExitCode, GeopkgError, make_error
from ..reporting.interaction import DataChoice, Interaction
from ..reporting.results import Result
from ..settings import Settings


@dataclass(frozen=True)
class RemoveOptions:
    """The options of `geopkg remove`."""

    yes: bool = False
    """Delete the user's data without asking."""
    keep_data: bool = False
    missing_ok: bool = False
    force: bool = False
    """Remove a package even if another depends on it."""
    into: Path | None = None
    """Remove only the copy that was installed into this folder."""


def remove(names: Sequence[str], options: RemoveOptions, settings: Settings) -> Result:
    """Uninstall the named packages in one transaction.

    If one has user data, the user is asked whether to keep it, unless `yes` or `keep_data` decides.
    If they cannot be asked, that is an error.
    """
    store = settings.open_store_for_writing()
    select_packages = partial(_select_packages, names, options)
    must_ask = not (options.yes or options.keep_data or settings.dry_run)

    def read_questions() -> list[str | None]:
        view = StoreView(store)
        return [_describe_user_data(view, installed) for installed in select_packages(view)]

    interaction = settings.interaction
    answers = {}
    if must_ask and interaction.can_ask:
        answers = _ask_about_data(store.read(read_questions), interaction)

    def make_plan(view: StoreView) -> Plan:
        plan = Plan()
        for installed in select_packages(view):
            with plan.collect_failure():
                question = _describe_user_data(view, installed) if must_ask else None
                if question and question not in answers:
                    raise _unanswered_error(view, installed, interaction)
                keep_data = answers[question] == "keep" if question else options.keep_data
                plan_removal(plan, view, installed, keep_data)
        plan.raise_failures()
        return plan

    return apply_plan(store, make_plan, settings)


def _select_packages(
    names: Sequence[str], options: RemoveOptions, view: StoreView
) -> list[InstalledPackage]:
    """Return the packages to remove. Unless forced, refuse if another package depends on one."""
    find = find_record if options.missing_ok else require_record
    records = view.records()
    if options.into is not None:
        records = [record for record in records if is_same_folder(record.into, str(options.into))]
    selected = dict.fromkeys(filter(None, (find(records, name) for name in names)))
    if not options.force:
        check_no_dependents(view, selected)
    return [view.installed(record) for record in selected]


def _describe_user_data(view: StoreView, installed: InstalledPackage) -> str | None:
    """Return the sentence that says where the package has user data, or None if it has none.

    It is shown when the user is asked whether to keep the data. Answers are looked up by this
    sentence, so an answer no longer counts if the list of paths in it has changed.
    """
    data = view.find_user_files(installed)
    return f"{installed.record.folder_name} has your data in {listed(data)}." if data else None


def _ask_about_data(questions: list[str | None], interaction: Interaction) -> dict[str, DataChoice]:
    answers = {}
    for question in filter(None, questions):
        answers[question] = interaction.ask_about_data(question)
        if answers[question] == "cancel":
            raise declined_error()
    return answers


def _unanswered_error(
    view: StoreView, installed: InstalledPackage, interaction: Interaction
) -> GeopkgError:
    """Return the error for removing a package whose data the user has not chosen to keep or delete.

    Without a terminal, it says to pass `--keep-data` or `--yes`. With one, the user has been asked
    already, so it says that the files changed in the meantime.
    """
    if interaction.can_ask:
        return store_changed_error()
    data = listed(view.find_user_files(installed), 3)
    message = f"removing {installed.record.id} would delete your data in {data}"
    hint = "pass --keep-data to keep it, or --yes to delete it"
    return make_error(ExitCode.CONSENT, "consent-required", message, hint)
