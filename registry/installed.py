"""One installed package: its record, its receipt and its folder together."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from .contents import FolderContents, scan_folder
from .receipts import Receipt
from .records import Record


@dataclass(frozen=True)
class InstalledPackage:
    record: Record
    receipt: Receipt | None
    """None where someone other than geopkg wrote the record."""
    folder: Path
    disabled_in: tuple[str, ...]
    """The apps in which this extension is switched off."""
    other_store: Path | None = None
    """Another store, if this one is a copy of it that was made without the package's folder."""

    @property
    def into(self) -> Path | None:
        return self.folder.parent if self.record.into else None

    @property
    def is_held(self) -> bool:
        return self.receipt.held if self.receipt else self.record.is_held

    @cached_property
    def contents(self) -> FolderContents:
        """With no receipt, nothing is known to be ours."""
        ours = self.receipt.owned_files if self.receipt else {}
        return scan_folder(self.folder, self.record.format, ours)

    @property
    def drift(self) -> FolderContents:
        """With no receipt, nothing is known to be wrong either."""
        return self.contents if self.receipt else FolderContents(self.folder)
