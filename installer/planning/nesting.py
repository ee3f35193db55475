"""Refuses to install a package inside a folder that geopkg may later replace or delete.

To the outer package, the inner one would look like files that the user had added. A repair would
move them to a backup folder, and a removal could delete them.
"""

from collections.abc import Container
from functools import cache
from pathlib import Path

from geopkg.registry.hints import Flag, Hint
from geopkg.registry.records import Record
from geopkg.registry.systems import paths
from geopkg.registry.view import StoreView

from ..formats.geogram.spec import CORE_APPS
from ..inventory.lookup import find_roots_above, records_by_folder
from ..reporting.errors import ExitCode, GeopkgError, make_error
from ..settings import Settings


class NestingChecker:
    """Checks that no package of a command is installed inside another package's folder.

    The other package may be installed already, or be part of the same command.
    """

    def __init__(self, view: StoreView) -> None:
        self._view = view
        self._open_view = cache(lambda root: StoreView(Settings(root).open_store()))
        self._records_by_folder = cache(records_by_folder)
        self._reserved: dict[Path, str] = {}
        """Maps each reserved folder to the id of its package."""
        self._reserved_below: dict[Path, Path] = {}
        """Maps each ancestor of a reserved folder to that folder."""

    def check_not_inside_package(self, folder: Path, removed: Container[Record]) -> None:
        """Raise GeopkgError if `folder` is inside a folder that geopkg may replace or delete.

        That is an installed package's folder, an extension's data folder or geopkg's state folder,
        in this store or in any other that contains `folder`. The packages in `removed`, which the
        same command removes, do not count.
        """
        parent = paths.real_path(folder.parent)
        ancestors = [parent, *parent.parents]
        own_root = self._view.layout.root
        other_roots = [root for root in find_roots_above(folder.parent) if root != own_root]
        for view in (self._view, *map(self._open_view, other_roots)):
            if paths.real_path(view.layout.state_dir) in ancestors:
                raise _nesting_error(folder, view.layout.state_dir, "geopkg's internal folder")
            for location in ancestors:
                record = self._records_by_folder(view).get(location)
                if record is not None and record not in removed:
                    raise _nesting_error(folder, location, f"the folder of {record.id}")
            real_root = paths.real_path(view.layout.root)
            if data_folder := _find_extension_data_folder(ancestors, real_root):
                raise _nesting_error(folder, data_folder, "an extension's data folder")

    def check_and_reserve(self, folder: Path, package_id: str) -> None:
        """Remember that the command installs the package `package_id` at `folder`.

        Raises GeopkgError if `folder` is inside, or contains, the folder of an earlier call.
        """
        location = paths.real_path(folder)
        for parent in location.parents:
            if parent in self._reserved:
                raise _nesting_error(folder, parent, f"the folder of {self._reserved[parent]}")
        if location in self._reserved_below:
            inner = self._reserved_below[location]
            raise _nesting_error(inner, folder, f"the folder of {package_id}")
        self._reserved[location] = package_id
        self._reserved_below |= dict.fromkeys(location.parents, folder)


def check_contains_no_package(
    view: StoreView, folder: Path, removed: Container[Record] = ()
) -> None:
    """Raise GeopkgError if a package, other than those in `removed`, is installed inside `folder`.

    Call this before moving a folder to the backups, or reusing one that `remove --keep-data` left.
    Either may contain a package: earlier versions of geopkg allowed nesting, and `--into` can name
    a folder that a removal left.
    """
    location = paths.real_path(folder.parent) / folder.name
    for record in view.records():
        if not record.into:
            continue
        package_folder = paths.real_path(view.package_folder(record))
        if package_folder.is_relative_to(location) and record not in removed:
            message = f"{record.id} is installed inside another package's folder, at {folder}"
            hint = "move it out with `geopkg install SOURCE --into DIR --force`"
            raise make_error(ExitCode.CONFLICT, "folder-taken", message, hint)


def _find_extension_data_folder(folders: list[Path], root: Path) -> Path | None:
    """Return the one of `folders` that has the form `root`/APP/extensions/NAME, or None.

    An extension keeps its data for a built-in Geogram app there, and removing it deletes the
    folder.
    """
    for folder in folders:
        app = folder.parent.parent
        if folder.parent.name == "extensions" and app.parent == root and app.name in CORE_APPS:
            return folder
    return None


def _nesting_error(inner: Path, outer: Path, description: str) -> GeopkgError:
    message = f"{inner} would be inside {outer}, which is {description}"
    hint = Hint.of("choose a location outside that folder with ", Flag("--into"))
    return make_error(ExitCode.CONFLICT, "folder-taken", message, hint)
