"""Plans a package's removal, with or without the user's data."""

import os
from pathlib import Path

from geopkg.registry.changes import OldFolderPlan, RemovePackage
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.layout import GEOGRAM, RESERVED_FOLDER_NAMES
from geopkg.registry.view import StoreView

from ..diagnostics import Diagnostic, attach_package, warning
from ..inventory.descriptions import describe_record
from .plan import Plan
from .user_files import build_handover, check_no_mount_points, set_aside_details, set_aside_warnings


def plan_removal(plan: Plan, view: StoreView, installed: InstalledPackage, keep_data: bool) -> bool:
    """Returns whether the package's place stays taken."""
    record, folder = installed.record, installed.folder
    data = view.find_user_files(installed)
    is_ours = installed.other_store is None
    keeps = is_ours and keep_data and bool(data or view.mounts.find_mount_points(folder))
    keep_in = _place_to_keep(view, installed) if keeps else None
    if keep_in is None:
        check_no_mount_points(view, view.find_extension_data(*record.key))

    handover = None
    if is_ours and not folder.is_symlink():
        handover = _handover(view, installed, keeps)
        plan.diagnostics.extend(set_aside_warnings(record.id, handover))
    else:
        plan.diagnostics.extend(attach_package(record.id, [_left_whole(installed)]))
        data = [path for path in data if keeps or folder not in path.parents]

    shown = [str(_renamed(path, folder, keep_in or folder)) for path in data]
    fate = {"data_kept": shown if keeps else [], "data_deleted": [] if keeps else shown}
    plan.changes.append(RemovePackage(installed, handover, keep_in))
    plan.packages.append(describe_record(record, "removed", **fate, **set_aside_details(handover)))
    return keeps or not is_ours


def _handover(view: StoreView, installed: InstalledPackage, keeps: bool) -> OldFolderPlan:
    held = installed.contents
    if not keeps:
        check_no_mount_points(view, [installed.folder])
    return build_handover(view, held, [*held.data, *held.added] if keeps else [], held.changed)


def _place_to_keep(view: StoreView, installed: InstalledPackage) -> Path:
    """The package's own folder, unless its very name does harm."""
    record, folder = installed.record, installed.folder
    if record.format != GEOGRAM or folder.name not in RESERVED_FOLDER_NAMES:
        return folder
    check_no_mount_points(view, [folder, *view.find_extension_data(*record.key)])
    return folder.with_name(f"_kept-{folder.name}")


def _renamed(path: Path, folder: Path, new_folder: Path) -> Path:
    """`path` is in the package's folder, or is its folder inside a core app."""
    if path.is_relative_to(folder):
        return new_folder / path.relative_to(folder)
    return path.with_name(new_folder.name)


def _left_whole(installed: InstalledPackage) -> Diagnostic:
    """Behind a link may be someone's working copy."""
    folder = installed.folder
    if installed.other_store is not None:
        message = f"{folder} is left, since it belongs to the store in {installed.other_store}"
        return warning("folder-left", message, "remove the package there to delete it")
    message = f"{folder} is a link to {os.readlink(folder)}, where nothing is deleted"
    return warning("folder-left", message, "delete that folder yourself, if you want to")
