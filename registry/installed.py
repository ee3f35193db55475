"""`InstalledPackage`: one package's folder, together with everything stored about it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from .contents import FolderContents, scan_folder
from .receipts import Receipt
from .records import Record


@dataclass(frozen=True)
class InstalledPackage:
    """One installed package: its folder, its entry in registry.json and geopkg's file about it.

    Get one from `StoreView.installed`.
    """

    record: Record
    receipt: Receipt | None
    """geopkg's own file about the package. None if another program installed it, or it is lost."""
    folder: Path
    disabled_in: tuple[str, ...]
    """The built-in Geogram apps in which this extension is disabled."""
    other_store: Path | None = None
    """The root of the store that owns `folder`, if that is not this store.

    This happens when a store is copied without the `--into` folder that holds the package.
    """

    @property
    def into(self) -> Path | None:
        """The parent folder that was chosen with `install --into`, or None for the default one."""
        return self.folder.parent if self.record.into else None

    @property
    def is_held(self) -> bool:
        """Whether the user has run `geopkg hold` to keep the package at its current version."""
        return self.receipt.held if self.receipt else self.record.is_held

    @cached_property
    def contents(self) -> FolderContents:
        """The paths in the package's folder, sorted into intact, changed, missing and added.

        They are compared with the receipt, in which geopkg saved each file's hash on installing.
        Without a receipt, every file counts as the user's.
        """
        owned_files = self.receipt.owned_files if self.receipt else {}
        return scan_folder(self.folder, self.record.format, owned_files)

    @property
    def drift(self) -> FolderContents:
        """How the package's files differ from those installed: changed, missing or added.

        This is `contents`, except that it is empty if there is no receipt (geopkg's file with the
        installed hashes), since nothing is then known to differ.
        """
        return self.contents if self.receipt else FolderContents(self.folder)
