"""`permissions`: show, grant and revoke the permissions that a package declares."""

from collections.abc import Collection
from dataclasses import replace

from geopkg.registry.changes import UpdateRecord
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.view import StoreView

from ..inventory.descriptions import describe_record, permission_states
from ..inventory.lookup import declared_permissions, require_record
from ..planning.apply import apply_plan
from ..planning.consent import permission_aliases
from ..planning.plan import Plan
from ..reporting.diagnostics import listed, quoted, suggest
from ..reporting.errors import ExitCode, make_error, usage_error
from ..reporting.results import Result
from ..settings import Settings


def set_permissions(
    name: str, grant: Collection[str], revoke: Collection[str], settings: Settings
) -> Result:
    """Grant and revoke permissions of an installed package, and report which of them it then has.

    Only those that its manifest asks for can be granted. If `grant` and `revoke` are both empty,
    this only reports.
    """

    def make_plan(view: StoreView) -> Plan:
        installed = view.installed(require_record(view.records(), name))
        declared = declared_permissions(installed)
        declared_names = [permission.name for permission in declared]
        granted = _granted_after(installed, declared_names, grant, revoke)

        plan = Plan()
        record, receipt = installed.record, installed.receipt
        if set(granted) != set(record.granted_permissions):
            record = record.with_fields(permissions_granted=granted)
            if receipt is not None:
                revoked = tuple(sorted(receipt.withheld_permissions(record)))
                receipt = replace(receipt, revoked=revoked)
            plan.changes.append(UpdateRecord(record, receipt, installed.disabled_in))

        states = permission_states(declared, record)
        action = "reconfigured" if plan.changes else "unchanged"
        plan.packages.append(describe_record(record, action, permissions=states))
        return plan

    store = settings.open_store_for_writing() if grant or revoke else settings.open_store()
    return apply_plan(store, make_plan, settings)


def _granted_after(
    installed: InstalledPackage,
    declared: list[str],
    grant: Collection[str],
    revoke: Collection[str],
) -> list[str]:
    """Return the package's current permissions plus `grant` and minus `revoke`, in manifest order.

    Raise a usage error for a permission that is in both, or that the package neither asks for nor,
    in the case of `revoke`, has.
    """
    current = installed.record.granted_permissions
    # The record may grant a permission that the package does not declare. It can be revoked too.
    known = [*declared, *current]
    to_grant = {_full_name(installed, given, declared) for given in grant}
    to_revoke = {_full_name(installed, given, known) for given in revoke}
    if both := to_grant & to_revoke:
        message = f"{listed(both)} cannot be both granted and revoked"
        raise usage_error(message, "either grant or revoke each permission")
    granted = to_grant.union(current) - to_revoke
    return [name for name in dict.fromkeys(known) if name in granted]


def _full_name(installed: InstalledPackage, given: str, declared: list[str]) -> str:
    """Return the permission in `declared` that the user means by `given`, or raise a usage error.

    A permission that is a URL, as Tizen's are, may be given by its last segment.
    """
    for name in declared:
        if given in permission_aliases(name):
            return name
    message = f"{installed.record.id} does not declare the permission {quoted(given)}"
    hint = suggest(
        given, declared, f"declared permissions: {listed(dict.fromkeys(declared)) or 'none'}"
    )
    raise make_error(ExitCode.USAGE, "permission-not-declared", message, hint)
