"""Plans a package's removal, with or without the user's data."""

import os
from pathlib import Path

from geopkg.registry.changes import OldFolderPlan, RemovePackage
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.layout import RESERVED_FOLDER_NAMES
from geopkg.registry.view import StoreView

from ..formats.table import get_format
from ..inventory.descriptions import describe_record
from ..reporting.diagnostics import Diagnostic, attach_package, warning
from .plan import Plan
from .user_files import (
    build_old_folder_plan,
    check_no_mount_points,
    set_aside_details,
    set_aside_warnings,
)


def plan_removal(plan: Plan, view: StoreView, installed: InstalledPackage, keep_data: bool) -> bool:
    """Add a package's removal to `plan`. With `keep_data`, the user's own files stay in place.

    Package files that the user has edited are moved to a backup folder, whatever `keep_data` says.
    Nothing is deleted in a folder that is a symlink, or that belongs to the store of which this one
    is a copy. Returns true if the user's files, or that other store's folder, stay behind.
    """
    record, folder = installed.record, installed.folder
    user_files = view.find_user_files(installed)
    owns_folder = installed.other_store is None
    keeps_data = (
        owns_folder and keep_data and bool(user_files or view.mounts.find_mount_points(folder))
    )
    kept_folder = _choose_kept_folder(view, installed) if keeps_data else None
    if kept_folder is None:
        check_no_mount_points(view, view.find_extension_data(*record.key))

    old_folder = None
    if owns_folder and not folder.is_symlink():
        old_folder = _plan_old_folder(view, installed, keeps_data)
        plan.diagnostics += set_aside_warnings(record.id, old_folder)
    else:
        plan.diagnostics += attach_package(record.id, [_folder_left_warning(installed)])
        # Nothing inside the folder is deleted, so do not report it as deleted.
        user_files = [path for path in user_files if keeps_data or not path.is_relative_to(folder)]

    reported = [str(_path_after_rename(path, folder, kept_folder or folder)) for path in user_files]
    result = describe_record(
        record,
        "removed",
        data_kept=reported if keeps_data else [],
        data_deleted=[] if keeps_data else reported,
        **set_aside_details(old_folder),
    )
    plan.changes.append(RemovePackage(installed, old_folder, kept_folder))
    plan.packages.append(result)
    return keeps_data or not owns_folder


def _plan_old_folder(
    view: StoreView, installed: InstalledPackage, keeps_data: bool
) -> OldFolderPlan:
    contents = installed.contents
    if not keeps_data:
        check_no_mount_points(view, [installed.folder])
    carry_over = [*contents.data, *contents.added] if keeps_data else []
    return build_old_folder_plan(view, contents, carry_over, set_aside=contents.changed)


def _choose_kept_folder(view: StoreView, installed: InstalledPackage) -> Path:
    """Return the folder in which `remove --keep-data` leaves the user's files.

    It is the package's folder, or `_kept-NAME` beside it if NAME has a special meaning to Geogram.
    Raises GeopkgError if that rename would move a mount point.
    """
    record, folder = installed.record, installed.folder
    has_reserved_names = get_format(record.format).has_reserved_folder_names
    if not has_reserved_names or folder.name not in RESERVED_FOLDER_NAMES:
        return folder
    check_no_mount_points(view, [folder, *view.find_extension_data(*record.key)])
    return folder.with_name(f"_kept-{folder.name}")


def _path_after_rename(path: Path, folder: Path, new_folder: Path) -> Path:
    """Return where `path` will be once the package's folder is renamed to `new_folder`."""
    if path.is_relative_to(folder):
        return new_folder / path.relative_to(folder)
    # Otherwise it is the extension's data folder in a core app, which is renamed to match.
    return path.with_name(new_folder.name)


def _folder_left_warning(installed: InstalledPackage) -> Diagnostic:
    """Return the warning that a removed package's files were not deleted.

    Either its folder belongs to the store that this one was copied from, or it is a symlink. A link
    may lead to someone's working copy, so a removal never deletes through one.
    """
    folder = installed.folder
    if installed.other_store is not None:
        message = (
            f"{folder} is not deleted, because it belongs to the store in {installed.other_store}"
        )
        return warning("folder-left", message, "to delete it, remove the package from that store")
    message = (
        f"{folder} is a symbolic link to {os.readlink(folder)}, so the files there are not deleted"
    )
    return warning("folder-left", message, "if you no longer need the files, delete them yourself")
