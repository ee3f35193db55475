"""Earlier versions of a package on this machine, whose files need not be downloaded again."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from ..cache.cache import Cache
from ..cache.vendor import PackageKey
from ..models.source_id import SourceId


class DeltaBase(NamedTuple):
    """A version that is installed or cached. A fetch asks only for what differs from it."""

    commit: str
    read_files: Callable[[], Iterable[bytes]]
    """Returns the files' contents. They may have been edited, so each is used only by its hash."""


def may_select_path(wanted: str | None, package_path: str) -> bool:
    """Whether asking for the folder `wanted` may lead to the package at `package_path`."""
    return not wanted or f"{package_path}/".startswith(f"{wanted}/")


def find_cached_bases(cache: Cache, source: SourceId, path: str | None) -> list[DeltaBase]:
    """Return the most recently cached version of each package of the source at or below `path`."""
    newest: dict[str, PackageKey] = {}
    for resolution in cache.load_resolutions(source.identity):
        if may_select_path(path, resolution.path):
            newest.setdefault(resolution.path, resolution.package_key)
    return [DeltaBase(key.commit, partial(_read_files, cache, key)) for key in newest.values()]


def _read_files(cache: Cache, key: PackageKey) -> list[bytes]:
    revision = cache.load_package(key)
    return [entry.read() for entry in revision.entries.values()] if revision else []
