"""Decides what becomes of files that someone added to a package's folder, or edited there."""

import os
from dataclasses import replace
from pathlib import Path

from geopkg.registry import contents
from geopkg.registry.changes import Place
from geopkg.registry.contents import Drift
from geopkg.registry.host_files import timestamp
from geopkg.registry.layout import Layout

from ..checks.references import folded
from ..diagnostics import Diagnostic, about, listed, warning


def with_leftovers(place: Place, folder: Path, layout: Layout, carry_extras: bool) -> Place:
    """Extra files move along, if there is room for them. All else is saved aside, never lost."""
    old = place.replaces
    if old is not None and old.receipt is not None:
        drift = old.drift
    elif old is not None or place.adopts_kept_data:
        # Nothing says which files were installed, so only those equal to the new ones are spare.
        format = place.receipt.package.format
        drift = contents.compare(old.folder if old else folder, format, place.receipt.owned_files)
        carry_extras = carry_extras and old is None
    else:
        drift = Drift()

    carry: list[str] = []
    if carry_extras and drift.extra and (old is None or old.folder == folder):
        files = {folded(path) for path in place.receipt.files}
        taken = files.union(*map(_parents, files))
        for path in drift.extra:
            if folded(path) not in taken and files.isdisjoint(_parents(folded(path))):
                carry.append(path)

    set_aside = tuple(sorted({*drift.changed, *drift.extra}.difference(carry)))
    shelter = new_shelter(layout, folder.name) if set_aside else None
    return replace(place, carry=tuple(carry), set_aside=set_aside, shelter=shelter)


def new_shelter(layout: Layout, name: str) -> Path:
    return layout.set_aside / f"{name}-{timestamp().replace(':', '')}-{os.urandom(2).hex()}"


def set_aside_warnings(place: Place) -> list[Diagnostic]:
    if place.shelter is None:
        return []
    message = f"files that were edited or added are set aside: {listed(place.set_aside, 5)}"
    found = warning("files-set-aside", message, f"look for them in {place.shelter}")
    return about(place.receipt.package.id, [found])


def _parents(path: str) -> set[str]:
    names = path.split("/")
    return {"/".join(names[:depth]) for depth in range(1, len(names))}
