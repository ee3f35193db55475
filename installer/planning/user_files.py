"""Decides what happens to the user's files when a package's folder is replaced or removed.

A file is either carried over, which keeps it in the package's folder, or set aside, which moves it
to a backup folder that `geopkg kept` lists.
"""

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
from ..inventory.lookup import manifest_name
from ..reporting.diagnostics import Diagnostic, attach_package, listed, warning
from ..reporting.errors import ExitCode, GeopkgError, make_error, store_diagnostic
from .nesting import check_contains_no_package


def plan_user_files(install: InstallPackage, view: StoreView, carry_extras: bool) -> InstallPackage:
    """Return `install` with a plan for the user's files in the package's existing folder.

    That folder is the installed version's, or one that `remove --keep-data` left. Its data
    subfolder stays, and package files that the user edited go to a backup folder. Files that the
    user added go there too, unless `carry_extras` is true and the new version does not need their
    paths. Raises GeopkgError if the folder cannot be replaced safely, as when a mount point would
    be moved.
    """
    receipt, old = install.receipt, install.replaces
    existing = old or install.adopts
    if existing is None:
        return install
    if old is not None and old.other_store is not None:
        message = (
            f"{old.folder} belongs to the store in {old.other_store}, "
            "from which this store was copied"
        )
        hint = (
            "remove the package from this store (that folder will not be deleted), "
            "then install it into a different folder"
        )
        raise make_error(ExitCode.CONFLICT, "store-copied", message, hint)

    if old is not None and old.receipt is not None:
        contents = old.contents
    else:
        # No receipt lists the installed files, so only those identical to new ones may be deleted.
        contents = scan_folder(existing.folder, receipt.package.format, receipt.owned_files)
        # If a package is being replaced, the "added" files may be the old version's own.
        carry_extras = carry_extras and old is None

    new_folder = view.package_folder(receipt.record)
    if contents.folder.is_symlink():
        _check_can_follow_link(install, contents, new_folder)
    elif contents.folder != new_folder:
        check_no_mount_points(view, [contents.folder])
    if contents.folder.name != new_folder.name:
        check_no_mount_points(view, view.find_extension_data(*install.old_key))

    # Folders with no files in them are harmless, so they stay even without `carry_extras`.
    to_keep = [path for path in contents.added if carry_extras or not contents.list_files_at(path)]
    carry_over = list(contents.data)
    set_aside = [*contents.changed, *set(contents.added).difference(to_keep)]
    for path, is_free in _NewVersionPaths(receipt.files).classify(contents.folder, to_keep):
        if is_free:
            carry_over.append(path)
        else:
            set_aside.append(path)
    return replace(install, old_folder=build_old_folder_plan(view, contents, carry_over, set_aside))


def build_old_folder_plan(
    view: StoreView,
    contents: FolderContents,
    carry_over: Collection[str],
    set_aside: Collection[str],
) -> OldFolderPlan:
    """Return the plan for what is in a package's folder when it is replaced or removed.

    The `carry_over` paths stay, and the `set_aside` paths move to a backup folder. Both are
    relative to the package's folder. Raises GeopkgError if a file has taken the folder's place, or
    if another package or a mount point would be moved or deleted.
    """
    folder = contents.folder
    real_folder = paths.real_path(folder)
    if real_folder.exists() and not real_folder.is_dir():
        message = f"{folder} should be the package's folder, but is a file"
        raise make_error(ExitCode.CONFLICT, "folder-taken", message, "move the file somewhere else")

    for path in set_aside:
        if disk.is_real_folder(folder / path):
            check_contains_no_package(view, folder / path)

    mount_points = view.mounts.find_mount_points(real_folder)
    for point in mount_points:
        if point != real_folder and point.relative_to(real_folder).parts[0] not in carry_over:
            raise _mount_point_error(point)

    return OldFolderPlan(
        contents,
        carry_over=tuple(carry_over),
        set_aside=tuple(sorted(set_aside)),
        set_aside_dir=view.layout.new_set_aside_dir(folder.name) if set_aside else None,
        in_place=bool(mount_points) or folder.is_symlink(),
    )


def check_no_mount_points(view: StoreView, paths: Iterable[Path]) -> None:
    """Raise GeopkgError if a path that is to be moved or deleted is, or contains, a mount point."""
    for path in paths:
        for point in view.mounts.find_mount_points(path):
            raise _mount_point_error(point)


def set_aside_warnings(package_id: str, old_folder: OldFolderPlan | None) -> list[Diagnostic]:
    """Warn if any of the user's files are moved to a backup folder, and say where it is."""
    if old_folder is None or old_folder.set_aside_dir is None:
        return []
    message = f"moving edited or added files to a backup folder: {listed(old_folder.set_aside, 5)}"
    hint = f"the backup is in {old_folder.set_aside_dir}"
    return attach_package(package_id, [warning("files-set-aside", message, hint)])


def set_aside_details(old_folder: OldFolderPlan | None) -> dict[str, Any]:
    """Return the output fields that say which files go to a backup folder, and where it is.

    The result is empty if no files do.
    """
    if old_folder is None or old_folder.set_aside_dir is None:
        return {}
    return {"set_aside": list(old_folder.set_aside), "set_aside_in": str(old_folder.set_aside_dir)}


def user_file_details(install: InstallPackage, view: StoreView) -> dict[str, Any]:
    """Return the output fields that say where an install moves existing files, if it moves any.

    They cover the user's files that go to a backup folder, and a package folder that changes place.
    """
    old_folder = install.old_folder
    details = set_aside_details(old_folder)
    new_folder = view.package_folder(install.receipt.record)
    if old_folder and old_folder.contents.folder != new_folder:
        details |= {"moved_from": str(old_folder.contents.folder), "moved_to": str(new_folder)}
    return details


class _NewVersionPaths:
    """The paths of a package's new version, for finding the user's files that are in their way.

    Case is ignored, as some file systems ignore it.
    """

    def __init__(self, files: Collection[str]) -> None:
        self._folded_files = set(map(fold_path, files))
        self._folders = parent_folders(files)
        self._folded_folders = set(map(fold_path, self._folders))

    def classify(self, folder: Path, paths: Iterable[str]) -> Iterator[tuple[str, bool]]:
        """Yield each of the user's `paths`, and whether it can stay beside the new version's files.

        The paths are relative to `folder`. A subfolder that the new version has too is merged with
        it, so its entries are yielded instead.
        """
        for path in paths:
            folded = fold_path(path)
            if not self._folded_files.isdisjoint({folded, *parent_folders([folded])}):
                yield path, False  # the new version has a file here, or at one of its parents
            elif folded not in self._folded_folders:
                yield path, True
            elif path in self._folders and disk.is_real_folder(folder / path):
                children = (f"{path}/{name}" for name in disk.list_names(folder / path))
                yield from self.classify(folder, children)
            else:
                yield path, False


def _check_can_follow_link(
    install: InstallPackage, contents: FolderContents, new_folder: Path
) -> None:
    """Raise GeopkgError unless it is safe to install through a package folder that is a symlink.

    The link must lead to the installed package itself, as when it was moved to another disk, and
    not to the source that is being installed. The package must also stay in the same parent folder.
    """
    link, receipt = contents.folder, install.receipt
    has_intact_manifest = manifest_name(receipt.package.format) in contents.intact
    looks_unrelated = not has_intact_manifest and contents.extra_files

    if not link.is_dir():
        reason = "which is missing"
        hint = "mount the disk that contains the target, or delete the symbolic link"
    elif receipt.origin.is_at(link):
        reason = "which is the package's own source folder"
        hint = "to install a copy, delete the symbolic link first"
    elif install.replaces is not None and looks_unrelated:
        reason = "which does not contain the installed package's manifest"
        hint = "delete or correct the symbolic link"
    elif link.parent != new_folder.parent:
        reason = f"so it cannot be moved to {new_folder.parent}"
        hint = "replace the symbolic link with the folder that it points to"
    else:
        return
    message = f"{link} is a symbolic link to {os.readlink(link)}, {reason}"
    raise make_error(ExitCode.STORE, "folder-linked", message, hint)


def _mount_point_error(point: Path) -> GeopkgError:
    return GeopkgError(ExitCode.STORE, [store_diagnostic(mount_point_error(point))])
