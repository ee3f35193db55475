"""Versions of a package that are already on this machine, and spare the link their files."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from ..cache.cache import Cache
from ..cache.vendor import PackageKey
from ..requirements.requirement import Requirement


class DeltaBase(NamedTuple):
    commit: str
    read_files: Callable[[], Iterable[bytes]]
    """They may have been edited since. Only one whose id is wanted is ever used."""


def may_select_path(wanted: str | None, had: str) -> bool:
    """Whether a request for the path `wanted` may lead to the package that was at `had`."""
    return not wanted or f"{had}/".startswith(f"{wanted}/")


def find_cached_bases(cache: Cache, request: Requirement) -> list[DeltaBase]:
    """The newest of each package that the request may lead to."""
    newest: dict[str, PackageKey] = {}
    for found in cache.load_resolutions(request.source.identity):
        if may_select_path(request.path, found.path):
            newest.setdefault(found.path, found.package_key)
    return [
        DeltaBase(each.commit, partial(_read_cached_files, cache, each)) for each in newest.values()
    ]


def _read_cached_files(cache: Cache, address: PackageKey) -> list[bytes]:
    listing = cache.load_package(address)
    return [entry.read() for entry in listing.entries.values()] if listing else []
