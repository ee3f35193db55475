"""Asks an installed package's source again: for a newer version, or for the same one."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from geopkg.registry.installed import Installed
from geopkg.registry.layout import GEOGRAM
from geopkg.registry.store import Store
from geopkg.registry.view import View

from ..candidate import Candidate
from ..errors import ExitCode, GeopkgError, concerning, fetch_error, refusal
from ..inventory.lookup import installed_named
from ..sources.source import Request
from .acquirer import Acquirer
from .labels import Label

Update = Candidate | GeopkgError | None


def ask_for_updates(
    store: Store, names: Sequence[str], acquirer: Acquirer, platform: str | None = None
) -> list[tuple[Installed, Update]]:
    """Each is for the platform that it was installed for, unless another is named."""
    chosen = store.read(lambda: installed_named(View(store), names))
    answers = acquirer.each(partial(_newer_version, acquirer, platform), chosen)
    return list(zip(chosen, answers, strict=True))


def _newer_version(
    acquirer: Acquirer, platform: str | None, installed: Installed
) -> Candidate | None:
    record, receipt = installed.record, installed.receipt
    commit = record.text("commit_hash")
    with concerning(record.id):
        request = _recorded_request(installed)
        is_retargeted = record.format == GEOGRAM and platform not in (None, request.platform)
        if is_retargeted:
            request = replace(request, platform=platform)
        elif request.sha256 is not None or (request.ref or "").lower() == commit != "":
            return None

        label = Label(
            record.id, record.folder_name, record.text("name"), record.version, request.path or ""
        )
        with concerning(str(request.source)), acquirer.fetcher.reach(request) as holdings:
            seeker = acquirer.seeker(request, holdings, label)
            if seeker.target and seeker.target.commit == commit and not is_retargeted:
                return None
            candidate = seeker.candidate()
        if candidate.package.id != record.id:
            message = f"the source of {record.id} now holds {candidate.package.id}"
            hint = "remove the one and install the other, if that is what you want"
            raise refusal(ExitCode.CONFLICT, "id-changed", message, hint)

    same_files = receipt.files == candidate.digests if receipt else bool(commit)
    is_same = same_files and candidate.origin.commit == commit and not is_retargeted
    return None if is_same else candidate


def fetch_original(acquirer: Acquirer, installed: Installed) -> Candidate:
    record, receipt = installed.record, installed.receipt
    with concerning(record.id):
        request = _recorded_request(installed)
        if receipt is not None:
            return acquirer.pinned(request, receipt.origin, receipt.content_hash)

        candidate = acquirer.one(replace(request, ref=record.text("commit_hash") or None))
        package = candidate.package
        recorded = (record.id, record.folder_name, record.version)
        if (package.id, package.folder_name, package.version) != recorded:
            message = f"the source no longer holds {record.id} {record.version}"
            raise refusal(ExitCode.CONSENT, "content-mismatch", message, "install it again")
        return replace(candidate, origin=replace(candidate.origin, ref=None))


def _recorded_request(installed: Installed) -> Request:
    """What was asked for at install. Of another program's record, only the source is known."""
    record = installed.record
    if installed.receipt is not None:
        origin = installed.receipt.origin
        asked = Request.parse(origin.source, origin.ref, origin.path, origin.sha256, record.format)
        target = installed.receipt.package.target
        return replace(asked, platform=target, path_was_found=not origin.path_was_given)

    source = record.text("source")
    request = Request.parse(source, format=record.format) if source else None
    if request is None or (request.source.kind == "local" and not os.path.isabs(source)):
        message = f"the record of {record.id} names no source that geopkg can fetch"
        raise fetch_error("source-not-found", message, "install it from its source, with --force")
    return request
