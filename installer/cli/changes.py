"""How what a command has changed, or has not, is told to people."""

import sys
from collections.abc import Mapping
from typing import Any

from ..diagnostics import package_command
from ..formats.table import FORMATS
from ..results import PackageResult, Result
from .output import say
from .summaries import Facts, agreement, tag_of, versions
from .text import facts, plain, styled, wrapped

# Each action when it is done, and in a dry run.
_VERBS = {
    "installed": ("Installed", "Would install"),
    "updated": ("Updated", "Would update"),
    "downgraded": ("Downgraded", "Would downgrade"),
    "moved": ("Moved", "Would move"),
    "repaired": ("Repaired", "Would repair"),
    "reconfigured": ("Changed the settings of", "Would change the settings of"),
    "removed": ("Removed", "Would remove"),
    "rolled-back": ("Rolled back", "Would roll back"),
    "enabled": ("Enabled", "Would enable"),
    "disabled": ("Disabled", "Would disable"),
    "held": ("Held", "Would hold"),
    "unheld": ("No longer holding", "Would no longer hold"),
}
_FATES = ("added", "changed", "removed")


def show_changes(result: Result) -> None:
    is_dry_run = bool(result.details.get("dry_run"))
    done = [package for package in result.packages if package.action in _VERBS]
    for package in done:
        is_downgrade = package.action == "updated" and package.details.get("downgrade")
        verb = _VERBS["downgraded" if is_downgrade else package.action][is_dry_run]
        say(f"{styled(verb, 'green', sys.stdout)} {plain(package.folder_name)} {versions(package)}")
        consequences = _consequences(package, is_dry_run)
        if package.format == "mapapps" and "app_json" in result.details:
            consequences = [each for each in consequences if each[0] != "next"]
        if more := facts(as_terms(consequences) if is_dry_run else consequences, sys.stdout):
            say(more)

    unchanged = [each.folder_name for each in result.packages if each.action == "unchanged"]
    if allowed := result.details.get("bundles_allowed"):
        verb = styled("Would add" if is_dry_run else "Added", "green", sys.stdout)
        say(f"{verb} {plain(', '.join(allowed))} to {plain(result.details['app_json'])}")
    elif not done and result.ok:
        which = f": {plain(unchanged[0])} is already as asked" if len(unchanged) == 1 else ""
        say("Wrote the lock file" if result.changed else f"Nothing to do{which}")


def as_terms(shown: Facts) -> Facts:
    """Labelled as they are where they stand among what the user agrees to."""
    return [(label.capitalize(), value) for label, value in shown]


def all_is_well(result: Result) -> str:
    reasons = {each["reason"] for each in result.details["held_back"]}
    if reasons - {"pin"}:
        return "Nothing to update"
    return "Everything is up to date" + (", within its ref" if reasons else "")


def show_held_back(result: Result) -> None:
    """A downgrade has had its warning."""
    for entry in result.details["held_back"]:
        name, available = entry["folder_name"], entry["available_version"]
        if entry["reason"] == "pin":
            state = f"{name} is pinned to {entry['ref']}, and {available} is beyond the pin"
            step = package_command("update", name, "--ref", entry["available_tag"]) + " takes it"
        elif entry["reason"] == "hold":
            state = f"{name} is held at {entry['version']}"
            state += f", and its source offers {available}" if available else ""
            step = f"{package_command('unhold', name)} lets it be updated"
        else:
            continue
        say(wrapped("", plain(state), sys.stdout))
        say(facts([("next", step)], sys.stdout))


def _consequences(package: PackageResult, is_dry_run: bool) -> Facts:
    details = package.details
    if package.action == "removed":
        return [("data kept", details["data_kept"]), ("data deleted", details["data_deleted"])]
    if package.action in ("enabled", "disabled"):
        return [("off in", ", ".join(details["disabled_in"]) if details["enabled"] else "")]

    shown: Facts = []
    is_new = package.action in ("installed", "updated")
    if is_new:
        shown += agreement(package) if is_dry_run else [("tag", tag_of(details))]
    if "ref" in details and details["ref"] != details.get("previous_ref", details["ref"]):
        shown.append(("follows", details["ref"] or "the newest release"))
    shown += file_changes(details, with_names=is_dry_run)
    shown += [("moved from", details.get("moved_from")), ("to", details.get("moved_to"))]
    if is_new and not is_dry_run:
        shown.append(("next", FORMATS[package.format].next_step))
    if package.action == "rolled-back" and not details["held"]:
        hold = package_command("hold", package.folder_name)
        shown.append(("next", f"{hold} keeps {details['previous_version']} from coming back"))
    return shown


def file_changes(details: Mapping[str, Any], with_names: bool) -> Facts:
    paths = {fate: details.get(f"files_{fate}", []) for fate in _FATES}
    if not any(paths.values()):
        return []
    counts = ", ".join(f"{len(paths[fate])} {fate}" for fate in _FATES)
    names = [(fate, paths[fate]) for fate in _FATES] if with_names else []
    return [("files", counts), *names]
