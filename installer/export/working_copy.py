"""Reads and validates the Geogram package in an author's folder, to pack, sign or publish it.

It takes the same files that installing from that folder would.
"""

from dataclasses import dataclass
from pathlib import Path

from geopkg.registry.layout import GEOGRAM
from geopkg.registry.package import Package
from geopkg.registry.root import absolute_path

from ..formats.scanner import PackageLocation, PackageScanner
from ..formats.table import FORMATS
from ..models.tree import LocalRevision, Revision, Tree
from ..nostr.keys import SecretKey
from ..reporting.diagnostics import Diagnostic, error, quoted
from ..reporting.errors import fetch_error, usage_error, validation_error
from ..requirements.requirement import Requirement
from ..resolve.releases import find_repository_wide_version
from ..resolve.session import Session
from .secrets import ExportCheck, raise_if_secret_key


@dataclass(frozen=True)
class WorkingCopy:
    """A validated package from its author's folder, ready to be packed, signed or published."""

    package: Package
    tree: Tree
    warnings: list[Diagnostic]
    """Warnings from checking the package."""
    export_warnings: list[Diagnostic]
    """Warnings about files that may be private, or that were left out."""


def read_working_copy(
    folder: Path, session: Session, key: SecretKey | None = None, leave_out: Path | None = None
) -> WorkingCopy:
    """Read and validate the package in an author's `folder`, to pack, sign or publish it.

    Raises GeopkgError unless it is a valid Geogram package with no secret key among its files.
    `key` is the one that the command signs with, which the files are searched for too. `leave_out`
    is a file to ignore, such as the archive that the command is about to write.
    """
    folder = absolute_path(folder)
    if not folder.is_dir():
        raise fetch_error(
            "source-not-found", f"{folder} is not an existing folder", "check the path"
        )

    session.pool.prestart()
    requirement = Requirement.from_record(str(folder))
    with session.open_source(requirement) as source:
        snapshot = source.open(find_repository_wide_version(session, source, requirement), None)
        paths = [path for path in snapshot.revision.paths if folder / path != leave_out]
        revision = LocalRevision(snapshot.revision.select(paths))
        result = session.checker.check(revision, _locate_package(folder, revision), keep_files=True)
    if result.package is None or not result.is_valid:
        raise validation_error(*result.findings)

    export_check = ExportCheck(session.network, key)
    findings = export_check.findings(result.tree, result.package.npub, str(folder))
    raise_if_secret_key(findings)
    findings += snapshot.warnings.get("", [])
    return WorkingCopy(result.package, result.tree, result.findings, findings)


def _locate_package(folder: Path, revision: Revision) -> PackageLocation:
    """Return the location of the manifest directly in `folder`, whose files `revision` lists.

    Raises GeopkgError if there is none, or if it has a format other than Geogram's. A manifest
    whose format cannot be detected is returned, so that validating it reports the problem.
    """
    scanner = PackageScanner(revision, None)
    location = scanner.find_at("") or scanner.find_all("")[0]
    if location.path:
        hint = f"give the path of the package's folder, such as {quoted(folder / location.path)}"
        raise validation_error(error("manifest-missing", f"there is no manifest in {folder}", hint))
    if location.detection.format not in (GEOGRAM, None):
        title = FORMATS[location.detection.format or GEOGRAM].title
        raise usage_error(
            f"this is a {title} package", "this command supports only Geogram packages"
        )
    return location
