"""Fetches and checks packages, many at once.

Only what fetching needs is imported here. The rest loads while git is on the network.
"""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypeVar

from ..errors import GeopkgError, concerning
from ..sandbox.pool import Pool
from ..settings import Settings
from ..sources.fetcher import Fetched, Fetcher, not_cached
from ..sources.source import Request

if TYPE_CHECKING:
    from geopkg.registry.receipts import Origin

    from ..candidate import Candidate
    from .checker import Checked
    from .picker import Picker

T = TypeVar("T")
R = TypeVar("R")

_PARALLEL_FETCHES = 16
_FEW = 4
_M_ARENA_MAX = -8
_POLL_SECONDS = 0.005
_NEEDED_NEXT = ("git", "geopkg.acquire.picker", "geopkg.planning.planner", "filelock", "ctypes")


class Acquirer:
    """Candidates can be read only while this is open."""

    def __init__(self, settings: Settings) -> None:
        self.fetcher = Fetcher(settings)
        self.pool = Pool()
        self._settings = settings

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.pool.close()
        self.fetcher.spool.close()
        self._settings.interaction.settle()

    @cached_property
    def picker(self) -> Picker:
        from .picker import Picker

        return Picker(self._settings, self.fetcher, self.pool)

    def each(self, job: Callable[[T], R], items: Sequence[T]) -> list[R | GeopkgError]:
        """Do the jobs side by side. One's refusal is its result, and does not stop the others."""

        def attempt(item: T) -> R | GeopkgError:
            try:
                return job(item)
            except GeopkgError as failure:
                return failure

        if len(items) > _FEW:
            _share_malloc_arenas()
        network = self.fetcher.network
        with ThreadPoolExecutor(_PARALLEL_FETCHES) as threads:
            try:
                futures = [threads.submit(attempt, item) for item in items]
                for future in futures:
                    while not (network.in_use.is_set() or future.done()):
                        wait([future], _POLL_SECONDS)
                for module in _NEEDED_NEXT if network.in_use.is_set() else ():
                    with suppress(ImportError):  # whoever needs it will say so
                        importlib.import_module(module)
                return [future.result() for future in futures]
            except BaseException:
                network.stop()
                self.pool.close()
                threads.shutdown(cancel_futures=True)
                raise

    def one(self, request: Request) -> Candidate:
        self.pool.warm()
        with concerning(str(request.source)), self.fetcher.open(request) as fetched:
            return self.picker.one(request, fetched)

    def every(self, request: Request) -> list[Candidate | GeopkgError]:
        self.pool.warm()
        source = str(request.source)
        with concerning(source), self.fetcher.open(request, every_package=True) as fetched:
            return self.picker.every(request, fetched)

    def inspect(self, request: Request) -> list[Checked]:
        self.pool.warm()
        with self.fetcher.open(request, every_package=True) as fetched:
            return self.picker.inspect(request, fetched)

    def pinned(self, request: Request, origin: Origin, content: str) -> Candidate:
        """Exactly what was fetched once before, from the cache if it is there."""
        exact = replace(request, ref=origin.commit or request.ref, path=origin.path)
        with concerning(str(request.source)):
            if listing := self.fetcher.recall(origin, content):
                recalled = Fetched(listing, cached_path=origin.path)
                return self.picker.exactly(exact, recalled, origin, content)
            if self._settings.offline and request.source.kind != "local":
                raise not_cached(exact)

            self.pool.warm()
            with self.fetcher.open(exact) as fetched:
                return self.picker.exactly(exact, fetched, origin, content)


def _share_malloc_arenas() -> None:
    """glibc reserves 64 MB of address space for each thread, which would exhaust a 1 GB cap."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError):  # not glibc
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)
