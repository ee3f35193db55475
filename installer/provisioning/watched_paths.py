"""Every path that a finished sync depends on, for its stamp."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.contents import parent_folders
from geopkg.registry.layout import DATA_DIR, GEOGRAM
from geopkg.registry.store import Store

from ..cache.vendor import PACKAGES_FOLDER
from ..candidate import Candidate
from .lock_file import Project


def store_paths(store: Store, project: Project, candidates: list[Candidate]) -> Iterator[str]:
    layout = store.layout
    apps = [layout.extensions_dir / name for name in disk.list_names(layout.extensions_dir)]
    registries = map(layout.registry_file, store.formats)
    yield from map(
        str, (project.lock_file, layout.journal_file, layout.extensions_dir, *apps, *registries)
    )
    if any(entry.request.index_url for entry in project.entries):
        yield str(layout.indexes_file)  # sync adds such an entry's index to the store's sources
    copies = (each for format in store.formats for each in store.registry(format) if each.into)
    yield from (str(layout.receipt_file(*record.key)) for record in copies)

    for entry, candidate in zip(project.entries, candidates, strict=True):
        package = candidate.package
        yield str(layout.receipt_file(package.format, package.folder_name))
        yield from (
            str(layout.registration_file(app, package.folder_name)) for app in package.hooks
        )
        folder = (entry.into or layout.packages_dir(package.format)) / package.folder_name
        yield str(folder)
        # The user's empty folders too, since a file that appears in one is drift.
        unwatched = [DATA_DIR] if package.format == GEOGRAM else []
        yield from (entry.path for _, entry in disk.walk(folder, skip=unwatched))


def source_paths(
    project: Project, candidates: list[Candidate], vendor: Path | None
) -> Iterator[str]:
    """Yield the vendor folder, and the local sources that can change without a new commit."""
    if vendor is not None:
        yield str(vendor / PACKAGES_FOLDER)
    for entry, candidate in zip(project.entries, candidates, strict=True):
        source = entry.request.source
        if source.kind == "local" and not candidate.origin.commit:
            yield source.location
            folder = os.path.join(source.location, candidate.origin.path)
            yield from _with_folders(folder, candidate.digests)


def _with_folders(top: str, paths: Collection[str]) -> list[str]:
    return [top, *(f"{top}/{path}" for path in (*paths, *parent_folders(paths)))]
