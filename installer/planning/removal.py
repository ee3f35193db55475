"""Plans a package's removal, with or without the user's data."""

import os

from geopkg.registry.changes import Handover, Remove
from geopkg.registry.installed import Installed
from geopkg.registry.view import View

from ..diagnostics import about, listed, warning
from ..errors import ExitCode, refusal
from ..inventory.descriptions import of_record
from .plan import Plan
from .user_files import handover_of, refuse_mounts, set_aside_details, set_aside_warnings


def add_removal(plan: Plan, view: View, installed: Installed, keep_data: bool) -> bool:
    """Returns whether anything of the user's stays behind."""
    record, folder, held = installed.record, installed.folder, installed.contents
    data = view.user_files(installed)
    keeps = keep_data and bool(data or view.mounts.within(folder))

    handover: Handover | None = None
    if keeps:
        handover = handover_of(view, held, [*held.data, *held.added], held.changed)
    else:
        refuse_mounts(view, [folder, *view.extension_data(*record.key)])
        if folder.is_symlink():
            data = [path for path in data if folder not in path.parents]
            message = f"{folder} was a link to {os.readlink(folder)}, and only the link is deleted"
            found = warning("folder-left", message, "delete that folder yourself, if you want to")
            plan.diagnostics.extend(about(record.id, [found]))
        else:
            handover = handover_of(view, held, (), held.changed)

    shown = [str(path) for path in data]
    fate = {"data_kept": shown if keeps else [], "data_deleted": [] if keeps else shown}
    plan.changes.append(Remove(installed, handover, keeps))
    plan.packages.append(of_record(record, "removed", **fate, **set_aside_details(handover)))
    plan.diagnostics.extend(set_aside_warnings(record.id, handover))
    return keeps


def ask_about_data(plan: Plan, view: View, installed: Installed, can_ask: bool) -> None:
    data = view.user_files(installed)
    if data and can_ask:
        name = installed.record.folder_name
        plan.questions.append(f"Remove {name} and delete its data in {listed(data, 3)}?")
    elif data:
        message = f"removing {installed.record.id} would delete your data in {listed(data, 3)}"
        hint = "pass --keep-data to keep it, or --yes to delete it"
        raise refusal(ExitCode.CONSENT, "consent-required", message, hint)
