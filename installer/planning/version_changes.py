"""Whether a package may leave the version that it is at: not if it is held, nor downwards.

The versions that an update does not take, and why.

What a new version changes, for the user to see.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from geopkg.registry.installed import InstalledPackage

from ..candidate import Candidate
from ..diagnostics import Diagnostic, attach_package, package_command, warning
from ..errors import ExitCode, GeopkgError, make_error
from ..git.ref_resolution import is_floating_ref
from ..git.releases import Release, parse_tag_version
from ..inventory.descriptions import hook_summaries
from ..settings import InstallPolicy
from ..source_id import is_same_source
from ..versions import is_lower


def is_downgrade(old: InstalledPackage, candidate: Candidate) -> bool:
    """By the manifests or, where their author does not count in them, by tags or history."""
    by_manifest = is_lower(candidate.package.version, old.record.version)
    if by_manifest is not None or old.receipt is None:
        return bool(by_manifest)
    if old.receipt.files == candidate.digests:
        return False
    new, before = (
        parse_tag_version(each.tag or "") for each in (candidate.origin, old.receipt.origin)
    )
    return bool(new and before and new < before) or candidate.is_older_commit


def is_implicit_downgrade(old: InstalledPackage, candidate: Candidate) -> bool:
    """Whether the question that was asked at install now has a lower answer."""
    return is_floating_ref(candidate.origin.ref, candidate.origin.tag) and is_downgrade(
        old, candidate
    )


def check_version_change(old: InstalledPackage, candidate: Candidate, terms: InstallPolicy) -> None:
    if old.is_held:
        raise held_error(old)
    if terms.allow_downgrade or terms.force or not is_downgrade(old, candidate):
        return
    if not _is_asked_for(old, candidate):
        record = old.record
        message = _downgrade(record.id, record.version, candidate)
        raise make_error(
            ExitCode.CONFLICT, "downgrade", message, "if you mean it, pass --allow-downgrade"
        )


def held_error(installed: InstalledPackage) -> GeopkgError:
    record = installed.record
    hint = f"{package_command('unhold', record.folder_name)} lets it change"
    return make_error(ExitCode.CONFLICT, "held", f"{record.id} is held at {record.version}", hint)


def downgrade_warnings(
    version: str, candidate: Candidate, command: str | None = None
) -> list[Diagnostic]:
    """That the package stays at `version`."""
    name = candidate.package.id
    command = command or package_command("update", name, "--allow-downgrade")
    message = f"{_downgrade(name, version, candidate)}, so it is held back"
    cause = (
        "a tag may have been deleted, or put on an old commit; " if candidate.origin.commit else ""
    )
    return attach_package(
        name, [warning("downgrade", message, f"{cause}{command} goes down all the same")]
    )


def _downgrade(name: str, version: str, candidate: Candidate) -> str:
    tag = f" (tag {candidate.origin.tag})" if candidate.origin.tag else ""
    offered = candidate.package.version + tag
    if candidate.package.version == version:
        offered = f"an older state of {offered}"
    return f"{name} is at {version}, and its source offers {offered}: that is a downgrade"


def _is_asked_for(old: InstalledPackage, candidate: Candidate) -> bool:
    """The user has named the version: by a ref, by dropping one, or as the files on their disk."""
    origin = candidate.origin
    if origin.ref is not None or origin.sha256 is not None:
        return True
    if not is_same_source(old.record.get_string("source"), origin.source):
        return False
    is_on_disk = not (origin.commit or origin.tag) and "://" not in origin.source
    return is_on_disk or (old.receipt is not None and old.receipt.origin.ref is not None)


HeldBackReason = Literal["pin", "hold", "downgrade"]


class HeldBack(NamedTuple):
    id: str
    folder_name: str
    format: str
    version: str
    ref: str | None
    reason: HeldBackReason
    available_version: str | None = None
    available_tag: str | None = None

    @classmethod
    def from_installed(
        cls, installed: InstalledPackage, reason: HeldBackReason, offer: Candidate | None = None
    ) -> HeldBack:
        record = installed.record
        ref = installed.receipt.origin.ref if installed.receipt else None
        available = (offer.package.version, offer.origin.tag) if offer else (None, None)
        return cls(
            record.id, record.folder_name, record.format, record.version, ref, reason, *available
        )

    @classmethod
    def from_pin(
        cls, installed: InstalledPackage, beyond: Release, taken: Candidate | None
    ) -> HeldBack:
        entry = cls.from_installed(installed, "pin")
        entry = entry._replace(available_version=beyond.version.text, available_tag=beyond.tag)
        return entry._replace(ref=taken.origin.ref) if taken else entry


def describe_differences(old: InstalledPackage, candidate: Candidate) -> dict[str, Any]:
    package = candidate.package
    before = old.receipt.package if old.receipt else None
    held = before.permission_names if before else old.record.granted_permissions
    hooks_before, hooks = hook_summaries(before) if before else [], hook_summaries(package)
    return {
        "previous_version": old.record.version,
        "previous_commit": old.record.get_string("commit_hash"),
        "previous_ref": old.receipt.origin.ref if old.receipt else None,
        "downgrade": is_downgrade(old, candidate),
        "permissions_added": [name for name in package.permission_names if name not in held],
        "permissions_removed": [name for name in held if name not in package.permission_names],
        "hooks_added": [hook for hook in hooks if hook not in hooks_before],
        "hooks_removed": [hook for hook in hooks_before if hook not in hooks],
        **(_of_files(old.receipt.files, candidate.digests) if old.receipt else {}),
    }


def _of_files(before: Mapping[str, str], after: Mapping[str, str]) -> dict[str, list[str]]:
    staying = before.keys() & after.keys()
    return {
        "files_added": sorted(after.keys() - staying),
        "files_changed": sorted(path for path in staying if before[path] != after[path]),
        "files_removed": sorted(before.keys() - staying),
    }
