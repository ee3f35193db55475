"""`verify`: report how the store differs from what was installed or, with `--repair`, mend it."""

from collections.abc import Sequence
from functools import partial

from geopkg.registry.view import StoreView

from ..acquire.acquirer import Acquirer
from ..acquire.again import fetch_original
from ..committing import carry_out
from ..diagnostics import has_errors
from ..errors import ExitCode
from ..inventory.audit import Audit, of_audit, store_problems, unverifiable
from ..inventory.descriptions import of_store
from ..inventory.lookup import named_or_all
from ..planning.repair import Repair
from ..results import Result
from ..settings import Settings


def verify(names: Sequence[str], settings: Settings) -> Result:
    store = settings.store()

    def look() -> Result:
        view = StoreView(store)
        audits = [Audit(view, record) for record in named_or_all(view.records(), names)]
        diagnostics = [found for audit in audits for found in audit.problems or unverifiable(audit)]
        if not names:
            diagnostics.extend(store_problems(view))
        return Result(
            packages=tuple(
                of_audit(each, "damaged" if each.problems else "intact") for each in audits
            ),
            diagnostics=tuple(diagnostics),
            exit_code=ExitCode.INVALID if has_errors(diagnostics) else ExitCode.OK,
        )

    return of_store(store, store.read(look))


def repair(names: Sequence[str], settings: Settings) -> Result:
    store = settings.store_to_change()
    audits = store.read(lambda: Repair(StoreView(store), names).audits)
    broken = [audit.installed for audit in audits if audit.needs_its_source]

    with Acquirer(settings) as acquirer:
        fetched = acquirer.each(partial(fetch_original, acquirer), broken)
        originals = dict(zip((each.record.key for each in broken), fetched, strict=True))
        result = carry_out(store, lambda view: Repair(view, names).plan(originals), settings)
    return acquirer.with_notices(result)
