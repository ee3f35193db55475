"""Refuses to install a package inside a folder that geopkg may later replace or delete.

To the outer package, the inner one would look like files that the user had added. A repair would
set them aside, and a removal could delete them.
"""

from collections.abc import Container
from functools import cache
from pathlib import Path

from geopkg.registry.records import Record
from geopkg.registry.systems import paths
from geopkg.registry.view import View

from ..errors import ExitCode, GeopkgError, refusal
from ..inventory.lookup import package_folders, roots_above
from ..settings import Settings


class NestingCheck:
    """Checks the folders of one command against the installed packages and against each other."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._view_of = cache(lambda root: View(Settings(root).store()))
        self._folders_in = cache(package_folders)
        self._planned: dict[Path, str] = {}
        """The id of the package that is planned for each folder."""
        self._planned_below: dict[Path, Path] = {}
        """For each folder above a planned one, that planned folder."""

    def check_not_inside_package(self, folder: Path, removed: Container[Record]) -> None:
        """Raise GeopkgError if `folder` is inside a package or a store's own folder.

        `removed` has the packages that the same command removes.
        """
        parent = paths.real(folder.parent)
        above = [parent, *parent.parents]
        for view in (self._view, *map(self._view_of, roots_above(folder.parent))):
            if paths.real(view.layout.state) in above:
                raise _nested(folder, view.layout.state, "geopkg's own folder")
            for location in above:
                record = self._folders_in(view).get(location)
                if record is not None and record not in removed:
                    raise _nested(folder, location, f"the folder of {record.id}")

    def check_holds_no_package(self, folder: Path, removed: Container[Record]) -> None:
        """Raise GeopkgError if a package has been installed inside `folder`, which is kept data."""
        location = paths.real(folder)
        for inner, record in self._folders_in(self._view).items():
            if location in inner.parents and record not in removed:
                message = f"{folder} holds kept data, and {record.id} is installed inside it"
                hint = f"move {record.id} out with `geopkg install SOURCE --into DIR --force`"
                raise refusal(ExitCode.CONFLICT, "folder-taken", message, hint)

    def check_and_reserve(self, folder: Path, package_id: str) -> None:
        """Note a new folder. Raises GeopkgError if it is nested with another of this command."""
        location = paths.real(folder)
        for parent in location.parents:
            if parent in self._planned:
                raise _nested(folder, parent, f"the folder of {self._planned[parent]}")
        if location in self._planned_below:
            raise _nested(self._planned_below[location], folder, f"the folder of {package_id}")
        self._planned[location] = package_id
        self._planned_below |= dict.fromkeys(location.parents, folder)


def _nested(inner: Path, outer: Path, description: str) -> GeopkgError:
    message = f"{inner} would be inside {outer}, which is {description}"
    hint = "choose a folder outside it with --into"
    return refusal(ExitCode.CONFLICT, "folder-taken", message, hint)
