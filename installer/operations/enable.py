"""`enable` and `disable`: set whether the host application, such as Geogram, loads a package.

An extension can also be switched on or off in only some of the apps that it extends.
"""

from collections.abc import Sequence

from geopkg.registry.changes import UpdateRecord
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.view import StoreView

from ..inventory.descriptions import describe_record
from ..inventory.lookup import select_installed
from ..planning.apply import apply_plan
from ..planning.dependencies import disabled_dependency_warnings
from ..planning.next_receipt import is_change_needed
from ..planning.plan import Plan
from ..reporting.diagnostics import listed, quoted, suggest
from ..reporting.errors import ExitCode, make_error, usage_error
from ..reporting.results import Result
from ..settings import Settings


def set_enabled(
    names: Sequence[str], enabled: bool, apps: frozenset[str] | None, settings: Settings
) -> Result:
    """Switch the named installed packages on or off, keeping their files.

    If `apps` is given, the packages must be extensions of those Geogram apps, and are switched on
    or off only there.
    """

    def make_plan(view: StoreView) -> Plan:
        plan = Plan()
        selected = select_installed(view, names)
        for installed in selected:
            if apps is not None:
                change = _change_for_apps(view, installed, enabled, apps)
            else:
                record = installed.record.with_fields(enabled=enabled)
                disabled_in = () if enabled else installed.disabled_in
                change = UpdateRecord(record, installed.receipt, disabled_in)

            action = "unchanged"
            if is_change_needed(view, installed, change):
                plan.changes.append(change)
                action = "enabled" if enabled else "disabled"
            result = describe_record(change.record, action, disabled_in=list(change.disabled_in))
            plan.packages.append(result)
        if apps is None:
            records = [installed.record for installed in selected]
            plan.diagnostics += disabled_dependency_warnings(view, records, enabled)
        return plan

    return apply_plan(settings.open_store_for_writing(), make_plan, settings)


def _change_for_apps(
    view: StoreView, installed: InstalledPackage, enabled: bool, apps: frozenset[str]
) -> UpdateRecord:
    """Return the change that switches an extension on or off in only these of the apps it extends.

    Raise a usage error if `apps` is empty, or names an app that the package does not extend.
    """
    record, receipt = installed.record, installed.receipt
    extended_apps = list(receipt.package.hooks if receipt else view.registrations(record))
    if not apps:  # probably an unset shell variable, so do not take it to mean every app
        raise usage_error("the value of --app is empty", "give an app name, or omit --app")
    for app in sorted(apps.difference(extended_apps)):
        message = f"{record.id} does not extend the app {quoted(app)}"
        hint = suggest(
            app, extended_apps, f"apps that it extends: {listed(extended_apps) or 'none'}"
        )
        raise make_error(ExitCode.USAGE, "app-not-extended", message, hint)

    if enabled:
        # A package that was disabled altogether stays disabled in its other apps.
        disabled_in = set(installed.disabled_in if record.enabled else extended_apps) - apps
        record = record.with_fields(enabled=True)
    else:
        disabled_in = {*apps, *installed.disabled_in}
    return UpdateRecord(record, receipt, tuple(sorted(disabled_in)))
