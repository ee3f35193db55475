"""How a package is described to people.

How what a command has changed, or has not, is told to people.
"""

import sys
from collections.abc import Mapping
from typing import Any

from ..diagnostics import package_command
from ..formats.table import FORMATS, RISK_ORDER
from ..results import PackageResult, Result
from .output import counted, facts, plain, say, styled, wrapped

_MOST_FILES = 50

Facts = list[tuple[str, object]]


def versions(package: PackageResult) -> str:
    before = package.details.get("previous_version")
    if before is None or package.action == "reconfigured":
        return plain(package.version)
    if before != package.version:
        return plain(f"{before} -> {package.version}")
    commits = [package.details[key][:7] for key in ("previous_commit", "commit_hash")]
    return plain(f"{before} ({commits[0]} -> {commits[1]})" if all(commits) else before)


def agreement(package: PackageResult) -> Facts:
    """What the user is agreeing to."""
    details = package.details
    if "previous_version" in details:
        return [
            ("Source", source_of(details)),
            ("Tag", tag_of(details)),
            ("Signature", signature_of(package)),
            ("Platforms", platforms_of(details)),
            ("New permissions", by_risk(details, details["permissions_added"])),
            ("Dropped permissions", ", ".join(details["permissions_removed"])),
            ("New hooks", hooks_of(details["hooks_added"])),
            ("Dropped hooks", hooks_of(details["hooks_removed"])),
        ]
    return [
        ("Id", package.id),
        ("Author", details["author"] or "not named"),
        ("Source", source_of(details)),
        ("Tag", tag_of(details)),
        ("Repository", details["repository"] if details["repository"] != details["source"] else ""),
        ("Signature", signature_of(package)),
        ("Platforms", platforms_of(details)),
        ("Needs", requirement_of(package)),
        ("Permissions", by_risk(details) or "none"),
        ("Hooks", hooks_of(details["hooks"])),
    ]


def heading(package: PackageResult) -> str:
    details = package.details
    kind = f"({FORMATS[package.format].title} {plain(details['kind'])})"
    if details.get("downgrade"):
        kind += ": a downgrade"
    return f"{plain(details['name'] or package.folder_name)} {versions(package)} {kind}"


def tag_of(details: Mapping[str, Any]) -> str | None:
    """In an index, what stands for a tag is only the version."""
    return details.get("tag") if details.get("commit_hash") else None


def source_of(details: Mapping[str, Any]) -> str:
    place = f" ({details['path']})" if details.get("path") else ""
    commit = f" at {details['commit_hash'][:7]}" if details["commit_hash"] else ""
    return f"{details['source']}{place}{commit}"


def signature_of(package: PackageResult) -> str:
    if package.details["signature_verified"]:
        novelty = (
            ", by a key that is new to this store" if package.details.get("key_is_new") else ""
        )
        return f"verified{novelty}, {package.details['author_npub']}"
    return str(package.details.get("signature", "unsigned")) if package.format == "geogram" else ""


def platforms_of(details: Mapping[str, Any]) -> str:
    target = f" (the target is {details['platform']})" if details.get("platform") else ""
    return ", ".join(details.get("platforms", [])) + target


def requirement_of(package: PackageResult) -> str:
    least = package.details.get("min_host_version")
    return f"{FORMATS[package.format].title} {least} or newer" if least else ""


def by_risk(details: Mapping[str, Any], only: list[str] | None = None) -> list[str]:
    chosen = [each for each in details["permissions"] if only is None or each["name"] in only]
    lines: list[str] = []
    for risk in RISK_ORDER:
        names = [
            each["name"] if each.get("granted", True) else f"{each['name']} (revoked)"
            for each in chosen
            if each["risk"] == risk
        ]
        if names:
            lines += names if risk == "unrated" else [f"{risk} risk: {', '.join(names)}"]
    return lines


def hooks_of(hooks: list[dict[str, str]]) -> list[str]:
    return [f'{hook["app"]}: {hook["type"]} "{hook["label"]}" ({hook["id"]})' for hook in hooks]


def files_taken(paths: list[str]) -> str:
    lines = [
        f"{counted(len(paths), 'file')}:",
        *(f"  {plain(path)}" for path in paths[:_MOST_FILES]),
    ]
    if len(paths) > _MOST_FILES:
        lines.append(f"  and {len(paths) - _MOST_FILES} more, which --json lists")
    return "\n".join(lines)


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
