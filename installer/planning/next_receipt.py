"""Builds what geopkg stores about a package that it is about to install.

That is the record (its entry in registry.json) and the receipt (geopkg's own file about it, with
its origin and file hashes). Some things carry over from the installed version: revoked permissions,
the signing key to expect, a `geopkg hold`, and the apps in which it is disabled. `old` is that
installed version, or None if there is none.
"""

from dataclasses import replace
from typing import Any

from geopkg.registry.changes import UpdateRecord
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.json_files import utc_timestamp
from geopkg.registry.package import Package, Permission
from geopkg.registry.receipts import Origin, Receipt
from geopkg.registry.records import Record
from geopkg.registry.registrations import plan_registration_changes
from geopkg.registry.view import StoreView

from ..models.candidate import Candidate
from ..models.source_id import is_same_source
from ..reporting.redaction import strip_credentials
from ..settings import InstallPolicy
from .consent import is_local_edit_of_signed_package, permissions_to_revoke


def build_receipt(
    candidate: Candidate, old: InstalledPackage | None, policy: InstallPolicy
) -> Receipt:
    """Return the receipt (geopkg's own file about an installed package) to store for `candidate`.

    It includes the package's new entry for registry.json. The user's choices, such as revoked
    permissions, carry over from `old`, the version that is installed.
    """
    package = candidate.package
    old_record = old.record if old else Record(package.format, {})
    is_same_content = has_same_content(candidate, old)
    origin = _origin_to_record(candidate, old)

    # The host revokes a permission by editing the record, so trust the record over the receipt.
    revoked = set(_decided_permissions(old, package)).difference(old_record.granted_permissions)
    revoked.update(permissions_to_revoke(package, policy))

    now = utc_timestamp()
    is_updated = not is_same_content or old_record.get_string("commit_hash") != origin.commit
    record = old_record.with_fields(
        id=package.id,
        folder_name=package.folder_name,
        kind=package.kind,
        name=package.name,
        version=package.version,
        installed_at=old_record.get_string("installed_at") or now,
        updated_at=now if is_updated else old_record.get_string("updated_at") or now,
        source=origin.source,
        commit_hash=origin.commit,  # "" for a source with no commit; Geogram leaves this undefined
        author_npub=package.npub or None,
        signature_verified=package.signature == "verified",
        permissions_granted=[name for name in package.permission_names if name not in revoked],
        enabled=old_record.enabled if policy.enabled is None else policy.enabled,
        into=str(policy.into) if policy.into else None,
        held=None,  # `geopkg hold` is stored in the receipt instead
    )
    if old_record.into and not record.into:
        record = record.with_fields(store=None)  # only a record with `into` has this field

    old_key = get_pinned_key(old)
    is_local_edit = is_local_edit_of_signed_package(candidate, old_key)
    keeps_old_key = is_same_content or (is_local_edit and not policy.allow_new_key)
    return Receipt(
        package=package,
        origin=origin,
        files=candidate.digests,
        fields=record.fields,
        revoked=tuple(sorted(revoked)),
        pinned_key=old_key if keeps_old_key else package.signer,
        rolled_back=bool(is_same_content and old and old.receipt and old.receipt.rolled_back),
        disabled_in=tuple(sorted(policy.disabled_in.union(old.disabled_in if old else ()))),
        held=old is not None and old.is_held,
    )


def get_pinned_key(old: InstalledPackage | None) -> str | None:
    """Return the public key (a Nostr npub) that must sign the installed package's next version.

    It is the key that signed the package before. Returns None if there is none, or `old` is None.
    """
    if old is None:
        return None
    return (old.receipt.pinned_key if old.receipt else None) or old.record.signer


def permissions_needing_consent(
    old: InstalledPackage | None, package: Package, policy: InstallPolicy
) -> list[Permission]:
    """Return the package's permissions that the user has not yet decided on.

    Left out are those granted or revoked for `old`, the installed version, and those that
    `policy.revoke` names.
    """
    decided = [*_decided_permissions(old, package), *permissions_to_revoke(package, policy)]
    return [permission for permission in package.permissions if permission.name not in decided]


def has_same_content(candidate: Candidate, old: InstalledPackage | None) -> bool:
    """Return whether `old` was installed with exactly the candidate's file names and hashes.

    This compares the hashes saved at installation, not the files on disk. It is false if none were.
    """
    return old is not None and old.receipt is not None and old.receipt.files == candidate.digests


def is_change_needed(view: StoreView, old: InstalledPackage, change: UpdateRecord) -> bool:
    """Return whether `change` would alter anything that is stored about the installed package.

    That is its entry in registry.json, its receipt (geopkg's own file about it), and the files that
    register it with Geogram's apps. The receipt also has a copy of the registry entry, which is not
    compared. If Geogram has edited the entry, that copy catches up with the next real change.
    """
    return bool(
        _comparable_record(change.record) != _comparable_record(old.record)
        or _comparable_receipt(change.receipt) != _comparable_receipt(old.receipt)
        or change.disabled_in != old.disabled_in
        or _withheld(change.record, change.receipt) != _withheld(old.record, old.receipt)
        or plan_registration_changes(view.layout, change, view.registrations(old.record))
    )


def _origin_to_record(candidate: Candidate, old: InstalledPackage | None) -> Origin:
    """Return the origin (source, commit, tag and so on) to store for the candidate.

    If only the spelling of the source differs from the installed version's, the old spelling stays.
    If only the tag is missing, the old tag stays. Neither then counts as a change.
    """
    origin = candidate.origin
    if old is None or old.receipt is None:
        return origin

    # Another spelling of the same source is not a change, unless it includes credentials.
    old_source = old.record.get_string("source")
    has_credentials = strip_credentials(origin.source) != origin.source
    if (
        has_same_content(candidate, old)
        and not has_credentials
        and is_same_source(old_source, origin.source)
    ):
        origin = replace(origin, source=old_source)

    # A candidate from a lock file has no tag, because lock files do not store one.
    if not origin.tag and old.receipt.origin == origin:
        origin = replace(origin, tag=old.receipt.origin.tag)
    return origin


def _decided_permissions(old: InstalledPackage | None, package: Package) -> list[str]:
    """Return the names of the permissions that the user has already granted or revoked."""
    if old is None:
        return []
    if old.receipt is not None:
        return [*old.receipt.package.permission_names, *old.receipt.revoked]
    # There is no receipt, so assume that the same version declared the same permissions.
    if old.record.version == package.version:
        return package.permission_names
    return old.record.granted_permissions


def _comparable_record(record: Record) -> dict[str, Any]:
    return {**record.fields, "permissions_granted": sorted(record.granted_permissions)}


def _comparable_receipt(receipt: Receipt | None) -> object:
    return receipt and (receipt.origin, receipt.pinned_key, receipt.files, receipt.package.target)


def _withheld(record: Record, receipt: Receipt | None) -> set[str]:
    return receipt.withheld_permissions(record) if receipt else set()
