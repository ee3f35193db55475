"""Picks the wanted packages out of a fetched source, and has them checked."""

from dataclasses import replace
from pathlib import Path

from geopkg.registry.receipts import Origin, content_hash

from ..candidate import Candidate
from ..diagnostics import about
from ..errors import ExitCode, GeopkgError, SeveralPackagesError, invalid, refusal
from ..formats.discovery import Finder, Site
from ..sandbox.pool import Pool
from ..settings import Settings
from ..sources.fetcher import Fetched, Fetcher
from ..sources.source import Request
from ..tree import Tree
from .checker import Checked, Checker


class Picker:
    def __init__(self, settings: Settings, fetcher: Fetcher, pool: Pool) -> None:
        self.checker = Checker(settings, fetcher.cache, fetcher.spool, pool)
        self._fetcher = fetcher

    def one(self, request: Request, fetched: Fetched) -> Candidate:
        """The package at the requested path or, failing that, the only one below it."""
        finder = Finder(fetched.revision, request.format)
        folder = (request.path or "") if fetched.cached_path is None else fetched.cached_path
        if finder.has_manifest(folder):
            fetched.revision.prefetch(folder)
        site = finder.at(folder)
        if site is None or site.detection.is_foreign:
            site, *others = finder.below(folder)
            if others:
                raise SeveralPackagesError([each.path for each in (site, *others)])
        return self._candidate(request, fetched, site)

    def every(self, request: Request, fetched: Fetched) -> list[Candidate | GeopkgError]:
        """A broken package does not hold back the others."""
        outcomes: list[Candidate | GeopkgError] = []
        for site in _all_sites(request, fetched):
            try:
                outcomes.append(self._candidate(replace(request, path=site.path), fetched, site))
            except GeopkgError as failure:
                outcomes.append(failure)
        return outcomes

    def inspect(self, request: Request, fetched: Fetched) -> list[Checked]:
        """Check the packages, keeping none of their files."""
        finder = Finder(fetched.revision, request.format)
        exact = None if request.path is None else finder.at(request.path)
        reports = []
        for site in [exact] if exact else _all_sites(request, fetched):
            checked = self.checker.check(fetched.revision, site, to_keep=False, top=_top(request))
            reports.append(replace(checked, tree=Tree({})))
        return reports

    def exactly(
        self, request: Request, fetched: Fetched, origin: Origin, content: str
    ) -> Candidate:
        candidate = self.one(request, fetched)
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
        self._fetcher.remember(request, fetched, site.path, tree, content_hash(checked.digests))
        commit = fetched.revision.commit
        origin = Origin(str(request.source), request.ref, site.path, request.sha256, commit)
        files = {path: entry.read for path, entry in tree.files.items()}
        return Candidate(checked.package, origin, checked.digests, files, tuple(findings))


def _all_sites(request: Request, fetched: Fetched) -> list[Site]:
    sites = Finder(fetched.revision, request.format).below(request.path or "")
    fetched.revision.prefetch(*(site.path for site in sites))
    return sites


def _top(request: Request) -> str:
    """The name of a source's own folder says nothing, unless it stands in a host's project."""
    folder = Path(request.source.location)
    return folder.name if request.source.kind == "local" and folder.parent.name == "bundles" else ""
