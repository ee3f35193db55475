"""Goes back to the source of an installed package, to update it or to fetch it again."""

import os
from contextlib import suppress
from dataclasses import replace

from geopkg.registry.installed import InstalledPackage

from ..formats.table import get_format
from ..models.candidate import Candidate
from ..models.source_id import SourceVersion
from ..reporting.diagnostics import package_command
from ..reporting.errors import ExitCode, GeopkgError, attribute_errors_to, fetch_error, make_error
from ..requirements.requirement import PathMatch, Requirement
from ..sources.base import Metadata
from .pipeline import fetch_one
from .prepare import pin_to_commit, prepare
from .resolved import Resolved
from .session import Session
from .sharing import ExpectedPackage
from .updates import Update, find_update


def find_installed_update(
    session: Session,
    installed: InstalledPackage,
    *,
    ref: str | None = None,
    platform: str | None = None,
    include_pinned: bool = False,
) -> Update:
    """Look for an update in an installed package's source, and download it if there is one.

    `ref` and `platform` replace those that it was installed with. Unless they differ, a package
    that is pinned to a commit or a checksum cannot change, so its source is not asked. With
    `include_pinned`, a repository is still asked for a release newer than the pinned commit, so
    that it can be reported.

    Raises GeopkgError if the source has a package with another id in its place.
    """
    record = installed.record
    with attribute_errors_to(record.id):
        current = _read_install_origin(installed)
        recorded = current.requirement
        if not get_format(record.format).has_target_platform:
            platform = None
        requirement = replace(
            recorded, ref=ref or recorded.ref, platform=platform or recorded.platform
        )
        if requirement != recorded:
            current = replace(current, requirement=requirement)
            return _fetch_update(session, installed, current, has_new_options=True)

        is_at_commit = recorded.ref is not None and recorded.ref.lower() == current.version.commit
        if not is_at_commit and recorded.sha256 is None:
            return _fetch_update(session, installed, current)
        if is_at_commit and include_pinned and recorded.source.kind != "download":
            with suppress(GeopkgError):  # the commit is still right if its source has gone
                return _fetch_update(session, installed, current)
        return Update()


def fetch_original(session: Session, installed: InstalledPackage) -> Candidate:
    """Fetch exactly the files that were installed, so that a repair can restore them.

    Raises GeopkgError if the source's files differ. If another program installed the package, no
    hash of its files was saved, so only the id, folder name and version are compared.
    """
    record, receipt = installed.record, installed.receipt
    with attribute_errors_to(record.id):
        current = _read_install_origin(installed)
        if receipt is not None:
            origin = receipt.origin
            version = SourceVersion(origin.commit, origin.tag, content_hash=receipt.content_hash)
            return prepare(session, replace(current, version=version))

        # Another program installed it and saved no hash, so compare the id, folder and version.
        at_commit = replace(current.requirement, ref=current.version.commit or None)
        candidate = fetch_one(session, at_commit)
        package = candidate.package
        recorded = (record.id, record.folder_name, record.version)
        if (package.id, package.folder_name, package.version) != recorded:
            message = f"the source no longer contains {record.id} {record.version}"
            raise make_error(ExitCode.CONSENT, "content-mismatch", message, "reinstall the package")
        return replace(candidate, origin=replace(candidate.origin, ref=None))


def expect_update(installed: InstalledPackage, ref: str | None = None) -> ExpectedPackage | None:
    """Return what `find_installed_update` will look for, or None if the package has no source."""
    try:
        current = _read_install_origin(installed)
    except GeopkgError:
        return None
    if ref is not None:
        return ExpectedPackage(replace(current.requirement, ref=ref))
    return ExpectedPackage(current.requirement, current.version.commit)


def expect_original(installed: InstalledPackage) -> ExpectedPackage | None:
    """Return what `fetch_original` will look for, or None if the package has no source."""
    try:
        return ExpectedPackage(pin_to_commit(_read_install_origin(installed)).requirement)
    except GeopkgError:
        return None


def _read_install_origin(installed: InstalledPackage) -> Resolved:
    """Return the source, ref, commit and path that a package was installed from.

    Raises GeopkgError if another program installed it, and saved no source that geopkg can fetch.
    """
    record, receipt = installed.record, installed.receipt
    commit = record.get_string("commit_hash")
    if receipt is not None:
        origin = receipt.origin
        requirement = replace(
            Requirement.from_record(origin.source, origin.ref, origin.path, origin.sha256),
            format=record.format,
            platform=receipt.package.target,
            path_match=PathMatch.FOLDER if origin.path_was_given else PathMatch.HINT,
        )
        return Resolved(requirement, SourceVersion(commit, origin.tag), requirement.path or "")

    # Another program installed it, and saved only the source and the commit.
    source = record.get_string("source")
    if source:
        requirement = Requirement.from_record(source, format=record.format)
        if requirement.source.kind != "local" or os.path.isabs(source):
            return Resolved(requirement, SourceVersion(commit), "")
    message = f"the record of {record.id} has no source that geopkg can fetch"
    raise fetch_error(
        "source-not-found", message, "run `geopkg install SOURCE --force` to record a source"
    )


def _fetch_update(
    session: Session,
    installed: InstalledPackage,
    current: Resolved,
    *,
    has_new_options: bool = False,
) -> Update:
    """Look for an update, and drop it if it has the same commit, path and files as are installed.

    It is kept even then if it comes from an index, or with `has_new_options`, which means that the
    user asked for another ref or platform. Raises GeopkgError if its id is not the installed one.
    """
    record = installed.record
    package = Metadata.from_record(record, current.path)
    update = find_update(session, current, package, is_installed=True, always_fetch=has_new_options)
    candidate = update.candidate
    if candidate is None:
        return update

    if candidate.package.id != record.id:
        message = f"the source of {record.id} now contains {candidate.package.id}"
        removal = package_command("remove", record.folder_name)
        hint = f"to switch to the new package, run {removal} and then install from the same source"
        raise make_error(ExitCode.CONFLICT, "id-changed", message, hint)
    # An index has already compared version numbers, so its candidate always counts.
    is_wanted = has_new_options or current.requirement.source.kind == "index"
    if not is_wanted and _is_installed(candidate, installed, current.version.commit):
        return replace(update, candidate=None)
    return update


def _is_installed(candidate: Candidate, installed: InstalledPackage, commit: str) -> bool:
    """Whether the fetched package has the same commit, path and files as the installed one.

    If another program installed it, only the commit is known, and only that is compared.
    """
    receipt = installed.receipt
    if candidate.origin.commit != commit:
        return False
    if receipt is None:
        return bool(commit)
    return receipt.files == candidate.digests and receipt.origin.path == candidate.origin.path
