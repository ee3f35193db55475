"""`remove`: a package's files, registrations and record, and its data only with consent."""

from collections.abc import Sequence
from dataclasses import dataclass

from geopkg.registry.changes import Remove
from geopkg.registry.view import Installed, View

from ..diagnostics import listed
from ..errors import ExitCode, refusal
from ..results import Result
from ..settings import Settings
from .dependencies import check_not_needed
from .descriptions import of_record
from .lookup import matching, named
from .plan import Plan, carry_out


@dataclass(frozen=True)
class RemoveOptions:
    yes: bool = False
    keep_data: bool = False
    missing_ok: bool = False
    force: bool = False
    dry_run: bool = False


def remove(names: Sequence[str], options: RemoveOptions, settings: Settings) -> Result:
    can_ask = options.dry_run or settings.interaction.can_ask

    def make_plan(view: View) -> Plan:
        find, records = matching if options.missing_ok else named, view.records()
        leaving = dict.fromkeys(filter(None, (find(records, name) for name in names)))
        if not options.force:
            check_not_needed(view, leaving)

        plan = Plan()
        for installed in map(view.installed, leaving):
            with plan.attempt():
                if not (options.yes or options.keep_data):
                    _ask_about_data(plan, view, installed, can_ask)
                add_removal(plan, view, installed, options.keep_data)
        plan.insist()
        return plan

    return carry_out(settings.store(), make_plan, settings.interaction, options.dry_run)


def add_removal(plan: Plan, view: View, installed: Installed, keep_data: bool) -> bool:
    """Returns whether anything of the user's stays behind."""
    data = [str(path) for path in view.user_files(installed)]
    fate = {"data_kept": data if keep_data else [], "data_deleted": [] if keep_data else data}
    plan.changes.append(Remove(installed, keep_data))
    plan.packages.append(of_record(installed.record, "removed", **fate))
    return keep_data and bool(data)


def _ask_about_data(plan: Plan, view: View, installed: Installed, can_ask: bool) -> None:
    data = view.user_files(installed)
    if data and can_ask:
        name = installed.record.folder_name
        plan.questions.append(f"Remove {name} and delete its data in {listed(data, 3)}?")
    elif data:
        message = f"removing {installed.record.id} would delete your data in {listed(data, 3)}"
        hint = "pass --keep-data to keep it, or --yes to delete it"
        raise refusal(ExitCode.CONSENT, "consent-required", message, hint)
