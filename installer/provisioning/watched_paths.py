"""Lists the paths that a finished sync depends on. If none changes, the next sync can be skipped.

`stamp.SyncStamp` does that check. This module is separate from it because a sync with nothing to do
must not load these imports.
"""

import os
from collections.abc import Iterator
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.contents import parent_folders
from geopkg.registry.layout import DATA_DIR
from geopkg.registry.store import Store

from ..cache.cache import Cache
from ..cache.vendor import PACKAGES_FOLDER
from ..cache.withdrawals import get_withdrawals_file
from ..formats.table import get_format
from ..models.candidate import Candidate
from ..models.source_id import is_index_address
from .lock_file import Project


def store_paths(store: Store, project: Project, candidates: list[Candidate]) -> Iterator[str]:
    """Yield the paths that a sync keeps up to date: lock file, store metadata and installed files.

    If any of them changes, the next sync cannot be skipped. The packages' data folders are left
    out. `candidates` has one package for each entry of geopkg.toml, in the same order.
    """
    layout = store.layout
    yield str(project.lock_file)
    yield str(layout.journal_file)
    yield str(layout.extensions_dir)
    for app in disk.list_names(layout.extensions_dir):
        yield str(layout.extensions_dir / app)
    for format in store.formats:
        yield str(layout.registry_file(format))
    if any(entry.requirement.index_url for entry in project.entries):
        yield str(layout.indexes_file)  # sync adds such an entry's index to the store's sources

    # The receipt of a package installed with `into` may have a copy number in its name.
    for format in store.formats:
        for record in store.registry(format):
            if record.into:
                yield str(layout.receipt_file(*record.key))

    for entry, candidate in zip(project.entries, candidates, strict=True):
        package = candidate.package
        yield str(layout.receipt_file(package.format, package.folder_name))
        for app in package.hooks:
            yield str(layout.registration_file(app, package.folder_name))

        folder = (entry.into or layout.packages_dir(package.format)) / package.folder_name
        yield str(folder)
        # Walk the folder to include the user's empty folders: sync must notice a new file in one.
        unwatched = [DATA_DIR] if get_format(package.format).has_data_folder else []
        for _, child in disk.walk(folder, skip=unwatched):
            yield child.path


def withdrawal_paths(cache: Cache, candidates: list[Candidate]) -> Iterator[str]:
    """Yield the cache files that change when a command learns that a package was withdrawn."""
    for candidate in candidates:
        if is_index_address(candidate.origin.source):
            yield str(get_withdrawals_file(cache, candidate.origin.source))


def source_paths(
    project: Project, candidates: list[Candidate], vendor: Path | None
) -> Iterator[str]:
    """Yield the local paths that a sync read packages from, so that the next one can see a change.

    These are the `vendor` folder that `--from` names, and the files of each source that is a local
    folder or archive rather than a git commit.
    """
    if vendor is not None:
        yield str(vendor / PACKAGES_FOLDER)
    for entry, candidate in zip(project.entries, candidates, strict=True):
        source = entry.requirement.source
        if source.kind == "local" and not candidate.origin.commit:
            yield source.location
            folder = os.path.join(source.location, candidate.origin.path)
            yield folder
            for path in (*candidate.digests, *parent_folders(candidate.digests)):
                yield f"{folder}/{path}"
