"""`verify`: report installed files that are missing, changed or extra. `--repair` fixes them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from geopkg.registry.view import StoreView

from ..inventory.audit import audit_packages, describe_audit, find_problems
from ..inventory.descriptions import with_store_details
from ..planning.apply import apply_plan
from ..planning.plan import Plan
from ..planning.repair import RepairPlanner
from ..provisioning.discovery import wrong_store_warnings
from ..reporting.diagnostics import has_errors
from ..reporting.errors import ExitCode, GeopkgError
from ..reporting.results import Result
from ..resolve.installed import expect_original, fetch_original
from ..resolve.sharing import share_sources
from ..resolve.withdrawals import UsedVersion, warn_of_withdrawals
from ..settings import Settings
from .fetching import open_session


def verify(names: Sequence[str], settings: Settings) -> Result:
    """Check that the named packages' files and settings are still as geopkg installed them.

    With no names, check every package, and also look for problems that belong to no one package.
    Any damage makes the result a failure. Nothing is repaired.
    """
    store = settings.open_store()
    warnings = wrong_store_warnings(store, "verify")

    def read() -> Result:
        view = StoreView(store)
        audits = audit_packages(view, names)
        diagnostics = find_problems(view, audits, whole_store=not names)
        return Result(
            packages=tuple(
                describe_audit(each, "damaged" if each.problems else "intact") for each in audits
            ),
            diagnostics=(*diagnostics, *warnings),
            exit_code=ExitCode.INVALID if has_errors(diagnostics) else ExitCode.OK,
        )

    try:
        return with_store_details(store, store.read(read))
    except GeopkgError as failure:  # a package may be "not installed" because of the wrong store
        failure.diagnostics += tuple(warnings)
        raise


def repair(names: Sequence[str], settings: Settings) -> Result:
    """Put the named packages, or all, back as geopkg installed them, fetching files if necessary.

    A damaged list of installed packages is rebuilt too. Edited and extra files are moved out of the
    way, not deleted.
    """
    store = settings.open_store_for_writing()
    warnings = wrong_store_warnings(store, "verify", "--repair")
    audits = store.read(lambda: RepairPlanner(StoreView(store), names).audits)
    broken = [audit.installed for audit in audits if audit.needs_refetch]

    with open_session(settings) as session:
        with share_sources(session, map(expect_original, broken)):
            fetched = session.map(partial(fetch_original, session), broken)
        originals = dict(zip((each.record.key for each in broken), fetched, strict=True))
        hint = "this version stays installed until you update or remove it"
        used = [
            UsedVersion(each.origin.source, each.content_hash, hint)
            for each in fetched
            if not isinstance(each, GeopkgError)
        ]
        withdrawals = warn_of_withdrawals(session, used)

        def make_plan(view: StoreView) -> Plan:
            return RepairPlanner(view, names).plan(originals)

        result = apply_plan(store, make_plan, settings)
    diagnostics = (*result.diagnostics, *withdrawals, *warnings)
    return session.add_warnings(replace(result, diagnostics=diagnostics))
