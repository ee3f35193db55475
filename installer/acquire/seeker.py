"""Finds the commit and the folder that a request means, which may depend on each other.

Where tags bear names, the package has to be known before its own can be told from its siblings'.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..candidate import Candidate
from ..diagnostics import command_line, quoted
from ..errors import ExitCode, GeopkgError, SeveralPackagesError, refusal, with_step
from ..formats.discovery import Site
from ..sources.cache.cache import Cache
from ..sources.git.refs import Target
from ..sources.git.releases import Releases, releases_named
from ..sources.git.resolving import is_open
from ..sources.holdings import Fetched, History, Holdings
from ..sources.reading import Reading
from ..sources.source import Request
from .disagreement import tag_warnings
from .labels import Label, likely_owner
from .picker import Picker


class Spot(NamedTuple):
    request: Request
    fetched: Fetched
    site: Site


class Seeker:
    def __init__(
        self,
        request: Request,
        holdings: Holdings,
        picker: Picker,
        cache: Cache,
        known: Label | None = None,
    ) -> None:
        """`known` is the package that is meant, if it has been seen before."""
        self._request = request
        self._holdings = holdings
        self._picker = picker
        self._cache = cache
        self._known = known
        self._is_installed = known is not None

    def target(self) -> Target | None:
        """None for a source that has no commits to choose from."""
        if not isinstance(self._holdings, History):
            return None
        if releases := self._holdings.named_releases:
            self._known = self._known or self._first_sight(self._holdings, releases)
            if self._known is not None:
                return self._own_release(releases, self._known)
        return self._holdings.common_target

    def candidate(self) -> Candidate:
        target = self.target()
        try:
            spot = self._locate(target, with_files=True)
        except GeopkgError as failure:
            is_absent = failure.diagnostics[-1].code == "manifest-missing"
            raise with_step(failure, self._where_else(target) if is_absent else None) from None
        candidate = self._picker.candidate(*spot)
        if not isinstance(self._holdings, History):
            return candidate
        found = tag_warnings(candidate, self._request, self._holdings, self._picker)
        return replace(candidate, warnings=(*candidate.warnings, *found))

    def everything(self) -> Fetched:
        """All of the source, at its one package's release if it has just one."""
        try:
            return self._fetch(self.target(), everything=True)
        except SeveralPackagesError:
            assert isinstance(self._holdings, History)
            return self._fetch(self._holdings.common_target, everything=True)

    def _where_else(self, target: Target | None) -> str | None:
        request = self._request
        if self._is_installed and request.names_path:
            words = ("install", str(request.source), "--path", "DIR", "--force")
            return f"its path was asked for, so if it has moved, use {command_line(*words)}"
        if target is not None and target.tag and is_open(request.ref, target.tag):
            return f"that is at the tag {target.tag}, so choose a newer state with --ref HEAD"
        return None

    def _first_sight(self, history: History, releases: Releases) -> Label | None:
        """Look first where the package is likeliest to be taken from."""
        guess = releases.choice(likely_owner(self._request))
        likely = [each.target for each in (*guess.doubtful, guess.sure) if each]
        for target in filter(
            None, dict.fromkeys([*likely, history.head(), releases.all[0].target])
        ):
            if label := self._label_at(target, with_files=target in likely[:1]):
                return label
        return None

    def _own_release(self, releases: Releases, known: Label) -> Target:
        choice = releases.choice(known.owner(self._request))
        for release in choice.doubtful:
            if release.names(self._version_at(release.target, known)):
                return release.target
        return choice.sure.target if choice.sure else releases.otherwise()

    def _version_at(self, target: Target, known: Label) -> str:
        """Kept, since each update would otherwise fetch a tag again only to pass it over."""
        key = repr((self._request.source.identity, target.commit, known.path, known.id))
        version = self._cache.load("versions", key, str)
        if version is None:
            label = self._label_at(target, with_files=False)
            version = label.version if label and label.id == known.id else ""
            self._cache.save("versions", key, version)
        return version

    def _label_at(self, target: Target, with_files: bool) -> Label | None:
        try:
            _, fetched, site = self._locate(target, with_files)
        except GeopkgError as failure:
            is_absent = isinstance(failure, SeveralPackagesError) and self._known is not None
            if failure.exit_code != ExitCode.INVALID and not is_absent:
                raise
            return None
        return self._picker.label(fetched.revision, site)

    def _locate(self, target: Target | None, with_files: bool) -> Spot:
        """Where the request says or, if another package or none is there, wherever it is."""
        request, fetched = self._request, self._fetch(target, everything=False)
        is_particular = self._known is not None or request.name is not None
        may_search = is_particular and not request.names_path
        try:
            site = self._picker.site(request, fetched, with_files=with_files)
        except GeopkgError as failure:
            is_amiss = failure.exit_code in (ExitCode.INVALID, ExitCode.USAGE)
            if is_amiss and may_search and (elsewhere := self._search(target)):
                return elsewhere
            if isinstance(failure, SeveralPackagesError) and (named := self._named_by_tag(target)):
                return named
            raise

        label = self._picker.label(fetched.revision, site) if is_particular else None
        if label is not None and not self._is_wanted(label):
            if may_search and (elsewhere := self._search(target)):
                return elsewhere
            if self._known is None:
                raise _misnamed(request, label)
        return Spot(request, fetched, site)

    def _named_by_tag(self, target: Target | None) -> Spot | None:
        """To ask for `demo-v1.2.0` is to ask for demo."""
        if target is None or target.tag is None or is_open(self._request.ref, target.tag):
            return None
        named = [each for each in releases_named(target.tag, target) if each.prefix]

        def is_its_owner(label: Label) -> bool:
            return any(map(label.owner(self._request).may_have, named))

        return self._search(target, is_its_owner) if named and self._known is None else None

    def _search(
        self, target: Target | None, fits: Callable[[Label], bool] | None = None
    ) -> Spot | None:
        fetched = self._fetch(target, everything=True)
        request = self._request if self._request.names_path else replace(self._request, path=None)
        labels = self._picker.labels(request, fetched.revision)
        sites = [
            site for site, label in labels.items() if label and (fits or self._is_wanted)(label)
        ]
        if len(sites) > 1:
            raise SeveralPackagesError([site.path for site in sites])
        return Spot(self._request.found_at(sites[0].path), fetched, sites[0]) if sites else None

    def _is_wanted(self, label: Label) -> bool:
        return (
            label.id == self._known.id if self._known else label.goes_by(self._request.name or "")
        )

    def _fetch(self, target: Target | None, everything: bool) -> Fetched:
        history = self._holdings
        if isinstance(history, Fetched):
            return history
        assert target is not None
        if everything:
            return history.everything_at(target)
        return history.package_at(target, self._request.path or "")


def _misnamed(request: Request, found: Label) -> GeopkgError:
    message = f"{request.source} holds {found.id}, and no package named {quoted(request.name)}"
    command = Reading(str(request.source), request.ref, request.path, request.sha256).command
    return refusal(ExitCode.USAGE, "source-invalid", message, f"{command} takes that one")
