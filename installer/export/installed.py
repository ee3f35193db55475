"""Leaves the user's own files out when an installed package is copied for other people.

The folder of an installed package also holds the user's `data/` and whatever they have added.
Commands such as `geopkg pack` take only the files that geopkg noted when it installed the package,
in the file called its receipt.
"""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

from geopkg.registry import contents
from geopkg.registry.errors import RegistryError
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.layout import STATE_DIR_IN_PROFILE
from geopkg.registry.receipts import Receipt, is_data_path
from geopkg.registry.records import Record
from geopkg.registry.systems import paths
from geopkg.registry.view import StoreView

from ..inventory.lookup import find_roots_above, find_roots_in, records_by_folder
from ..models.tree import FileEntry, LocalRevision, Revision, join_path
from ..reporting.diagnostics import Diagnostic, attach_package, error, listed, quoted, warning
from ..reporting.errors import GeopkgError, validation_error
from ..settings import Settings
from ..sources.base import Snapshot

# How many levels above a package to look for its project's store. In a map.apps project, a bundle
# is at src/main/js/bundles/NAME.
_PARENT_LEVELS = 5


class UserFileFilter:
    """Filters a folder's file list, so that sharing an installed package leaks no user files.

    It drops what the user or the app added to any installed package in the folder, and geopkg's own
    state folder. Nothing on disk is changed. An instance is a `FolderFilter`.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._load_packages = cache(self._read_store)
        self._find_roots_in = cache(find_roots_in)

    def __call__(self, folder: Path, revision: Revision) -> Snapshot:
        """Return `revision`, the file list of `folder`, without the user's own files.

        Each installed package in the folder keeps only the files that geopkg installed, and gets a
        warning about those left out. geopkg's own state folder is dropped too. A package that is a
        link to its author's working folder is not filtered.
        """
        top = paths.real_path(folder)
        entries = revision.select(revision.paths)
        warnings = {}
        for root in dict.fromkeys(self._find_roots(folder, revision)):
            view, packages = self._load_packages(root)
            # geopkg's own folder has previous versions, and backups of files that the user edited.
            if (state := _relative_path(paths.real_path(view.layout.state_dir), top)) is not None:
                entries = _drop_folder(entries, state)

            for location, record in packages.items():
                path = _relative_path(location, top)
                if path is not None and not _is_link_to_source(view.installed(record)):
                    entries, warnings[path] = _replace_with_installed(
                        view.installed(record), entries, path
                    )
        return Snapshot(LocalRevision(entries), warnings=warnings)

    def _find_roots(self, folder: Path, revision: Revision) -> Iterator[Path]:
        """Yield the root folders of the installations that may own a package in `folder`.

        Each root has its own list of installed packages. Those above and inside `folder` are
        yielded, then any readable ones near it, and the current one. A root may be repeated.
        """
        yield from find_roots_above(folder)

        # A folder's listing skips any ordinary store inside it, but includes Geogram profiles.
        marker = f"/{STATE_DIR_IN_PROFILE}/"
        profiles = {path.partition(marker)[0] for path in revision.paths if marker in path}
        yield from (folder / path for path in sorted(profiles))

        # Nothing in an --into folder names its store, so try the current one and those nearby.
        # An export does not otherwise need them, so a fault in one is no reason to fail.
        parents = folder.parents[:_PARENT_LEVELS]
        others = [root for parent in parents for root in self._find_roots_in(parent)]
        with suppress(GeopkgError, RegistryError):
            others.append(self._settings.open_store().root.path)
        for root in others:
            with suppress(GeopkgError, RegistryError, OSError):
                self._load_packages(root)
                yield root

    def _read_store(self, root: Path) -> tuple[StoreView, dict[Path, Record]]:
        view = StoreView(Settings(root).open_store())
        return view, records_by_folder(view)


def _replace_with_installed(
    installed: InstalledPackage, entries: Mapping[str, FileEntry], path: str
) -> tuple[dict[str, FileEntry], list[Diagnostic]]:
    """Return the file list `entries` with only the files that geopkg installed below `path`.

    `path` is the folder of the package `installed`. With the list comes a warning if files were
    left out. If geopkg did not install the package, and so has no list of its files, only the
    user's data/ is left out, with a warning.
    """
    record, receipt = installed.record, installed.receipt
    if receipt is None:
        message = f"geopkg did not install {record.id}, so it cannot tell which files are yours"
        hint = "data/ is excluded, but check that the other files are safe to share"
        found = warning("receipt-missing", message, hint)
        prefix = join_path(path, "")
        others = {
            name: entry
            for name, entry in entries.items()
            if not (
                name.startswith(prefix) and is_data_path(record.format, name.removeprefix(prefix))
            )
        }
        return others, attach_package(record.id, [found])

    files, changed_data = _list_installed_files(installed.folder, receipt)
    entries = _drop_folder(entries, path) | {
        join_path(path, name): each for name, each in files.items()
    }
    left_out = [*installed.contents.extra_files, *changed_data]
    if not left_out:
        return entries, []
    message = (
        f"files that were added or changed after installation are excluded: {listed(left_out)}"
    )
    hint = "to get exactly the author's files, export the package from its original source"
    return entries, attach_package(record.id, [warning("files-left-out", message, hint)])


def _list_installed_files(folder: Path, receipt: Receipt) -> tuple[dict[str, FileEntry], list[str]]:
    """Return the files that were installed in `folder`, and the names of changed ones in data/.

    `receipt` has each file's hash from the time of the install. An app may change the data files
    that it ships with, so those that differ are only named, and left out of the files. Any other
    file that has changed is an error, which is raised when that file is read.
    """
    files, changed_data = {}, []
    for name, digest in receipt.files.items():
        file = folder / name
        if is_data_path(receipt.package.format, name) and contents.hash_file(file) != digest:
            changed_data.append(name)
        else:
            size = file.stat().st_size if file.is_file() else 0
            files[name] = FileEntry(size, partial(_read_unedited, folder, name, digest))
    return files, changed_data


def _read_unedited(folder: Path, name: str, digest: str) -> bytes:
    if (folder / name).is_file():
        data = (folder / name).read_bytes()
        if hashlib.sha256(data).hexdigest() == digest:
            return data
    message = f"{quoted(name)} in {folder} was edited or deleted after it was installed"
    hint = (
        "run `geopkg verify --repair` to restore the file; "
        "to publish a change, make it in the package's source"
    )
    raise validation_error(error("file-changed", message, hint, name))


def _is_link_to_source(installed: InstalledPackage) -> bool:
    """Whether the installed folder is a symlink to the folder that it was installed from.

    That is where the package's author works, so files added there belong to the package.
    """
    receipt, folder = installed.receipt, installed.folder
    return receipt is not None and folder.is_symlink() and receipt.origin.is_at(folder)


def _relative_path(location: Path, top: Path) -> str | None:
    """Return `location` relative to `top`, with "/" separators, or None if it is outside.

    `top` itself gives "".
    """
    # Comparing strings is much quicker, and this is called for every installed package.
    is_inside = str(location).startswith(str(top)) and location.is_relative_to(top)
    return "/".join(location.relative_to(top).parts) if is_inside else None


def _drop_folder(entries: Mapping[str, FileEntry], folder: str) -> dict[str, FileEntry]:
    prefix = join_path(folder, "")
    return {path: entry for path, entry in entries.items() if not path.startswith(prefix)}
