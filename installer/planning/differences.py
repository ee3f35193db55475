"""What a new version changes, for the user to see."""

from collections.abc import Mapping
from typing import Any

from geopkg.registry.installed import InstalledPackage

from ..candidate import Candidate
from ..inventory.descriptions import hook_summaries
from .direction import is_downgrade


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
