"""How a package is described to people."""

from collections.abc import Mapping
from typing import Any

from ..formats.table import FORMATS, RISK_ORDER
from ..results import PackageResult
from .text import counted, plain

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
