"""Asks an installed package's source again for what was installed."""

import os
from dataclasses import replace

from geopkg.registry.installed import InstalledPackage

from ..candidate import Candidate
from ..errors import ExitCode, attribute_errors_to, fetch_error, make_error
from ..requirements.requirement import Requirement
from .session import Session


def fetch_original(session: Session, installed: InstalledPackage) -> Candidate:
    record, receipt = installed.record, installed.receipt
    with attribute_errors_to(record.id):
        request = recorded_request(installed)
        if receipt is not None:
            return session.pinned(request, receipt.origin, receipt.content_hash)

        candidate = session.one(replace(request, ref=record.get_string("commit_hash") or None))
        package = candidate.package
        recorded = (record.id, record.folder_name, record.version)
        if (package.id, package.folder_name, package.version) != recorded:
            message = f"the source no longer holds {record.id} {record.version}"
            raise make_error(ExitCode.CONSENT, "content-mismatch", message, "install it again")
        return replace(candidate, origin=replace(candidate.origin, ref=None))


def recorded_request(installed: InstalledPackage) -> Requirement:
    """What was asked for at install. Of another program's record, only the source is known."""
    record = installed.record
    if installed.receipt is not None:
        origin = installed.receipt.origin
        asked = Requirement.parse(
            origin.source, origin.ref, origin.path, origin.sha256, record.format
        )
        target = installed.receipt.package.target
        return replace(asked, platform=target, path_was_found=not origin.path_was_given)

    source = record.get_string("source")
    request = Requirement.parse(source, format=record.format) if source else None
    if request is None or (request.source.kind == "local" and not os.path.isabs(source)):
        message = f"the record of {record.id} names no source that geopkg can fetch"
        raise fetch_error(
            "source-not-found", message, "`geopkg install SOURCE --force` records one"
        )
    return request
