"""`kept`: show what geopkg has held on to, and delete it on request."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from geopkg.registry import disk
from geopkg.registry.changes import DeletePath
from geopkg.registry.view import StoreView

from ..diagnostics import Diagnostic, listed, quoted, suggest, warning
from ..errors import ExitCode, make_error, usage_error
from ..inventory.descriptions import with_store_details
from ..inventory.kept import KEPT_KINDS, KeptItem, find_kept_items
from ..limits import format_size
from ..planning.apply import apply_plan
from ..planning.plan import Plan, Question
from ..planning.user_files import check_no_mount_points
from ..results import Result
from ..settings import Settings


class KeptFilter(NamedTuple):
    """What is empty does not narrow the choice."""

    names: Sequence[str] = ()
    kinds: Sequence[str] = ()
    missing_ok: bool = False


def list_kept(which: KeptFilter, settings: Settings) -> Result:
    store = settings.open_store()

    def look() -> Result:
        chosen = _chosen(StoreView(store), which)
        return Result(diagnostics=tuple(_warnings(chosen)), details=_describe(chosen))

    return with_store_details(store, store.read(look))


def delete_kept(which: KeptFilter, yes: bool, settings: Settings) -> Result:
    def make_plan(view: StoreView) -> Plan:
        chosen = _chosen(view, which)
        paths = [path for each in chosen for path in each.paths]
        check_no_mount_points(view, paths)

        plan = Plan(diagnostics=list(_warnings(chosen)), details=_describe(chosen))
        plan.changes += map(DeletePath, [*paths, *(each.note for each in chosen if each.note)])
        if paths and not yes:
            what = f"{format_size(plan.details['size'])} in {listed(paths)}"
            if not settings.may_ask:
                message = f"this would delete {what}"
                raise make_error(ExitCode.CONSENT, "consent-required", message, "pass --yes")
            plan.questions.append(Question(f"Delete {what}?"))
        return plan

    return apply_plan(settings.open_store_for_writing(), make_plan, settings)


def _chosen(view: StoreView, which: KeptFilter) -> list[KeptItem]:
    for kind in which.kinds:
        if kind not in KEPT_KINDS:
            raise usage_error(f"{quoted(kind)} is not a kind", f"use one of: {listed(KEPT_KINDS)}")
    found = [each for each in find_kept_items(view) if each.kind in (which.kinds or KEPT_KINDS)]

    for name in () if which.missing_ok else which.names:
        if not any(each.matches_name(name) for each in found):
            hint = suggest(name, [each.name for each in found], "`geopkg kept` shows what is")
            message = f"nothing is kept for {quoted(name)}"
            raise make_error(ExitCode.NOT_INSTALLED, "not-kept", message, hint)
    return [each for each in found if not which.names or any(map(each.matches_name, which.names))]


def _warnings(chosen: list[KeptItem]) -> Iterator[Diagnostic]:
    for each in chosen:
        if each.added_or_changed:
            files = listed(each.added_or_changed, 5)
            message = f"these were added or changed after {each.name} was removed: {files}"
            hint = "geopkg does not delete them; if you do not need them, delete them yourself"
            yield warning("files-not-kept", message, hint)


def _describe(chosen: list[KeptItem]) -> dict[str, Any]:
    chosen = [each for each in chosen if each.paths]
    sizes = [sum(map(disk.total_size, each.paths)) for each in chosen]
    items = [
        {
            "kind": each.kind,
            "name": each.name,
            "id": each.id,
            "format": each.format,
            "version": each.version,
            "paths": [str(path) for path in each.paths],
            "size": size,
        }
        for each, size in zip(chosen, sizes, strict=True)
    ]
    return {"kept": items, "size": sum(sizes)}
