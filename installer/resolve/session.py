"""Fetches and checks packages, many at once."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypeVar

from geopkg.registry import commit as transacting
from geopkg.registry import package_sources
from geopkg.registry.systems import paths

from .. import limits, startup
from ..cache.cache import Cache
from ..cache.vendor import PackageKey, VendorFolder
from ..errors import GeopkgError, SeveralPackagesError, attribute_errors_to
from ..export import installed
from ..formats.table import TIZEN_MANIFEST, parse_format_name
from ..git.delta_bases import DeltaBase
from ..index import client
from ..inventory import store_reader
from ..network.access import NetworkAccess
from ..network.policy import NetworkPolicy
from ..requirements.parse import pasted_request
from ..requirements.requirement import Interpretation, Requirement
from ..results import Result
from ..sandbox.pool import CheckerPool
from ..settings import Selection, Settings, cache_folder, cache_size_limit
from ..sources.fetcher import Fetcher, not_cached
from ..sources.holdings import Fetched, History, Holdings
from ..tree import Revision, join_path
from . import checker as checking
from . import disambiguate, indexed, picker, seeker, siblings

if TYPE_CHECKING:
    from geopkg.registry.receipts import Origin

    from ..candidate import Candidate
    from .labels import Label

T = TypeVar("T")
R = TypeVar("R")

_CTRL_C_SECONDS = 0.2
# After Ctrl-C. A thread that waits for a server by then has nothing to put away.
_GRACE_SECONDS = 0.3


class Session:
    """Candidates can be read only while this is open."""

    def __init__(self, settings: Settings, *, for_export: bool = False) -> None:
        """With `for_export`, a source that is an installed package is read without user files."""
        self._installed_sources: installed.InstalledSources | None = None
        if for_export:
            self._installed_sources = installed.InstalledSources(settings)
        vendor = VendorFolder(settings.vendor) if settings.vendor else None
        self._cache_size = cache_size_limit()
        self._network = NetworkPolicy(settings.network_timeout(), settings.interaction)
        self.fetcher = Fetcher(
            NetworkAccess(self._network),
            Cache(cache_folder()),
            vendor,
            settings.offline,
            settings.size_limit,
            self._installed_versions,
            self._versions_in,
        )
        self.pool = settings.checkers or CheckerPool()
        self.settings = settings
        self._indexes: client.IndexClient | None = None
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.pool.close()
        self.fetcher.access.close()
        self.fetcher.spool.close()
        self.fetcher.cache.trim(self._cache_size)
        self.settings.interaction.clear_progress()
        if self._indexes and self._indexes.has_unsaved_changes and not self.settings.dry_run:
            with suppress(GeopkgError):  # another command may have left a damaged head
                transacting.write_if_possible(self.settings.open_store(), self._indexes.plan_save)

    def add_warnings(self, result: Result) -> Result:
        """With the warnings that are about no fetched package, such as a mirror's being down."""
        notices = self._indexes.warnings if self._indexes else []
        return replace(result, diagnostics=(*notices, *result.diagnostics))

    @property
    def indexes(self) -> client.IndexClient:
        """There must be only one, or each would ask the mirrors."""
        with self._lock:
            if self._indexes is None:
                self._indexes = client.IndexClient(self._index_list, self.fetcher)
            return self._indexes

    def preconnect_to_indexes(self, requests: int) -> None:
        """Connect to each mirror now, so that a round trip passes while their code loads."""
        for source in [] if self.settings.offline else self._index_list.sources:
            if not os.path.isabs(source.url):
                self.fetcher.access.start_connecting(source.url, requests)

    @cached_property
    def _index_list(self) -> package_sources.IndexList:
        store = self.settings.open_store()
        return store.read(lambda: package_sources.IndexList.read(store.layout))

    @cached_property
    def indexed(self) -> indexed.Indexed:
        installed, max_size = self._installed_files, self.settings.size_limit
        return indexed.Indexed(self.indexes, self.fetcher, installed, max_size)

    @cached_property
    def picker(self) -> picker.Picker:
        return picker.Picker(self.checker, self.fetcher, self._installed_files)

    @cached_property
    def checker(self) -> checking.Checker:
        return checking.Checker(self.settings, self.fetcher, self.pool)

    @cached_property
    def _installed_files(self) -> store_reader.InstalledFiles:
        return store_reader.InstalledFiles(self.settings)

    def _installed_versions(self, request: Requirement) -> list[DeltaBase]:
        return self._installed_files.of(request)

    def _versions_in(self, revision: Revision, format: str | None) -> list[str]:
        labels = self.picker.labels_below(revision, "", format).values()
        return [label.version for label in labels if label]

    def map(self, job: Callable[[T], R], items: Sequence[T]) -> list[R | GeopkgError]:
        """Do the jobs side by side. One's refusal is its result, and does not stop the others."""

        def attempt(item: T) -> R | GeopkgError:
            try:
                return job(item)
            except GeopkgError as failure:
                return failure
            finally:
                self._network.progress.finish_job()

        self._network.progress.add_jobs(len(items))
        startup.expect_threads(len(items))
        threads = ThreadPoolExecutor(limits.PARALLEL_FETCHES)
        jobs = []
        try:
            for item in items:
                jobs.append(threads.submit(attempt, item))
            return [_result_of(each) for each in jobs]
        except BaseException:
            self._network.cancel()
            self.pool.close()
            wait([each for each in jobs if not each.cancel()], _GRACE_SECONDS)
            raise
        finally:
            threads.shutdown(wait=False)

    def one(self, request: Requirement) -> Candidate:
        with self.reach(request) as (request, holdings):
            return self.seeker(request, holdings).candidate()

    def one_with_its_needs(self, request: Requirement) -> list[Candidate]:
        with self.reach(request) as (request, holdings):
            try:
                return [self.seeker(request, holdings).candidate()]
            except SeveralPackagesError:
                cache = self.fetcher.cache
                if request.name is None and (
                    family := siblings.bundle_with_its_needs(request, holdings, self.picker, cache)
                ):
                    return family
                raise

    def every(self, request: Requirement) -> list[Candidate | GeopkgError]:
        with self.reach(request) as (request, holdings):
            return siblings.every_package(request, holdings, self.picker, self.fetcher.cache)

    def inspect(self, request: Requirement) -> list[checking.Checked]:
        with self.reach(request, is_one_of_many=False) as (request, holdings):
            fetched = self.seeker(request, holdings).everything()
            return self.picker.inspect(request, fetched)

    def settled(self, request: Requirement) -> Requirement:
        if request.wish is not None:
            return self.indexed.settled(request, request.wish)
        return disambiguate.settled(request, self.fetcher) if request.interpretations else request

    def seeker(
        self, request: Requirement, holdings: Holdings, known: Label | None = None
    ) -> seeker.Seeker:
        return seeker.Seeker(request, holdings, self.picker, self.fetcher.cache, known)

    def pinned(self, request: Requirement, origin: Origin, content: str) -> Candidate:
        """Exactly what was fetched once before, from the cache if it is there."""
        exact = replace(request, ref=origin.commit or request.ref, path=origin.path)
        with attribute_errors_to(str(request.source)):
            if listing := self.fetcher.recall(PackageKey(origin.commit, content, origin.path)):
                recalled = Fetched(listing, cached_path=origin.path)
                try:
                    return self.picker.exactly(exact, recalled, origin, content)
                except GeopkgError:
                    # The record may be of a time when build output was part of the package.
                    may_lack_files = join_path(origin.path, TIZEN_MANIFEST) in listing.paths
                    if self.settings.offline or not may_lack_files:
                        raise
            if request.source.kind == "index":
                self.pool.prestart()
                exact, fetched = self.indexed.fetch(replace(exact, locked_content=content))
                return self.picker.exactly(exact, fetched, origin, content)
            if self.settings.offline and request.source.kind != "local":
                raise not_cached(exact)

            self.pool.prestart()
            with self.fetcher.open(exact) as fetched:
                return self.picker.exactly(exact, fetched, origin, content)

    @contextmanager
    def reach(
        self, request: Requirement, *, is_one_of_many: bool = True
    ) -> Iterator[tuple[Requirement, Holdings]]:
        """The server is asked first, so that all that checks a package loads during the wait."""
        self.pool.prestart()
        request = self.settled(request)
        try:
            with (
                attribute_errors_to(str(request.source)) if is_one_of_many else nullcontext(),
                self._open(request) as (request, holdings),
            ):
                if isinstance(holdings, History) and not holdings.named_releases:
                    holdings.package_at(holdings.common_target, request.path or "")
                yield request, holdings
        except GeopkgError as failure:
            if request.suggestion is None:
                raise
            raise disambiguate.explained(failure, request) from None

    @contextmanager
    def _open(self, request: Requirement) -> Iterator[tuple[Requirement, Holdings]]:
        if request.source.kind == "index":
            yield self.indexed.fetch(request)
        else:
            with self.fetcher.reach(request) as holdings:
                yield request, self._without_user_files(request, holdings)

    def _without_user_files(self, request: Requirement, holdings: Holdings) -> Holdings:
        if self._installed_sources is None or not isinstance(holdings, Fetched):
            return holdings
        if request.source.kind != "local" or not os.path.isdir(request.source.location):
            return holdings
        folder = paths.long_path(request.source.location)
        return self._installed_sources.without_user_files(folder, holdings.revision)


def selected_requests(source: str, selection: Selection) -> list[Requirement]:
    """Combine a source with the options beside it. There is one request for each `--path`."""
    format = parse_format_name(selection.format)
    requests = []
    for path in selection.paths or [None]:
        request = pasted_request(source, Interpretation("", selection.ref, path, selection.sha256))
        requests.append(
            replace(
                request, format=format, platform=selection.target_platform, path_may_be_a_name=True
            )
        )
    return requests


def _result_of(job: Future[R]) -> R:
    while not job.done():
        wait([job], _CTRL_C_SECONDS)  # on Windows, Ctrl-C does not end a wait
    return job.result()
