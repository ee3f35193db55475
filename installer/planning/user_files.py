"""Decides what becomes of the user's files when a package's folder is replaced or removed."""

import os
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from geopkg.registry import disk
from geopkg.registry.changes import InstallPackage, OldFolderPlan
from geopkg.registry.contents import FolderContents, parent_folders, scan_folder
from geopkg.registry.disk import mount_point_error
from geopkg.registry.systems import paths
from geopkg.registry.view import StoreView

from ..checks.paths import fold_path
from ..diagnostics import Diagnostic, attach_package, listed, warning
from ..errors import ExitCode, GeopkgError, make_error, store_diagnostic
from ..inventory.lookup import manifest_name
from .nesting import check_contains_no_package


def plan_user_files(place: InstallPackage, view: StoreView, carry_extras: bool) -> InstallPackage:
    """Added files move along, if there is room for them. All else is set aside, never lost."""
    receipt, old = place.receipt, place.replaces
    holder = old or place.adopts
    if holder is None:
        return place
    if old is not None and old.other_store is not None:
        message = f"{old.folder} belongs to the store in {old.other_store}, of which this is a copy"
        hint = "remove the package here, which leaves that folder, and install it into another"
        raise make_error(ExitCode.CONFLICT, "store-copied", message, hint)

    if old is not None and old.receipt is not None:
        held = old.contents
    else:
        # Nothing says which files were installed, so only those equal to the new ones are spare.
        held = scan_folder(holder.folder, receipt.package.format, receipt.owned_files)
        carry_extras = carry_extras and old is None
    folder = view.package_folder(receipt.record)
    if held.folder.is_symlink():
        _check_link(place, held, folder)
    elif held.folder != folder:
        check_no_mount_points(view, [held.folder])
    if held.folder.name != folder.name:
        check_no_mount_points(view, view.find_extension_data(*place.old_key))

    wanted = [path for path in held.added if carry_extras or not held.list_files_at(path)]
    carry, set_aside = list(held.data), [*held.changed, *set(held.added).difference(wanted)]
    for path, has_room in _Room(receipt.files).for_each(held.folder, wanted):
        (carry if has_room else set_aside).append(path)
    return replace(place, old_folder=build_handover(view, held, carry, set_aside))


def build_handover(
    view: StoreView, held: FolderContents, carry: Collection[str], set_aside: Collection[str]
) -> OldFolderPlan:
    real = paths.real_path(held.folder)
    if real.exists() and not real.is_dir():
        message = f"{held.folder} is a file, where the package's folder was"
        raise make_error(ExitCode.CONFLICT, "folder-taken", message, "move it away")

    for path in set_aside:
        if disk.is_real_folder(held.folder / path):
            check_contains_no_package(view, held.folder / path)

    mount_points = view.mounts.find_mount_points(real)
    for point in mount_points:
        if point != real and point.relative_to(real).parts[0] not in carry:
            raise _mount_refusal(point)
    return OldFolderPlan(
        held,
        carry_over=tuple(carry),
        set_aside=tuple(sorted(set_aside)),
        set_aside_dir=view.layout.new_set_aside_dir(held.folder.name) if set_aside else None,
        in_place=bool(mount_points) or held.folder.is_symlink(),
    )


def check_no_mount_points(view: StoreView, paths: Iterable[Path]) -> None:
    """These are to be moved or deleted whole."""
    for path in paths:
        for point in view.mounts.find_mount_points(path):
            raise _mount_refusal(point)


def set_aside_warnings(package_id: str, handover: OldFolderPlan | None) -> list[Diagnostic]:
    if handover is None or handover.set_aside_dir is None:
        return []
    message = f"files that were edited or added are set aside: {listed(handover.set_aside, 5)}"
    found = warning("files-set-aside", message, f"look for them in {handover.set_aside_dir}")
    return attach_package(package_id, [found])


def set_aside_details(handover: OldFolderPlan | None) -> dict[str, Any]:
    if handover is None or handover.set_aside_dir is None:
        return {}
    return {"set_aside": list(handover.set_aside), "set_aside_in": str(handover.set_aside_dir)}


def user_file_details(place: InstallPackage, view: StoreView) -> dict[str, Any]:
    """Where the user's files have gone, if any have."""
    details = set_aside_details(place.old_folder)
    folder = view.package_folder(place.receipt.record)
    if place.old_folder and place.old_folder.contents.folder != folder:
        details |= {"moved_from": str(place.old_folder.contents.folder), "moved_to": str(folder)}
    return details


class _Room:
    """Which paths a new version leaves free, on a file system that may ignore case."""

    def __init__(self, files: Collection[str]) -> None:
        self._files = set(map(fold_path, files))
        self._folders = parent_folders(files)
        self._folded_folders = set(map(fold_path, self._folders))

    def for_each(self, folder: Path, paths: Iterable[str]) -> Iterator[tuple[str, bool]]:
        """A folder that the new version has too is shared, and so is judged entry by entry."""
        for path in paths:
            key = fold_path(path)
            if key in self._files or not self._files.isdisjoint(parent_folders([key])):
                yield path, False
            elif key not in self._folded_folders:
                yield path, True
            elif path in self._folders and disk.is_real_folder(folder / path):
                inside = (f"{path}/{name}" for name in disk.list_names(folder / path))
                yield from self.for_each(folder, inside)
            else:
                yield path, False


def _check_link(place: InstallPackage, held: FolderContents, destination: Path) -> None:
    """A link is followed only to the package itself, as when its folder went to another disk."""
    link, receipt = held.folder, place.receipt
    is_ours = manifest_name(receipt.package.format) in held.intact or not held.extra_files

    if not link.is_dir():
        reason, hint = "which is not there", "mount its disk, or delete the link"
    elif receipt.origin.is_at(link):
        reason, hint = "the package's own source", "delete the link to have a copy installed"
    elif place.replaces is not None and not is_ours:
        reason, hint = "which does not hold the installed manifest", "delete or correct the link"
    elif link.parent != destination.parent:
        reason, hint = f"and cannot move to {destination.parent}", "put the folder in its place"
    else:
        return
    message = f"{link} is a link to {os.readlink(link)}, {reason}"
    raise make_error(ExitCode.STORE, "folder-linked", message, hint)


def _mount_refusal(point: Path) -> GeopkgError:
    return GeopkgError(ExitCode.STORE, [store_diagnostic(mount_point_error(point))])
