"""`verify`: report every difference between what was installed and what is there."""

from collections.abc import Sequence

from geopkg.registry.view import View

from ..diagnostics import Diagnostic, about, has_errors, warning
from ..errors import ExitCode
from ..results import PackageResult, Result
from ..settings import Settings
from .audit import Audit, store_problems
from .descriptions import of_record, root_details
from .lookup import named_or_all


def verify(names: Sequence[str], settings: Settings) -> Result:
    store = settings.store()

    def look() -> Result:
        view = View(store)
        audits = [Audit(view, record) for record in named_or_all(view.records(), names)]
        diagnostics = [found for audit in audits for found in audit.problems or unverifiable(audit)]
        if not names:
            diagnostics.extend(store_problems(view))
        return Result(
            packages=tuple(
                describe(each, "damaged" if each.problems else "intact") for each in audits
            ),
            diagnostics=tuple(diagnostics),
            exit_code=ExitCode.INVALID if has_errors(diagnostics) else ExitCode.OK,
            details=root_details(store),
        )

    return store.read(look)


def describe(audit: Audit, action: str) -> PackageResult:
    drift = audit.installed.drift
    return of_record(
        audit.installed.record,
        action,
        files_changed=list(drift.changed),
        files_missing=list(drift.missing),
        files_extra=list(drift.extra),
    )


def unverifiable(audit: Audit) -> list[Diagnostic]:
    record = audit.installed.record
    if audit.installed.receipt is not None:
        return []
    message = f"geopkg did not install {record.id}, so it cannot tell whether its files changed"
    return about(record.id, [warning("receipt-missing", message, "install it again with geopkg")])
