"""`StoreView`, which reads and caches everything that is stored about the installed packages."""

import os
from collections import defaultdict
from functools import cached_property
from pathlib import Path

from . import disk
from .contents import has_content
from .disk import MountTable
from .installed import InstalledPackage
from .json_files import damaged_file_error
from .kept_data import KeptData, read_kept_data
from .layout import GEOGRAM, HOST_METADATA_DIR, PREVIOUS_RECEIPT_FILE, is_plain_name
from .receipts import Receipt, read_receipt
from .records import REPAIR_HINT, Record, Registry
from .registrations import find_disabled_apps
from .store import Store
from .systems import paths


class StoreView:
    """Reads information about the installed packages on demand, and caches what it has read.

    The cache is never refreshed, so create a new view inside each `Store.read` or `Store.locked`.
    """

    def __init__(self, store: Store) -> None:
        self.store = store
        self.layout = store.layout
        self.formats = store.formats
        self.registries: dict[str, Registry] = {}
        self.mounts = MountTable()
        self._installed: dict[Record, InstalledPackage] = {}
        self._kept: dict[str, dict[str, KeptData]] = {}

    def registry(self, format: str) -> Registry:
        """Return the list of a format's installed packages, from its registry.json."""
        if format not in self.registries:
            self.registries[format] = self.store.registry(format)
        return self.registries[format]

    def records(self) -> list[Record]:
        """Return the registry.json entry of every installed package, of all formats."""
        return [record for format in self.formats for record in self.registry(format)]

    def installed(self, record: Record) -> InstalledPackage:
        """Return everything known about the package that has the registry.json entry `record`.

        Raises RegistryError if the entry names an unsafe folder, or if the receipt (geopkg's own
        file about the package) is damaged or too new. A receipt with another package's id is
        ignored.
        """
        if record not in self._installed:
            folder = self.package_folder(record)
            receipt = read_receipt(self.layout.receipt_file(*record.key))
            if receipt is not None and receipt.package.id != record.id:
                receipt = None  # it describes an earlier package, which the host has replaced
            self._installed[record] = self._build_installed(record, receipt, folder)
        return self._installed[record]

    def ignore_receipt(self, record: Record) -> InstalledPackage:
        """Return the package for `record` as if its receipt, geopkg's file about it, were missing.

        This is for when that file is damaged. Later calls of `installed` return the same result.
        """
        self._installed[record] = self._build_installed(record, None, self.package_folder(record))
        return self._installed[record]

    def package_folder(self, record: Record) -> Path:
        """Return the path of the folder of the package that has the registry.json entry `record`.

        Raises RegistryError if the folder name is unsafe, such as ".." or one of the store's own
        files, or if the entry's `into` folder is not an absolute path.
        """
        registry = self.layout.registry_file(record.format)
        name = record.folder_name
        if not is_plain_name(name) or registry.with_name(name) in self._reserved_paths:
            cause = f'the folder_name of {record.id}, "{name}", is not a valid package folder name'
            raise damaged_file_error(registry, cause, "correct or delete that entry in the file")

        into = record.into
        if into and not Path(into).is_absolute():
            cause = f'the "into" field of {record.id} is not an absolute path'
            raise damaged_file_error(registry, cause, REPAIR_HINT)
        return (paths.long_path(into) if into else registry.parent) / name

    def read_previous_receipt(self, record: Record) -> Receipt | None:
        """Return geopkg's saved details of the version that `rollback` would restore, or None."""
        folder = self.layout.previous_version_dir(*record.key)
        receipt = read_receipt(folder / PREVIOUS_RECEIPT_FILE)
        return receipt if receipt and receipt.package.id == record.id else None

    def kept_data(self, format: str) -> dict[str, KeptData]:
        """Return what `remove --keep-data` has left of the packages of one format.

        Each key is the package's folder name, with a number ("name~2") for a further copy. Folders
        that an installed package uses again, or that another store owns, are left out.
        """
        if format not in self._kept:
            noted = read_kept_data(self.layout, format, self.store.relocator)
            # If the host has since installed a package in that folder, the data is that package's.
            names = {kept.folder.name for kept in noted.values()}
            in_use = {
                self.package_folder(record)
                for record in self.registry(format)
                if record.folder_name in names
            }
            self._kept[format] = {
                name: kept for name, kept in noted.items() if kept.folder not in in_use
            }
        return self._kept[format]

    def registrations(self, record: Record) -> dict[str, Path]:
        """Return the files that register this extension with Geogram's built-in apps, by app."""
        if record.format != GEOGRAM:
            return {}
        files = self.all_registrations.get(record.folder_name, [])
        return {file.parent.name: file for file in files}

    @cached_property
    def all_registrations(self) -> dict[str, list[Path]]:
        """All files that register extensions with Geogram's apps, by extension folder name."""
        files = defaultdict(list)
        for app in disk.list_names(self.layout.extensions_dir):
            if app == HOST_METADATA_DIR:
                continue
            app_dir = self.layout.extensions_dir / app
            for name in disk.list_names(app_dir):
                if name.endswith(".json"):
                    files[name.removesuffix(".json")].append(app_dir / name)
        return dict(files)

    def find_extension_data(self, format: str, folder_name: str) -> list[Path]:
        """Return the folders in which Geogram's built-in apps keep data for this extension.

        These are the existing `<app>/extensions/<folder name>`. Other package formats have none.
        """
        if format != GEOGRAM:
            return []
        candidates = [parent / folder_name for parent in self._extension_data_dirs]
        return [path for path in candidates if path.is_symlink() or path.exists()]

    def find_user_files(self, installed: InstalledPackage) -> list[Path]:
        """Return the user's files and folders that would be deleted along with the package.

        These are its non-empty data folders, files that the user added, and the package's folder
        itself if it is a link. Edited package files are not included, because those are always
        moved to a backup folder. The list is empty if another store owns the package's folder.
        """
        if installed.other_store is not None:
            return []
        folder, contents = installed.folder, installed.contents
        data_folders = [folder / path for path in contents.data]
        data_folders += self.find_extension_data(*installed.record.key)
        added = [folder / path for path in contents.added]
        user_files = [*filter(has_content, data_folders), *added]
        return [folder, *user_files] if folder.is_symlink() else user_files

    def _build_installed(
        self, record: Record, receipt: Receipt | None, folder: Path
    ) -> InstalledPackage:
        disabled_in = find_disabled_apps(record, receipt, self.registrations(record))
        other_store = None
        if record.into:
            other_store = self.store.relocator.other_store(record.get_string("store"))
        return InstalledPackage(record, receipt, folder, disabled_in, other_store)

    @cached_property
    def _reserved_paths(self) -> set[Path]:
        """The store's own files and folders, which registry.json must not name as a package's."""
        layout = self.layout
        return {
            layout.sources_file,
            *map(layout.registry_file, self.formats),
            *layout.managed_folders(self.formats),
        }

    @cached_property
    def _extension_data_dirs(self) -> list[Path]:
        """The existing `<app>/extensions` folders, where Geogram's apps keep extensions' data."""
        not_apps = self.layout.managed_folders(self.formats)
        apps = [self.layout.root / name for name in disk.list_names(self.layout.root)]
        candidates = [app / "extensions" for app in apps if app not in not_apps]
        return [folder for folder in candidates if os.path.isdir(folder)]
