"""Every path that a finished sync depends on, for its stamp."""

import os
from collections.abc import Iterable, Iterator

from geopkg.registry import disk
from geopkg.registry.receipts import is_data
from geopkg.registry.store import Store

from ..candidate import Candidate
from .lock import Project


def of_store(store: Store, project: Project, candidates: list[Candidate]) -> Iterator[str]:
    layout = store.layout
    apps = [layout.extensions / name for name in disk.names_in(layout.extensions)]
    registries = map(layout.registry, store.formats)
    yield from map(str, (project.lock_file, layout.journal, layout.extensions, *apps, *registries))

    for entry, candidate in zip(project.entries, candidates, strict=True):
        package = candidate.package
        yield str(layout.receipt(package.format, package.folder_name))
        yield from (str(layout.registration(app, package.folder_name)) for app in package.hooks)
        folder = (entry.into or layout.shelf(package.format)) / package.folder_name
        owned = [path for path in candidate.digests if not is_data(package.format, path)]
        yield from _with_folders(str(folder), owned)


def of_sources(project: Project, candidates: list[Candidate]) -> Iterator[str]:
    """A source on this disk that has no commit can change under its lock."""
    for entry, candidate in zip(project.entries, candidates, strict=True):
        source = entry.request.source
        if source.kind == "local" and not candidate.origin.commit:
            yield source.location
            folder = os.path.join(source.location, candidate.origin.path)
            yield from _with_folders(folder, candidate.digests)


def _with_folders(top: str, paths: Iterable[str]) -> list[str]:
    found = {""}
    for path in paths:
        while path not in found:
            found.add(path)
            path = path.rpartition("/")[0]
    return [f"{top}/{path}" if path else top for path in found]
