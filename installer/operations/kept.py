"""`kept`: list or delete the files that geopkg has saved in case the user wants them back.

They are the data that `remove --keep-data` left, files that geopkg moved out of the way instead of
overwriting them, and the previous versions that `rollback` would restore.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from geopkg.registry import disk
from geopkg.registry.changes import DeletePath
from geopkg.registry.view import StoreView

from ..inventory.descriptions import with_store_details
from ..inventory.kept import KEPT_KINDS, KeptItem, find_kept_items
from ..limits import format_size
from ..planning.apply import apply_plan
from ..planning.plan import Plan, Question
from ..planning.user_files import check_no_mount_points
from ..reporting.diagnostics import Diagnostic, listed, quoted, suggest, warning
from ..reporting.errors import ExitCode, make_error, usage_error
from ..reporting.results import Result
from ..settings import Settings


class KeptFilter(NamedTuple):
    """Selects which leftover files `geopkg kept` lists or deletes, by package name and by kind.

    The kinds are "data" (left by `remove --keep-data`), "set-aside" (moved out of the way by
    geopkg) and "previous" (saved for `rollback`). An empty list matches everything.
    """

    names: Sequence[str] = ()
    kinds: Sequence[str] = ()
    missing_ok: bool = False
    """Whether a name that matches nothing is ignored. Otherwise it is an error."""


def list_kept(kept_filter: KeptFilter, settings: Settings) -> Result:
    """List removed packages' data, files that geopkg moved out of the way, and old versions."""
    store = settings.open_store()

    def read() -> Result:
        items = _select_items(StoreView(store), kept_filter)
        return Result(diagnostics=tuple(_changed_file_warnings(items)), details=_describe(items))

    return with_store_details(store, store.read(read))


def delete_kept(kept_filter: KeptFilter, yes: bool, settings: Settings) -> Result:
    """Delete the leftovers that the filter selects, after asking the user unless `yes` is true.

    Leftovers are the data that `remove --keep-data` left, files that geopkg moved out of the way,
    and previous versions. Data added or changed since its package was removed is not deleted.
    """

    def make_plan(view: StoreView) -> Plan:
        items = _select_items(view, kept_filter)
        paths = [path for item in items for path in item.paths]
        check_no_mount_points(view, paths)

        plan = Plan(diagnostics=list(_changed_file_warnings(items)), details=_describe(items))
        plan.changes += map(DeletePath, [*paths, *(item.note for item in items if item.note)])
        if paths and not yes:
            summary = f"{format_size(plan.details['size'])} in {listed(paths)}"
            if not settings.may_ask:
                message = f"this would delete {summary}"
                hint = "pass --yes to confirm"
                raise make_error(ExitCode.CONSENT, "consent-required", message, hint)
            plan.questions.append(Question(f"Delete {summary}?"))
        return plan

    return apply_plan(settings.open_store_for_writing(), make_plan, settings)


def _select_items(view: StoreView, kept_filter: KeptFilter) -> list[KeptItem]:
    names, kinds = kept_filter.names, kept_filter.kinds or KEPT_KINDS
    for kind in kinds:
        if kind not in KEPT_KINDS:
            raise usage_error(f"unknown kind {quoted(kind)}", f"use one of: {listed(KEPT_KINDS)}")
    items = [item for item in find_kept_items(view) if item.kind in kinds]

    for name in names:
        if not kept_filter.missing_ok and not any(item.matches_name(name) for item in items):
            hint = suggest(
                name, [item.name for item in items], "run `geopkg kept` to list all kept files"
            )
            message = f"no kept files were found for {quoted(name)}"
            raise make_error(ExitCode.NOT_INSTALLED, "not-kept", message, hint)
    return [item for item in items if not names or any(map(item.matches_name, names))]


def _changed_file_warnings(items: list[KeptItem]) -> Iterator[Diagnostic]:
    for item in items:
        if item.added_or_changed:
            files = listed(item.added_or_changed, 5)
            message = f"these files were added or changed after {item.name} was removed: {files}"
            hint = "geopkg does not delete them; if you do not need them, delete them yourself"
            yield warning("files-not-kept", message, hint)


def _describe(items: list[KeptItem]) -> dict[str, Any]:
    """Return the JSON fields of `geopkg kept`: each item's paths and size, and the total size.

    An item with no paths is left out.
    """
    items = [item for item in items if item.paths]
    sizes = [sum(map(disk.total_size, item.paths)) for item in items]
    described = [
        {
            "kind": item.kind,
            "name": item.name,
            "id": item.id,
            "format": item.format,
            "version": item.version,
            "paths": [str(path) for path in item.paths],
            "size": size,
        }
        for item, size in zip(items, sizes, strict=True)
    ]
    return {"kept": described, "size": sum(sizes)}
