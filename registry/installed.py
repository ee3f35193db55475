"""An installed package: its record, its receipt and its folder together."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from .contents import FolderContents, scan_folder
from .receipts import Receipt
from .records import Record


@dataclass(frozen=True)
class InstalledPackage:
    """Everything that the store knows about one package. Get one from `StoreView.installed`."""

    record: Record
    receipt: Receipt | None
    """None if another program installed the package, or if the receipt is lost."""
    folder: Path
    disabled_in: tuple[str, ...]
    """The core apps in which this extension is disabled."""
    other_store: Path | None = None
    """The root of the store that owns `folder`, if that is not this store.

    This happens when a store is copied without the `--into` folder that holds the package.
    """

    @property
    def into(self) -> Path | None:
        """The folder that was given with `--into`, if any."""
        return self.folder.parent if self.record.into else None

    @property
    def is_held(self) -> bool:
        """Whether `geopkg hold` keeps the package at its version."""
        return self.receipt.held if self.receipt else self.record.is_held

    @cached_property
    def contents(self) -> FolderContents:
        """The folder compared with the receipt. Without a receipt, every file is the user's."""
        owned_files = self.receipt.owned_files if self.receipt else {}
        return scan_folder(self.folder, self.record.format, owned_files)

    @property
    def drift(self) -> FolderContents:
        """Like `contents`, but empty without a receipt, since nothing is then known to differ."""
        return self.contents if self.receipt else FolderContents(self.folder)
