"""`permissions`: show, grant and revoke those that a package declares."""

from collections.abc import Collection
from dataclasses import replace

from geopkg.registry.changes import UpdateRecord
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.view import StoreView

from ..diagnostics import listed, quoted, suggest
from ..errors import ExitCode, make_error, usage_error
from ..inventory.descriptions import describe_record, permission_states
from ..inventory.lookup import declared_permissions, require_record
from ..planning.apply import apply_plan
from ..planning.consent import permission_aliases
from ..planning.plan import Plan
from ..results import Result
from ..settings import Settings


def set_permissions(
    name: str, grant: Collection[str], revoke: Collection[str], settings: Settings
) -> Result:
    def make_plan(view: StoreView) -> Plan:
        installed = view.installed(require_record(view.records(), name))
        declared = declared_permissions(installed)
        names = [permission.name for permission in declared]
        held = installed.record.granted_permissions

        adding = {_full_name(installed, each, names) for each in grant}
        dropping = {_full_name(installed, each, [*names, *held]) for each in revoke}
        if both := adding & dropping:
            raise usage_error(f"{listed(both)} cannot be both granted and revoked", "choose one")
        wanted = adding.union(held) - dropping
        granted = [each for each in dict.fromkeys([*names, *held]) if each in wanted]

        plan, record = Plan(), installed.record
        if set(granted) != set(held):
            record, receipt = record.with_fields(permissions_granted=granted), installed.receipt
            if receipt is not None:
                receipt = replace(
                    receipt, revoked=tuple(sorted(receipt.withheld_permissions(record)))
                )
            plan.changes.append(UpdateRecord(record, receipt, installed.disabled_in))

        rows = permission_states(declared, record)
        action = "reconfigured" if plan.changes else "unchanged"
        plan.packages.append(describe_record(record, action, permissions=rows))
        return plan

    store = settings.open_store_for_writing() if grant or revoke else settings.open_store()
    return apply_plan(store, make_plan, settings)


def _full_name(installed: InstalledPackage, given: str, declared: list[str]) -> str:
    for name in declared:
        if given in permission_aliases(name):
            return name
    message = f"{installed.record.id} does not declare the permission {quoted(given)}"
    hint = suggest(given, declared, f"it declares: {listed(dict.fromkeys(declared)) or 'none'}")
    raise make_error(ExitCode.USAGE, "permission-not-declared", message, hint)
