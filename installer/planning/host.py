"""What the user should know about how the arriving packages will fare in Geogram."""

from collections.abc import Iterator, Sequence

from geopkg.registry.layout import GEOGRAM
from geopkg.registry.package import Package
from geopkg.registry.receipts import Receipt
from geopkg.registry.view import StoreView

from ..diagnostics import Diagnostic, attach_package, listed, warning


def host_warnings(view: StoreView, arriving: Sequence[Receipt]) -> Iterator[Diagnostic]:
    root = view.store.root
    if root.profile is not None:
        for receipt in arriving:
            yield from attach_package(receipt.package.id, _runs_on_this_machine(receipt.package))

    folders = [view.package_folder(each.record) for each in arriving if not each.record.into]
    if folders and root.profile_not_found:
        message = f"no Geogram profile was found, so this goes to {listed(folders, 3)}"
        hint = "for Geogram to load packages, pass --root with the folder that has its config.json"
        yield warning("profile-not-found", message, hint)


def _runs_on_this_machine(package: Package) -> Iterator[Diagnostic]:
    if package.format == GEOGRAM and package.target is None and "desktop" not in package.platforms:
        message = f"{package.id} is for {listed(package.platforms)}, and not for desktop"
        hint = "Geogram will not run it here; if the profile is for another device, pass --platform"
        yield warning("platform-unsupported", message, hint)
