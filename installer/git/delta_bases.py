"""Earlier versions of a package on this machine, whose files need not be downloaded again."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from ..cache.cache import Cache
from ..cache.vendor import PackageKey
from ..models.source_id import SourceId


class DeltaBase(NamedTuple):
    """An installed or cached version of a package, so that git need send only what has changed."""

    commit: str
    read_files: Callable[[], Iterable[bytes]]
    """Returns the files' contents. They may have been edited, so each is used only by its hash."""


def is_within_folder(wanted: str | None, package_path: str) -> bool:
    """Whether `package_path` is the repository folder `wanted` or lies below it.

    Always true if `wanted` is None or empty, since any package in the repository may then be meant.
    """
    return not wanted or f"{package_path}/".startswith(f"{wanted}/")


def find_cached_bases(cache: Cache, source: SourceId, path: str | None) -> list[DeltaBase]:
    """Return the most recently cached version of each package in the repository `source`.

    A fetch can then skip the files that have not changed. If `path` is given, only packages in or
    below that folder count.
    """
    newest: dict[str, PackageKey] = {}
    for resolution in cache.load_resolutions(source.identity):
        if is_within_folder(path, resolution.path):
            newest.setdefault(resolution.path, resolution.package_key)
    return [DeltaBase(key.commit, partial(_read_files, cache, key)) for key in newest.values()]


def _read_files(cache: Cache, key: PackageKey) -> list[bytes]:
    revision = cache.load_package(key)
    return [entry.read() for entry in revision.entries.values()] if revision else []
