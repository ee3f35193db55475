"""Plans a package's removal, with or without the user's data."""

import os
from pathlib import Path

from geopkg.registry.changes import Handover, Remove
from geopkg.registry.installed import Installed
from geopkg.registry.layout import GEOGRAM, HARMFUL_NAMES
from geopkg.registry.view import View

from ..diagnostics import Diagnostic, about, warning
from ..inventory.descriptions import of_record
from .plan import Plan
from .user_files import handover_of, refuse_mounts, set_aside_details, set_aside_warnings


def add_removal(plan: Plan, view: View, installed: Installed, keep_data: bool) -> bool:
    """Returns whether the package's place stays taken."""
    record, folder, held = installed.record, installed.folder, installed.contents
    data = view.user_files(installed)
    is_ours = installed.belongs_to is None
    keeps = is_ours and keep_data and bool(data or view.mounts.within(folder))

    handover: Handover | None = None
    keep_in = _place_to_keep(view, installed) if keeps else None
    if keep_in is not None:
        data = [_renamed(path, installed, keep_in.name) for path in data]
        handover = handover_of(view, held, [*held.data, *held.added], held.changed)
    elif is_ours and not folder.is_symlink():
        refuse_mounts(view, [folder, *view.extension_data(*record.key)])
        handover = handover_of(view, held, (), held.changed)
    else:
        refuse_mounts(view, view.extension_data(*record.key))
        data = [path for path in data if folder not in path.parents]
        plan.diagnostics.extend(about(record.id, [_left_whole(installed)]))

    shown = [str(path) for path in data]
    fate = {"data_kept": shown if keeps else [], "data_deleted": [] if keeps else shown}
    plan.changes.append(Remove(installed, handover, keep_in))
    plan.packages.append(of_record(record, "removed", **fate, **set_aside_details(handover)))
    plan.diagnostics.extend(set_aside_warnings(record.id, handover))
    return keeps or not is_ours


def _place_to_keep(view: View, installed: Installed) -> Path:
    """The package's own folder, unless its very name does harm."""
    record, folder = installed.record, installed.folder
    if record.format != GEOGRAM or folder.name not in HARMFUL_NAMES:
        return folder
    refuse_mounts(view, [folder, *view.extension_data(*record.key)])
    return folder.with_name(f"_kept-{folder.name}")


def _renamed(path: Path, installed: Installed, name: str) -> Path:
    """`path` is in the package's folder, or is its folder inside a core app."""
    if path.is_relative_to(installed.folder):
        return installed.folder.with_name(name) / path.relative_to(installed.folder)
    return path.with_name(name)


def _left_whole(installed: Installed) -> Diagnostic:
    folder = installed.folder
    if installed.belongs_to is not None:
        message = f"{folder} is left, since it belongs to the store in {installed.belongs_to}"
        return warning("folder-left", message, "remove the package there to delete it")
    message = f"{folder} was a link to {os.readlink(folder)}, and only the link is deleted"
    return warning("folder-left", message, "delete that folder yourself, if you want to")
