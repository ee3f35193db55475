"""Plans a package's removal, and its data's only with consent."""

from geopkg.registry.changes import Remove
from geopkg.registry.view import Installed, View

from ..diagnostics import listed
from ..errors import ExitCode, refusal
from ..inventory.descriptions import of_record
from .plan import Plan


def add_removal(plan: Plan, view: View, installed: Installed, keep_data: bool) -> bool:
    """Returns whether anything of the user's stays behind."""
    data = [str(path) for path in view.user_files(installed)]
    fate = {"data_kept": data if keep_data else [], "data_deleted": [] if keep_data else data}
    plan.changes.append(Remove(installed, keep_data))
    plan.packages.append(of_record(installed.record, "removed", **fate))
    return keep_data and bool(data)


def ask_about_data(plan: Plan, view: View, installed: Installed, can_ask: bool) -> None:
    data = view.user_files(installed)
    if data and can_ask:
        name = installed.record.folder_name
        plan.questions.append(f"Remove {name} and delete its data in {listed(data, 3)}?")
    elif data:
        message = f"removing {installed.record.id} would delete your data in {listed(data, 3)}"
        hint = "pass --keep-data to keep it, or --yes to delete it"
        raise refusal(ExitCode.CONSENT, "consent-required", message, hint)
