"""Reads the Geogram package that an author is working on, as an install would see it."""

from dataclasses import dataclass
from pathlib import Path

from geopkg.registry.layout import GEOGRAM
from geopkg.registry.package import Package
from geopkg.registry.root import absolute_path

from ..diagnostics import Diagnostic, error, quoted
from ..errors import fetch_error, usage_error, validation_error
from ..formats.discovery import PackageScanner
from ..formats.table import FORMATS
from ..nostr.keys import SecretKey
from ..requirements.requirement import Requirement
from ..resolve.packing import packing_of
from ..resolve.session import Session
from ..tree import LocalRevision, Tree
from .secrets import ExportCheck, raise_if_secret_key


@dataclass(frozen=True)
class WorkingCopy:
    package: Package
    tree: Tree
    warnings: list[Diagnostic]
    """From checking the package."""
    export_warnings: list[Diagnostic]
    """About files that may be private, or that were left out."""


def read_working_copy(
    folder: Path, session: Session, key: SecretKey | None = None, leave_out: Path | None = None
) -> WorkingCopy:
    """Read and check the package in `folder`. `key` is the one that the command signs with.

    Raises GeopkgError unless it is a valid Geogram package with no secret key among its files.
    """
    folder = absolute_path(folder)
    if not folder.is_dir():
        raise fetch_error("source-not-found", f"there is no folder {folder}", "check the path")

    with session.reach(Requirement.parse(str(folder)), is_one_of_many=False) as (request, holdings):
        fetched = session.seeker(request, holdings).everything()
        paths = [path for path in fetched.revision.paths if folder / path != leave_out]
        revision = LocalRevision(fetched.revision.select(paths))
    finder = PackageScanner(revision, None)
    site = finder.find_at("") or finder.find_all("")[0]
    if site.path:
        hint = f"name the package's own folder, such as {quoted(folder / site.path)}"
        raise validation_error(error("manifest-missing", f"there is no manifest in {folder}", hint))
    if site.detection.format not in (GEOGRAM, None):
        title = FORMATS[site.detection.format or GEOGRAM].title
        raise usage_error(f"this is a {title} package", "this command is for Geogram packages")

    checked = session.checker.check(packing_of(revision, site), site, to_keep=True)
    if checked.package is None or not checked.is_valid:
        raise validation_error(*checked.findings)

    export_check = ExportCheck(session.fetcher.access.network, key)
    findings = export_check.findings(checked.tree, checked.package.npub, str(folder))
    raise_if_secret_key(findings)
    findings += fetched.warnings.get("", [])
    return WorkingCopy(checked.package, checked.tree, checked.findings, findings)
