"""Reads the Geogram package that an author is working on, as an install would see it."""

import re
from dataclasses import dataclass
from pathlib import Path

from geopkg.registry.layout import GEOGRAM
from geopkg.registry.package import Package
from geopkg.registry.root import absolute

from ..diagnostics import Diagnostic, error, quoted
from ..errors import fetch_error, invalid, usage_error
from ..formats.discovery import Finder
from ..formats.table import FORMATS
from ..sources.folder import untracked_in
from ..sources.request import Request
from ..tree import Listing, Tree
from .acquirer import Acquirer
from .packing import packing_of
from .strays import stray_warnings

_KEY_FILE = re.compile(rb"\s*nsec1[a-z0-9]{58}\s*")
_LARGEST_KEY_FILE = 100


@dataclass(frozen=True)
class OwnPackage:
    package: Package
    tree: Tree
    warnings: list[Diagnostic]


def read_own_package(folder: Path, acquirer: Acquirer, leave_out: Path | None = None) -> OwnPackage:
    """Raises GeopkgError unless the folder holds a valid Geogram package."""
    folder = absolute(folder)
    if not folder.is_dir():
        raise fetch_error("source-not-found", f"there is no folder {folder}", "check the path")

    with acquirer.fetcher.open(Request.parse(str(folder))) as fetched:
        paths = [path for path in fetched.revision.paths if folder / path != leave_out]
        revision = Listing(fetched.revision.select(paths))
    finder = Finder(revision, None)
    site = finder.at("") or finder.below("")[0]
    if site.path:
        hint = f"name the package's own folder, such as {quoted(folder / site.path)}"
        raise invalid(error("manifest-missing", f"there is no manifest in {folder}", hint))
    if site.detection.format not in (GEOGRAM, None):
        title = FORMATS[site.detection.format or GEOGRAM].title
        raise usage_error(f"this is a {title} package", "this command is for Geogram packages")

    checked = acquirer.checker.check(packing_of(revision, site), site, to_keep=True)
    if checked.package is None or not checked.is_valid:
        raise invalid(*checked.findings)
    _check_holds_no_key(checked.tree)
    return OwnPackage(checked.package, checked.tree, checked.findings)


def strays_in(own: OwnPackage, folder: Path, acquirer: Acquirer) -> list[Diagnostic]:
    untracked = untracked_in(absolute(folder), acquirer.fetcher.access.network)
    return list(stray_warnings(own.tree.files, untracked))


def _check_holds_no_key(tree: Tree) -> None:
    for path, entry in tree.files.items():
        if entry.size <= _LARGEST_KEY_FILE and _KEY_FILE.fullmatch(entry.read()):
            message = f"{quoted(path)} is a secret key, and would be shipped with the package"
            raise invalid(error("secret-in-package", message, "move it out of the folder", path))
