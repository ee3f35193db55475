"""Decides whether an installed package may change version, and describes the change.

`geopkg hold` blocks any change, and a downgrade needs the user to ask for it.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from geopkg.registry.hints import Flag, Hint
from geopkg.registry.installed import InstalledPackage

from ..git.ref_resolution import is_floating_ref
from ..git.releases import Release, parse_tag_version
from ..inventory.descriptions import hook_summaries
from ..models.candidate import Candidate
from ..models.source_id import is_same_source
from ..models.versions import is_lower
from ..reporting.diagnostics import Diagnostic, attach_package, package_command, warning
from ..reporting.errors import ExitCode, GeopkgError, make_error
from ..settings import InstallPolicy

HeldBackReason = Literal["pin", "hold", "downgrade", "dependency"]
"""Why `update` does not take an available version.

"pin": the ref that the package was installed with excludes it. "hold": `geopkg hold` has frozen the
package. "downgrade": it is lower than the installed version. "dependency": it is outside the range
that another package needs.
"""


class HeldBack(NamedTuple):
    """A package that `update` does not move to an available version, and why.

    This is not a failure, and does not affect the exit code. The field names are part of the JSON
    output.
    """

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
        cls, installed: InstalledPackage, reason: HeldBackReason, available: Candidate | None = None
    ) -> HeldBack:
        """Describe a package that `update` leaves alone. `available` is the version not taken."""
        record = installed.record
        return cls(
            id=record.id,
            folder_name=record.folder_name,
            format=record.format,
            version=record.version,
            ref=installed.receipt.origin.ref if installed.receipt else None,
            reason=reason,
            available_version=available.package.version if available else None,
            available_tag=available.origin.tag if available else None,
        )

    @classmethod
    def from_pin(
        cls, installed: InstalledPackage, excluded: Release, update: Candidate | None
    ) -> HeldBack:
        """Describe a package that cannot get the release `excluded` because of its requested ref.

        For example, it was installed with `^1.0`, and 2.0 is out. `update` is the version that the
        ref does allow and that the package moves to instead, if there is one.
        """
        entry = cls.from_installed(installed, "pin")
        entry = entry._replace(available_version=excluded.number.text, available_tag=excluded.tag)
        return entry._replace(ref=update.origin.ref) if update else entry


def check_version_change(
    old: InstalledPackage, candidate: Candidate, policy: InstallPolicy
) -> None:
    """Raise GeopkgError if `geopkg hold` has frozen `old`, or `candidate` is an unasked downgrade.

    A downgrade is accepted with `--allow-downgrade` or `--force`, or if the user chose that
    version, as by giving a ref or a checksum.
    """
    if old.is_held:
        raise held_error(old)
    if policy.allow_downgrade or policy.force or not _is_downgrade(old, candidate):
        return
    if not _is_explicitly_requested(old, candidate):
        message = _downgrade_message(old.record.id, old.record.version, candidate)
        hint = Hint.of("to downgrade, pass ", Flag("--allow-downgrade"))
        raise make_error(ExitCode.CONFLICT, "downgrade", message, hint)


def is_implicit_downgrade(old: InstalledPackage, candidate: Candidate) -> bool:
    """Return whether `candidate` is older than `old`, although the user named no exact version.

    That is, it was chosen for a version range, for "latest" or for no ref at all.
    """
    origin = candidate.origin
    return is_floating_ref(origin.ref, origin.tag) and _is_downgrade(old, candidate)


def held_error(installed: InstalledPackage) -> GeopkgError:
    """Return the error for an attempt to change a package that `geopkg hold` has frozen."""
    record = installed.record
    hint = f"to release the hold, run {package_command('unhold', record.folder_name)}"
    return make_error(ExitCode.CONFLICT, "held", f"{record.id} is held at {record.version}", hint)


def downgrade_warnings(
    version: str, candidate: Candidate, command: str | None = None
) -> list[Diagnostic]:
    """Warn that a package stays at `version` because `candidate` would be a downgrade.

    The hint suggests `command`, which defaults to `geopkg update --allow-downgrade`.
    """
    name = candidate.package.id
    command = command or package_command("update", name, "--allow-downgrade")
    message = f"{_downgrade_message(name, version, candidate)}, so the downgrade is skipped"
    hint = f"to downgrade, run {command}"
    if candidate.origin.commit:
        hint = f"a tag may have been deleted, or added to an old commit; {hint}"
    return attach_package(name, [warning("downgrade", message, hint)])


def describe_differences(old: InstalledPackage, candidate: Candidate) -> dict[str, Any]:
    """Return the output fields that say how `candidate` differs from the installed version.

    They give the previous version, and the permissions, app hooks and files that change. The files
    are left out if geopkg has no list of the old ones, as when another program installed them.
    """
    record, receipt = old.record, old.receipt
    old_permissions = receipt.package.permission_names if receipt else record.granted_permissions
    new_permissions = candidate.package.permission_names
    old_hooks = hook_summaries(receipt.package) if receipt else []
    new_hooks = hook_summaries(candidate.package)
    return {
        "previous_version": record.version,
        "previous_commit": record.get_string("commit_hash"),
        "previous_ref": receipt.origin.ref if receipt else None,
        "downgrade": _is_downgrade(old, candidate),
        "permissions_added": [name for name in new_permissions if name not in old_permissions],
        "permissions_removed": [name for name in old_permissions if name not in new_permissions],
        "hooks_added": [hook for hook in new_hooks if hook not in old_hooks],
        "hooks_removed": [hook for hook in old_hooks if hook not in new_hooks],
        **(_describe_file_changes(receipt.files, candidate.digests) if receipt else {}),
    }


def _is_downgrade(old: InstalledPackage, candidate: Candidate) -> bool:
    """Return whether the candidate is older than the installed package.

    The manifests' versions decide. If they are equal or cannot be compared, as when an author does
    not bump them, the tags or the git history decide.
    """
    by_manifest = is_lower(candidate.package.version, old.record.version)
    if by_manifest is not None or old.receipt is None:
        return bool(by_manifest)
    if old.receipt.files == candidate.digests:
        return False
    new_tag = parse_tag_version(candidate.origin.tag or "")
    old_tag = parse_tag_version(old.receipt.origin.tag or "")
    return bool(new_tag and old_tag and new_tag < old_tag) or candidate.is_older_commit


def _is_explicitly_requested(old: InstalledPackage, candidate: Candidate) -> bool:
    """Return whether the user chose this version, so that a downgrade to it is intended.

    They did if they gave a ref or a checksum. If the source is the same as before, they also did if
    it is a local folder or archive, or if the package was installed with a ref and this command
    gives none.
    """
    origin = candidate.origin
    if origin.ref is not None or origin.sha256 is not None:
        return True
    if not is_same_source(old.record.get_string("source"), origin.source):
        return False
    is_local_files = not (origin.commit or origin.tag) and "://" not in origin.source
    had_ref = old.receipt is not None and old.receipt.origin.ref is not None
    return is_local_files or had_ref


def _downgrade_message(name: str, version: str, candidate: Candidate) -> str:
    tag = f" (tag {candidate.origin.tag})" if candidate.origin.tag else ""
    offered = f"the older version {candidate.package.version}{tag}"
    if candidate.package.version == version:
        offered = f"an older revision of {version}{tag}"
    return f"{name} is at {version}, but its source offers {offered}"


def _describe_file_changes(old: Mapping[str, str], new: Mapping[str, str]) -> dict[str, list[str]]:
    common = old.keys() & new.keys()
    return {
        "files_added": sorted(new.keys() - common),
        "files_changed": sorted(path for path in common if old[path] != new[path]),
        "files_removed": sorted(old.keys() - common),
    }
