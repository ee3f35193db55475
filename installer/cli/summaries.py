"""Describes packages, and what a command did to them, in the output that several commands share."""

import sys
from collections.abc import Mapping
from typing import Any

from ..formats.table import FORMATS, RISK_ORDER, get_format
from ..inventory.descriptions import SourceNames
from ..limits import format_size
from ..reporting.diagnostics import package_command
from ..reporting.results import PackageResult, Result
from .hints import add_location_options
from .output import (
    Fields,
    PackageText,
    colorize,
    format_fields,
    pluralize,
    print_out,
    sanitize,
    shorten,
    wrap_text,
)

# The words for each action: when it has been done, and in a dry run.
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
_FILE_CHANGES = ("added", "changed", "removed")
_MAX_LISTED_FILES = 50
# The columns that text from a package may take. A description gets about three lines of a prompt.
_DESCRIPTION_COLUMNS = 180
_LINE_COLUMNS = 120
_NAME_COLUMNS = 64
SHORT_KEY_LENGTH = 12
"""How much of a public key is shown where the whole key does not fit."""


def show_changes(result: Result) -> None:
    """Print what the command did to each package or, in a dry run, what it would do."""
    is_dry_run = bool(result.details.get("dry_run"))
    changed = [package for package in result.packages if package.action in _VERBS]
    names = SourceNames(result) if is_dry_run and changed else None
    for package in changed:
        _show_change(package, is_dry_run, names, has_app_json="app_json" in result.details)

    if allowed := result.details.get("bundles_allowed"):
        verb = colorize("Would add" if is_dry_run else "Added", "green", sys.stdout)
        app_json = sanitize(result.details["app_json"])
        print_out(f"{verb} {sanitize(', '.join(allowed))} to {app_json}")
    elif not changed and result.ok:
        same = [package.folder_name for package in result.packages if package.action == "unchanged"]
        reason = f": {sanitize(same[0])} needs no changes" if len(same) == 1 else ""
        print_out("Wrote the lock file" if result.changed else f"Nothing to do{reason}")


def show_held_back(result: Result) -> None:
    """Print the packages that were kept from updating, each with the command that would allow it.

    These are the ones frozen by `geopkg hold`, and those for which a range, such as `^1.2`,
    excludes a newer release. A refused downgrade is left out, because it has a warning of its own.
    """
    for entry in result.details["held_back"]:
        name, available = entry["folder_name"], entry["available_version"]
        if entry["reason"] == "pin":
            state = f"{name} is pinned to {entry['ref']}, which excludes version {available}"
            command = package_command("update", name, "--ref", entry["available_tag"])
            step = f"run {command} to install that version"
        elif entry["reason"] == "dependency":
            state = f"{name} {available} is outside the range that another package needs"
            command = package_command("update", name, "--no-deps")
            step = f"run {command} to install that version anyway"
        elif entry["reason"] == "hold":
            state = f"{name} is held at {entry['version']}"
            state += f", but {available} is available" if available else ""
            step = f"run {package_command('unhold', name)} to allow updates"
        else:
            continue
        print_out(wrap_text("", sanitize(state), sys.stdout))
        print_out(format_fields([("next", add_location_options(step))], sys.stdout))


def format_no_updates(result: Result) -> str:
    """Return the sentence that `update` and `outdated` print when no package would change."""
    reasons = {entry["reason"] for entry in result.details["held_back"]}
    if reasons - {"pin"}:
        return "Nothing to update"
    return "Everything is up to date" + (" within the pinned refs" if reasons else "")


def is_up_for_consent(package: PackageResult) -> bool:
    """Return whether the package is to be installed, updated or given more permissions."""
    gains_permissions = package.details.get("permissions_added") and package.action != "rolled-back"
    return package.action in ("installed", "updated") or bool(gains_permissions)


def consent_fields(package: PackageResult, names: SourceNames, changes: Fields) -> Fields:
    """Return the labelled facts that the user sees before agreeing to an install or an update.

    The permissions come last, so that they are next to the question, and nothing that a package
    says can push them off the screen. `changes` are further rows, such as the files that change.
    For an update, only the permissions and hooks (additions to the host's apps) that are new or
    dropped are listed.
    """
    details = package.details
    description = shorten(details["description"], _DESCRIPTION_COLUMNS)
    size = "" if package.size is None else format_size(package.size)
    needed_by = shorten(", ".join(details.get("required_by", ())), _LINE_COLUMNS)
    if "previous_version" in details:
        return [
            ("Needed by", needed_by),
            ("Description", description),
            ("Source", format_source(details, names)),
            ("Tag", git_tag(details)),
            ("Signature", format_signature(package)),
            ("Platforms", format_platforms(details)),
            ("Size", size),
            *changes,
            ("New hooks", format_hooks(details["hooks_added"])),
            ("Removed hooks", format_hooks(details["hooks_removed"])),
            ("Removed permissions", ", ".join(details["permissions_removed"])),
            ("New permissions", format_permissions(package, details["permissions_added"])),
        ]
    repository = details["repository"] if details["repository"] != details["source"] else ""
    return [
        ("Id", package.id),
        ("Needed by", needed_by),
        ("Description", description),
        ("Author", shorten(details["author"], _LINE_COLUMNS) or "not specified"),
        ("Source", format_source(details, names)),
        ("Tag", git_tag(details)),
        ("Repository", shorten(repository, _LINE_COLUMNS)),
        ("Signature", format_signature(package)),
        ("Platforms", format_platforms(details)),
        ("Requires", format_host_version(package)),
        ("Size", size),
        *changes,
        ("Hooks", format_hooks(details["hooks"])),
        ("Permissions", format_permissions(package) or "none"),
    ]


def file_change_fields(details: Mapping[str, Any], with_names: bool) -> Fields:
    """Return labelled rows that count an update's added, changed and removed files.

    With `with_names`, further rows list the files. If no file differs, there are no rows.
    """
    paths = {change: details.get(f"files_{change}", []) for change in _FILE_CHANGES}
    if not any(paths.values()):
        return []
    counts = ", ".join(f"{len(paths[change])} {change}" for change in _FILE_CHANGES)
    names = list(paths.items()) if with_names else []
    return [("files", counts), *names]


def capitalize_labels(fields: Fields) -> Fields:
    """Capitalize each label, to match those of `consent_fields` when both are printed together."""
    return [(label.capitalize(), value) for label, value in fields]


def format_heading(package: PackageResult) -> str:
    """Return a package's name, version and kind, such as "Notes 1.0.0 (Geogram app)"."""
    details = package.details
    kind = f"({FORMATS[package.format].title} {sanitize(details['kind'])})"
    if details.get("downgrade"):
        kind += ": downgrade"
    name = shorten(details["name"] or package.folder_name, _NAME_COLUMNS)
    return f"{name} {shorten(_format_versions(package), _LINE_COLUMNS)} {kind}"


def git_tag(details: Mapping[str, Any]) -> str | None:
    """Return the git tag that the package was fetched at, or None if it has no tag or no commit.

    A package from a package index has no commit, and its `tag` only repeats the version.
    """
    return details.get("tag") if details.get("commit_hash") else None


def format_source(details: Mapping[str, Any], names: SourceNames) -> str:
    """Return where a package came from, as "NAME: ADDRESS (subfolder) at COMMIT" or what it has.

    NAME is that of a configured source. It replaces an index's address, which is only a key.
    """
    source, name = details["source"], names.find(details["source"])
    if name and index_key(source):
        source = f"{name} (index)"
    elif name and not source.endswith(name):  # by default, a source is named after its address
        source = f"{name}: {source}"
    subfolder = f" ({details['path']})" if details.get("path") else ""
    commit = f" at {details['commit_hash'][:7]}" if details["commit_hash"] else ""
    return f"{source}{subfolder}{commit}"


def format_source_briefly(address: str, names: SourceNames) -> str:
    """Return a configured source's name, or else the address, or the start of an index's key."""
    if name := names.find(address):
        return name
    key = index_key(address)
    return f"index {key[:SHORT_KEY_LENGTH]}..." if key else address


def index_key(address: str) -> str:
    """Return the public key in the address of a package in an index, or "" for another address."""
    return address.removeprefix("index:").partition("/")[0] if address.startswith("index:") else ""


def format_signature(package: PackageResult) -> str:
    """Return the state of the package's signature, such as "unsigned" or "verified, npub1...".

    The text is empty for a package format that has no signatures.
    """
    details = package.details
    if details["signature_verified"]:
        remark = " (key is new to this store)" if details.get("key_is_new") else ""
        return f"verified{remark}, {details['author_npub']}"
    if not get_format(package.format).supports_signatures:
        return ""
    return str(details.get("signature", "unsigned"))


def format_platforms(details: Mapping[str, Any]) -> str:
    """List the platforms that a package supports, and name the one it is installed for, if any."""
    target = f" (target: {details['platform']})" if details.get("platform") else ""
    return ", ".join(details.get("platforms", [])) + target


def format_host_version(package: PackageResult) -> str:
    """Return the app version that the package needs, such as "Geogram 2.0.0 or newer", or ""."""
    minimum = package.details.get("min_host_version")
    return f"{FORMATS[package.format].title} {minimum} or newer" if minimum else ""


def format_permissions(package: PackageResult, only: list[str] | None = None) -> list[str]:
    """Return a line for each permission, riskiest first: "camera (high risk): use the camera".

    If `only` is given, the permissions that are not in it are left out.
    """
    permissions = package.details["permissions"]
    if only is not None:
        permissions = [permission for permission in permissions if permission["name"] in only]

    lines: list[str] = []
    for permission in sorted(permissions, key=lambda each: RISK_ORDER.index(each["risk"])):
        remarks = [] if permission["risk"] == "unrated" else [f"{permission['risk']} risk"]
        if not permission.get("granted", True):
            remarks.append("revoked")
        label: str = shorten(permission["name"], _LINE_COLUMNS)
        if remarks:
            label += f" ({', '.join(remarks)})"
        explanation = get_format(package.format).explain_permission(permission["name"])
        lines.append(PackageText(f"{label}: {explanation}"))
    return lines


def format_hooks(hooks: list[dict[str, str]]) -> list[str]:
    """Return a line for each hook: a tab, widget or the like that an extension adds to an app."""
    lines = [f'{hook["app"]}: {hook["type"]} "{hook["label"]}" ({hook["id"]})' for hook in hooks]
    return [shorten(line, _LINE_COLUMNS) for line in lines]


def format_file_list(paths: list[str]) -> str:
    """Count and list the files that `pack` or `sign` included. A long list is cut short."""
    lines = [f"{pluralize(len(paths), 'file')}:"]
    lines += [f"  {sanitize(path)}" for path in paths[:_MAX_LISTED_FILES]]
    if len(paths) > _MAX_LISTED_FILES:
        lines.append(f"  and {len(paths) - _MAX_LISTED_FILES} more (use --json to list them all)")
    return "\n".join(lines)


def _show_change(
    package: PackageResult, is_dry_run: bool, names: SourceNames | None, has_app_json: bool
) -> None:
    is_downgrade = package.action == "updated" and package.details.get("downgrade")
    done, planned = _VERBS["downgraded" if is_downgrade else package.action]
    verb = colorize(planned if is_dry_run else done, "green", sys.stdout)
    print_out(f"{verb} {sanitize(package.folder_name)} {_format_versions(package)}")

    fields = _change_fields(package, is_dry_run)
    if has_app_json and get_format(package.format).supports_app_json:
        # --app-json has already done the next step.
        fields = [(label, value) for label, value in fields if label != "next"]
    if is_dry_run:
        fields = capitalize_labels(fields)
    if names is not None and is_up_for_consent(package):
        fields = consent_fields(package, names, fields)
    if text := format_fields(fields, sys.stdout):
        print_out(text)


def _change_fields(package: PackageResult, is_dry_run: bool) -> Fields:
    """Return the labelled rows to print under a line such as "Updated notes 1.0 -> 1.1".

    Depending on the action, they give the files that changed, the data that was kept or deleted, or
    what to do next.
    """
    details = package.details
    if package.action == "removed":
        return [("data kept", details["data_kept"]), ("data deleted", details["data_deleted"])]
    if package.action in ("enabled", "disabled"):
        return [("disabled in", ", ".join(details["disabled_in"]) if details["enabled"] else "")]

    fields: Fields = []
    is_new = package.action in ("installed", "updated")
    if is_new and not is_dry_run:
        fields.append(("tag", git_tag(details)))
    if "ref" in details and details["ref"] != details.get("previous_ref", details["ref"]):
        fields.append(("follows", details["ref"] or "the newest release"))
    fields += file_change_fields(details, with_names=is_dry_run)
    fields += [("moved from", details.get("moved_from")), ("to", details.get("moved_to"))]
    if is_new and not is_dry_run and "required_by" in details:
        fields.append(("needed by", ", ".join(details["required_by"])))
    elif is_new and not is_dry_run:
        fields.append(("next", FORMATS[package.format].next_step))
    if package.action == "rolled-back" and not details["held"]:
        hold = package_command("hold", package.folder_name)
        step = f"run {hold} to stop updates from reinstalling {details['previous_version']}"
        fields.append(("next", add_location_options(step)))
    return fields


def _format_versions(package: PackageResult) -> str:
    """Return the package's version, or "old -> new" if the command changed it.

    An update that keeps the version number shows the commits too: "1.0 (abc1234 -> def5678)".
    """
    previous = package.details.get("previous_version")
    if previous is None or package.action == "reconfigured":
        return sanitize(package.version)
    if previous != package.version:
        return sanitize(f"{previous} -> {package.version}")
    commits = [package.details[key][:7] for key in ("previous_commit", "commit_hash")]
    return sanitize(f"{previous} ({commits[0]} -> {commits[1]})" if all(commits) else previous)
