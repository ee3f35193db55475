"""What is installed at one moment: records, receipts, folders and registrations together."""

import os
from collections import defaultdict
from functools import cached_property
from pathlib import Path

from . import disk, layout
from .contents import has_content
from .disk import MountTable
from .installed import InstalledPackage
from .json_files import damaged_file_error
from .kept_data import KeptData, read_kept_data
from .layout import GEOGRAM, HOST_METADATA_DIR, is_plain_name
from .receipts import Receipt, read_receipt
from .records import REPAIR_HINT, Record, Registry
from .registrations import find_disabled_apps
from .store import Store
from .systems import paths


class StoreView:
    """Reads each file once. Make a new one inside `Store.read` or `Store.locked`."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.layout = store.layout
        self.formats = store.formats
        self.registries: dict[str, Registry] = {}
        self.mounts = MountTable()
        self._installed: dict[Record, InstalledPackage] = {}
        self._kept: dict[str, dict[str, KeptData]] = {}

    def registry(self, format: str) -> Registry:
        if format not in self.registries:
            self.registries[format] = self.store.registry(format)
        return self.registries[format]

    def records(self) -> list[Record]:
        return [record for format in self.formats for record in self.registry(format)]

    def installed(self, record: Record) -> InstalledPackage:
        if record not in self._installed:
            folder = self.package_folder(record)
            receipt = read_receipt(self.layout.receipt_file(*record.key))
            if receipt is not None and receipt.package.id != record.id:
                receipt = None  # of an earlier package, which the host has since replaced
            self._installed[record] = self._with(record, receipt, folder)
        return self._installed[record]

    def ignore_receipt(self, record: Record) -> InstalledPackage:
        """From now on, treat the record's receipt as absent: it is damaged."""
        self._installed[record] = self._with(record, None, self.package_folder(record))
        return self._installed[record]

    def package_folder(self, record: Record) -> Path:
        registry = self.layout.registry_file(record.format)
        name = record.folder_name
        if not is_plain_name(name) or registry.with_name(name) in self._not_packages:
            cause = f'the folder_name of {record.id}, "{name}", cannot be a package\'s folder'
            raise damaged_file_error(registry, cause, "correct or delete that record")

        into = record.into
        if into and not Path(into).is_absolute():
            raise damaged_file_error(
                registry, f'"into" of {record.id} is not an absolute path', REPAIR_HINT
            )
        return (paths.long_path(into) if into else registry.parent) / name

    def read_previous_receipt(self, record: Record) -> Receipt | None:
        folder = self.layout.previous_version_dir(*record.key)
        receipt = read_receipt(folder / layout.PREVIOUS_RECEIPT_FILE)
        return receipt if receipt and receipt.package.id == record.id else None

    def kept_data(self, format: str) -> dict[str, KeptData]:
        if format not in self._kept:
            noted = read_kept_data(self.layout, format, self.store.relocator)
            # The host may have installed a package there since, and then the data is that one's.
            names = {kept.folder.name for kept in noted.values()}
            in_use = {
                self.package_folder(r) for r in self.registry(format) if r.folder_name in names
            }
            self._kept[format] = {name: k for name, k in noted.items() if k.folder not in in_use}
        return self._kept[format]

    def registrations(self, record: Record) -> dict[str, Path]:
        """By the app that each is with."""
        if record.format != GEOGRAM:
            return {}
        files = self.all_registrations.get(record.folder_name, [])
        return {file.parent.name: file for file in files}

    @cached_property
    def all_registrations(self) -> dict[str, list[Path]]:
        found = defaultdict(list)
        for app in disk.list_names(self.layout.extensions_dir):
            if app == HOST_METADATA_DIR:
                continue
            for name in disk.list_names(self.layout.extensions_dir / app):
                if name.endswith(".json"):
                    found[name.removesuffix(".json")].append(
                        self.layout.extensions_dir / app / name
                    )
        return dict(found)

    def find_extension_data(self, format: str, folder_name: str) -> list[Path]:
        """The folders that core apps keep for an extension."""
        if format != GEOGRAM:
            return []
        candidates = [home / folder_name for home in self._extension_homes]
        return [path for path in candidates if path.is_symlink() or path.exists()]

    def find_user_files(self, installed: InstalledPackage) -> list[Path]:
        """All that is the user's and would go with the package. Edits are always set aside."""
        if installed.other_store is not None:
            return []
        folder, held = installed.folder, installed.contents
        homes = [
            *(folder / path for path in held.data),
            *self.find_extension_data(*installed.record.key),
        ]
        found = [*filter(has_content, homes), *(folder / path for path in held.added)]
        return [folder, *found] if folder.is_symlink() else found

    def _with(self, record: Record, receipt: Receipt | None, folder: Path) -> InstalledPackage:
        disabled_in = find_disabled_apps(record, receipt, self.registrations(record))
        belongs_to = (
            self.store.relocator.other_store(record.get_string("store")) if record.into else None
        )
        return InstalledPackage(record, receipt, folder, disabled_in, belongs_to)

    @cached_property
    def _not_packages(self) -> set[Path]:
        layout = self.layout
        return {
            layout.sources_file,
            *map(layout.registry_file, self.formats),
            *layout.managed_folders(self.formats),
        }

    @cached_property
    def _extension_homes(self) -> list[Path]:
        not_apps = self.layout.managed_folders(self.formats)
        apps = [self.layout.root / name for name in disk.list_names(self.layout.root)]
        homes = [app / "extensions" for app in apps if app not in not_apps]
        return [home for home in homes if os.path.isdir(home)]
