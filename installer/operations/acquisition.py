"""Fetches and checks packages, many at once."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Self, TypeVar

from geopkg.registry.receipts import Origin, content_hash

from ..diagnostics import about, error
from ..errors import ExitCode, GeopkgError, concerning, invalid, refusal
from ..formats.discovery import Finder, Site, paths_of
from ..settings import Settings
from ..sources.fetcher import Fetched, Fetcher, not_cached
from ..sources.source import Request
from ..tree import Tree
from .candidates import Candidate
from .checking import Checked, Checker

T = TypeVar("T")
R = TypeVar("R")

_PARALLEL_FETCHES = 16
_POLL_SECONDS = 0.005


class SeveralPackagesError(GeopkgError):
    def __init__(self, source: str, paths: list[str]) -> None:
        message = f"the source holds {len(paths)} packages: {paths_of(paths, most=500)}"
        found = error("several-packages", message, "choose one with --path, or take --all")
        super().__init__(ExitCode.USAGE, about(source, [found]))
        self.paths = paths


class Acquirer:
    """Candidates can be read only while this is open."""

    def __init__(self, settings: Settings) -> None:
        self.fetcher = Fetcher(settings)
        self.checker = Checker(settings, self.fetcher.cache, self.fetcher.spool)
        self._offline = settings.offline

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.checker.parsers.close()
        self.fetcher.spool.close()
        self.fetcher.network.interaction.settle()

    def each(
        self, job: Callable[[T], R], items: Sequence[T], *, will_check: bool = True
    ) -> list[R | GeopkgError]:
        """Do the jobs side by side. One's refusal is its result, and does not stop the others."""

        def attempt(item: T) -> R | GeopkgError:
            try:
                return job(item)
            except GeopkgError as failure:
                return failure

        network = self.fetcher.network
        with ThreadPoolExecutor(_PARALLEL_FETCHES) as threads:
            try:
                futures = [threads.submit(attempt, item) for item in items]
                for future in futures if will_check else []:
                    while not (network.in_use.is_set() or future.done()):
                        wait([future], _POLL_SECONDS)
                if will_check and network.in_use.is_set():
                    self.checker.warm()
                return [future.result() for future in futures]
            except BaseException:
                network.stop()
                self.checker.parsers.close()
                threads.shutdown(cancel_futures=True)
                raise

    def one(self, request: Request) -> Candidate:
        with concerning(str(request.source)), self.fetcher.open(request) as fetched:
            finder = Finder(fetched.revision, request.format)
            folder = request.path or "" if fetched.cached_path is None else fetched.cached_path
            if finder.has_manifest(folder):
                fetched.revision.prefetch(folder)
            site = finder.at(folder)
            if site is None or site.detection.is_foreign:
                site = _the_only(finder.below(folder), request)
            return self._candidate(request, fetched, site)

    def every(self, request: Request) -> list[Candidate | GeopkgError]:
        """All the packages of a source. A broken one does not hold back the others."""
        outcomes: list[Candidate | GeopkgError] = []
        source = str(request.source)
        with concerning(source), self.fetcher.open(request, every_package=True) as fetched:
            for site in _all_sites(fetched, request):
                exact = replace(request, path=site.path)
                try:
                    outcomes.append(self._candidate(exact, fetched, site))
                except GeopkgError as failure:
                    outcomes.append(failure)
        return outcomes

    def inspect(self, request: Request) -> list[Checked]:
        """Check the packages of a source, keeping none of their files."""
        reports = []
        with self.fetcher.open(request, every_package=True) as fetched:
            revision, top = fetched.revision, _top(request)
            finder = Finder(revision, request.format)
            exact = None if request.path is None else finder.at(request.path)
            for site in [exact] if exact else _all_sites(fetched, request):
                checked = self.checker.check(revision, site, to_keep=False, top=top)
                reports.append(replace(checked, tree=Tree({})))
        return reports

    def pinned(self, request: Request, origin: Origin, content: str) -> Candidate:
        """Exactly what was fetched once before, from the cache if it is there."""
        with concerning(str(request.source)):
            exact = replace(request, ref=origin.commit or request.ref, path=origin.path)
            if listing := self.fetcher.recall(origin, content):
                site = Finder(listing, request.format).below(origin.path)[0]
                candidate = self._candidate(exact, Fetched(listing, None, origin.path), site)
            elif self._offline and request.source.kind != "local":
                raise not_cached(exact)
            else:
                candidate = self.one(exact)

            if candidate.content_hash != content:
                message = f"the files of {candidate.package.id} are not the ones that were recorded"
                hint = "if the change is meant, run `geopkg lock --upgrade` or install it again"
                raise refusal(ExitCode.CONSENT, "content-mismatch", message, hint)
        return replace(candidate, origin=origin)

    def _candidate(self, request: Request, fetched: Fetched, site: Site) -> Candidate:
        checked = self.checker.check(fetched.revision, site, to_keep=True, top=_top(request))
        findings = about(str(request.source), checked.findings)
        if checked.package is None or not checked.is_valid:
            raise invalid(*findings)

        tree = checked.tree
        self.fetcher.remember(request, fetched, site.path, tree, content_hash(checked.digests))
        commit = fetched.revision.commit
        origin = Origin(str(request.source), request.ref, site.path, request.sha256, commit)
        files = {path: entry.read for path, entry in tree.files.items()}
        return Candidate(checked.package, origin, checked.digests, files, tuple(findings))


def _the_only(sites: list[Site], request: Request) -> Site:
    if len(sites) > 1:
        raise SeveralPackagesError(str(request.source), [site.path for site in sites])
    return sites[0]


def _all_sites(fetched: Fetched, request: Request) -> list[Site]:
    sites = Finder(fetched.revision, request.format).below(request.path or "")
    fetched.revision.prefetch(*(site.path for site in sites))
    return sites


def _top(request: Request) -> str:
    """The name of a source's own folder says nothing, unless it stands in a host's project."""
    folder = Path(request.source.location)
    return folder.name if request.source.kind == "local" and folder.parent.name == "bundles" else ""
