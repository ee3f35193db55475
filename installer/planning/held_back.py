"""The versions that an update does not take, and why."""

from __future__ import annotations

from typing import Literal, NamedTuple

from geopkg.registry.installed import InstalledPackage

from ..candidate import Candidate
from ..sources.git.releases import Release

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
