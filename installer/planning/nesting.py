"""Refuses to install a package inside a folder that geopkg may later replace or delete.

To the outer package, the inner one would look like files that the user had added. A repair would
set them aside, and a removal could delete them.
"""

from collections.abc import Container
from functools import cache
from pathlib import Path

from geopkg.registry.records import Record
from geopkg.registry.systems import paths
from geopkg.registry.view import StoreView

from ..errors import ExitCode, GeopkgError, make_error
from ..formats.geogram.spec import CORE_APPS
from ..inventory.lookup import find_roots_above, records_by_folder
from ..settings import Settings


class NestingChecker:
    """Checks the folders of one command against the installed packages and against each other."""

    def __init__(self, view: StoreView) -> None:
        self._view = view
        self._view_of = cache(lambda root: StoreView(Settings(root).open_store()))
        self._folders_in = cache(records_by_folder)
        self._planned: dict[Path, str] = {}
        """The id of the package that is planned for each folder."""
        self._planned_below: dict[Path, Path] = {}
        """For each folder above a planned one, that planned folder."""

    def check_not_inside_package(self, folder: Path, removed: Container[Record]) -> None:
        """Raise GeopkgError if `folder` is inside a package or a store's own folder.

        `removed` has the packages that the same command removes.
        """
        parent = paths.real_path(folder.parent)
        above = [parent, *parent.parents]
        own_root = self._view.layout.root
        other_roots = [root for root in find_roots_above(folder.parent) if root != own_root]
        for view in (self._view, *map(self._view_of, other_roots)):
            if paths.real_path(view.layout.state_dir) in above:
                raise _nested(folder, view.layout.state_dir, "geopkg's own folder")
            for location in above:
                record = self._folders_in(view).get(location)
                if record is not None and record not in removed:
                    raise _nested(folder, location, f"the folder of {record.id}")
            if data := _extension_data_among(above, paths.real_path(view.layout.root)):
                raise _nested(folder, data, "an extension's data folder")

    def check_and_reserve(self, folder: Path, package_id: str) -> None:
        """Reserve a folder. Raises GeopkgError if it is inside or around a reserved one."""
        location = paths.real_path(folder)
        for parent in location.parents:
            if parent in self._planned:
                raise _nested(folder, parent, f"the folder of {self._planned[parent]}")
        if location in self._planned_below:
            raise _nested(self._planned_below[location], folder, f"the folder of {package_id}")
        self._planned[location] = package_id
        self._planned_below |= dict.fromkeys(location.parents, folder)


def check_contains_no_package(
    view: StoreView, folder: Path, removed: Container[Record] = ()
) -> None:
    """Raise GeopkgError if a package is installed inside `folder`.

    Call this before setting a folder aside, or reusing a folder of kept data. Either may hold a
    package: earlier versions allowed nesting, and `--into` can name a folder of kept data.
    """
    location = paths.real_path(folder.parent) / folder.name
    for record in view.records():
        is_inside = record.into and paths.real_path(view.package_folder(record)).is_relative_to(
            location
        )
        if is_inside and record not in removed:
            message = f"{record.id} is installed inside another package's folder, at {folder}"
            hint = "move it out with `geopkg install SOURCE --into DIR --force`"
            raise make_error(ExitCode.CONFLICT, "folder-taken", message, hint)


def _extension_data_among(folders: list[Path], root: Path) -> Path | None:
    """Return the one of `folders` that is ROOT/APP/extensions/NAME, which a removal deletes."""
    for folder in folders:
        app = folder.parent.parent
        if folder.parent.name == "extensions" and app.parent == root and app.name in CORE_APPS:
            return folder
    return None


def _nested(inner: Path, outer: Path, description: str) -> GeopkgError:
    message = f"{inner} would be inside {outer}, which is {description}"
    hint = "choose a folder outside it with --into"
    return make_error(ExitCode.CONFLICT, "folder-taken", message, hint)
