"""Keeps an index's own files out of the packages that are added to it.

An index may be inside its source, as `docs/` is in `geopkg index add docs . --all`. A package that
included the index would change with every edition.
"""

import os
import re
from dataclasses import replace
from pathlib import Path

from ..formats.detection import Detection
from ..formats.scanner import PackageLocation
from ..index.trust import HEAD_FILE
from ..models.candidate import Candidate
from ..models.tree import LocalRevision, Revision, Tree
from ..reporting.errors import validation_error
from ..reporting.log import Log
from ..resolve.checker import CheckResult
from ..resolve.session import Session
from ..sources.base import Snapshot
from ..sources.directory import FolderFilter

_INDEX_FILE = re.compile(
    r"geopkg-index\.json|index\.html|\.geopkg/.*"
    r"|(catalogue|pages|(packs|icons)/..)/[0-9a-f]{64}(\.\w+)?|zips/../.*-[0-9a-f]{12}\.zip"
)

_log = Log(__name__)


def skip_index_folder(index: Path, other_filter: FolderFilter) -> FolderFilter:
    """Return a filter for local sources that drops the folder `index`, then runs `other_filter`.

    If the source is that very folder, only the index's own files are dropped.
    """
    real_index = Path(os.path.realpath(index))

    def filter_folder(folder: Path, revision: Revision) -> Snapshot:
        top = os.path.realpath(folder)
        if real_index.is_relative_to(top):
            _log.debug(f"leaving the index in {index} out of the source {folder}", once=True)
            inside = "/".join(real_index.relative_to(top).parts)
            paths = [path for path in revision.paths if not _is_in_index(path, inside)]
            revision = LocalRevision(revision.select(paths))
        return other_filter(folder, revision)

    return filter_folder


def drop_index_files(session: Session, candidate: Candidate, npub: str) -> Candidate:
    """Return a package from a commit or an archive without any copy of the index `npub` in it.

    A package whose author's signature covers that copy is returned unchanged. Raises GeopkgError
    if the remaining files are not a valid package.
    """
    folders = [
        path.rpartition("/")[0]
        for path, read in candidate.files.items()
        if path.endswith(f"/{HEAD_FILE}") and npub.encode() in read()
    ]
    if not folders or candidate.package.signature == "verified":
        return candidate

    _log.debug(f"leaving the index in {folders[0]} out of {candidate.package.id}")
    files = {
        path: entry
        for path, entry in candidate.read_tree().files.items()
        if not any(_is_in_index(path, folder) for folder in folders)
    }
    result = check_tree(session, Tree(files), candidate.package.format)
    if result.package is None or not result.is_valid:
        raise validation_error(*result.findings)
    return replace(
        candidate,
        package=result.package,
        digests=result.digests,
        files={path: entry.read for path, entry in result.tree.files.items()},
        warnings=(*result.findings, *result.notices),
        size=result.tree.size,
    )


def check_tree(session: Session, tree: Tree, format: str) -> CheckResult:
    """Validate a package whose files have already been fetched and selected."""
    location = PackageLocation("", Detection(format))
    return session.checker.check(LocalRevision(tree.files), location, keep_files=True)


def _is_in_index(path: str, folder: str) -> bool:
    return path.startswith(f"{folder}/") if folder else _INDEX_FILE.fullmatch(path) is not None
