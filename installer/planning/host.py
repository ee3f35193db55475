"""What the user should know about how the arriving packages will fare in Geogram."""

from collections.abc import Iterator, Sequence

from geopkg.registry.receipts import Receipt
from geopkg.registry.view import View

from ..diagnostics import Diagnostic, listed, warning


def host_warnings(view: View, arriving: Sequence[Receipt]) -> Iterator[Diagnostic]:
    folders = [view.folder_of(each.record) for each in arriving if not each.record.into]
    if folders and view.store.root.lacks_profile:
        message = f"no Geogram profile was found, so this goes to {listed(folders, 3)}"
        hint = "for Geogram to load packages, pass --root with the folder that has its config.json"
        yield warning("profile-not-found", message, hint)
