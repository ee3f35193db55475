"""Decides what becomes of the user's files when a package is replaced or removed."""

from dataclasses import replace
from pathlib import Path

from geopkg.registry import contents
from geopkg.registry.changes import Place, Remove
from geopkg.registry.contents import Drift
from geopkg.registry.layout import Layout
from geopkg.registry.view import Installed, View

from ..checks.references import folded
from ..diagnostics import Diagnostic, about, listed, warning
from ..errors import ExitCode, refusal
from ..inventory.descriptions import of_record
from .plan import Plan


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
    shelter = layout.new_shelter(folder.name) if set_aside else None
    return replace(place, carry=tuple(carry), set_aside=set_aside, shelter=shelter)


def set_aside_warnings(place: Place) -> list[Diagnostic]:
    if place.shelter is None:
        return []
    message = f"files that were edited or added are set aside: {listed(place.set_aside, 5)}"
    found = warning("files-set-aside", message, f"look for them in {place.shelter}")
    return about(place.receipt.package.id, [found])


def _parents(path: str) -> set[str]:
    names = path.split("/")
    return {"/".join(names[:depth]) for depth in range(1, len(names))}


def add_removal(plan: Plan, view: View, installed: Installed, keep_data: bool) -> bool:
    """Returns whether anything of the user's stays behind."""
    data = [str(path) for path in view.user_files(installed)]
    fate = {"data_kept": data if keep_data else [], "data_deleted": [] if keep_data else data}
    plan.changes.append(Remove(installed, keep_data))
    plan.packages.append(of_record(installed.record, "removed", **fate))
    return keep_data and bool(data)


def ask_about_data(plan: Plan, view: View, installed: Installed, can_ask: bool) -> None:
    data = view.user_files(installed)
    if data and can_ask:
        name = installed.record.folder_name
        plan.questions.append(f"Remove {name} and delete its data in {listed(data, 3)}?")
    elif data:
        message = f"removing {installed.record.id} would delete your data in {listed(data, 3)}"
        hint = "pass --keep-data to keep it, or --yes to delete it"
        raise refusal(ExitCode.CONSENT, "consent-required", message, hint)
