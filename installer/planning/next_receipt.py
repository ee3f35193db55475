"""What a package takes over from the version before it: its record, and the user's choices."""

from dataclasses import replace
from typing import Any

from geopkg.registry.changes import UpdateRecord
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.json_files import utc_timestamp
from geopkg.registry.package import Package, Permission
from geopkg.registry.receipts import Receipt
from geopkg.registry.records import Record
from geopkg.registry.registrations import plan_registration_changes
from geopkg.registry.view import StoreView

from ..candidate import Candidate
from ..redaction import strip_credentials
from ..settings import InstallPolicy
from ..source_id import is_same_source
from .consent import is_local_edit_of_signed_package, permissions_to_revoke


def get_pinned_key(old: InstalledPackage | None) -> str | None:
    if old is None:
        return None
    return (old.receipt.pinned_key if old.receipt else None) or old.record.signer


def known_permissions(old: InstalledPackage | None, package: Package) -> list[str]:
    """Those that the user has already decided on, one way or the other."""
    if old is None:
        return []
    if old.receipt is not None:
        return [*old.receipt.package.permission_names, *old.receipt.revoked]
    return (
        package.permission_names
        if old.record.version == package.version
        else old.record.granted_permissions
    )


def permissions_needing_consent(
    old: InstalledPackage | None, package: Package, terms: InstallPolicy
) -> list[Permission]:
    known = [*known_permissions(old, package), *permissions_to_revoke(package, terms)]
    return [permission for permission in package.permissions if permission.name not in known]


def build_receipt(
    candidate: Candidate, old: InstalledPackage | None, terms: InstallPolicy
) -> Receipt:
    package, origin = candidate.package, candidate.origin
    before = old.record if old else Record(package.format, {})
    is_same = has_same_content(candidate, old)
    names_account = strip_credentials(origin.source) != origin.source
    if is_same and not names_account and is_same_source(before.get_string("source"), origin.source):
        origin = replace(origin, source=before.get_string("source"))  # another spelling is no news
    if old and old.receipt and not origin.tag and old.receipt.origin == origin:
        origin = replace(origin, tag=old.receipt.origin.tag)  # a lock file does not know it

    # The host revokes by editing the record, so the record is what counts.
    revoked = set(known_permissions(old, package)).difference(before.granted_permissions)
    revoked.update(permissions_to_revoke(package, terms))
    now = utc_timestamp()
    is_updated = not is_same or before.get_string("commit_hash") != origin.commit
    record = before.with_fields(
        id=package.id,
        folder_name=package.folder_name,
        kind=package.kind,
        name=package.name,
        version=package.version,
        installed_at=before.get_string("installed_at") or now,
        updated_at=now if is_updated else before.get_string("updated_at") or now,
        source=origin.source,
        commit_hash=origin.commit,
        author_npub=package.npub or None,
        signature_verified=package.signature == "verified",
        permissions_granted=[name for name in package.permission_names if name not in revoked],
        enabled=before.enabled if terms.enabled is None else terms.enabled,
        into=str(terms.into) if terms.into else None,
        held=None,
    )
    if before.into and not record.into:
        record = record.with_fields(store=None)
    is_trial = (
        is_local_edit_of_signed_package(candidate, get_pinned_key(old)) and not terms.allow_new_key
    )
    keeps_pin = is_same or is_trial
    return Receipt(
        package=package,
        origin=origin,
        files=candidate.digests,
        fields=record.fields,
        revoked=tuple(sorted(revoked)),
        pinned_key=get_pinned_key(old) if keeps_pin else package.signer,
        rolled_back=bool(is_same and old and old.receipt and old.receipt.rolled_back),
        disabled_in=tuple(sorted(terms.disabled_in.union(old.disabled_in if old else ()))),
        held=old is not None and old.is_held,
    )


def has_same_content(candidate: Candidate, old: InstalledPackage | None) -> bool:
    return old is not None and old.receipt is not None and old.receipt.files == candidate.digests


def is_change_needed(view: StoreView, old: InstalledPackage, change: UpdateRecord) -> bool:
    """Whether anything in the store disagrees with the change yet."""
    # What the host has changed in the record reaches the receipt with the next real change.
    return bool(
        _comparable(change.record) != _comparable(old.record)
        or _own_part(change.receipt) != _own_part(old.receipt)
        or change.disabled_in != old.disabled_in
        or _revoked(change.record, change.receipt) != _revoked(old.record, old.receipt)
        or plan_registration_changes(view.layout, change, view.registrations(old.record))
    )


def _comparable(record: Record) -> dict[str, Any]:
    return {**record.fields, "permissions_granted": sorted(record.granted_permissions)}


def _revoked(record: Record, receipt: Receipt | None) -> set[str]:
    return receipt.withheld_permissions(record) if receipt else set()


def _own_part(receipt: Receipt | None) -> object:
    return receipt and (receipt.origin, receipt.pinned_key, receipt.files, receipt.package.target)
