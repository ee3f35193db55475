"""Finds the commit that a request means, and takes the package from there.

Where tags bear names, the package has to be known before its own can be told from its siblings'.
"""

from __future__ import annotations

from dataclasses import replace

from ..cache.cache import Cache
from ..candidate import Candidate
from ..diagnostics import command_line
from ..errors import ExitCode, GeopkgError, SeveralPackagesError, append_hint
from ..git.ref_resolution import is_floating_ref
from ..git.refs import RefTarget
from ..git.releases import Releases
from ..requirements.requirement import Requirement
from ..sources.holdings import Fetched, History, Holdings
from ..versions import is_lower
from .disagreement import tag_warnings
from .labels import Label, likely_owner
from .locator import Locator
from .picker import Picker


class Seeker:
    def __init__(
        self,
        request: Requirement,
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

    def target(self) -> RefTarget | None:
        """None for a source that has no commits to choose from."""
        if not isinstance(self._holdings, History):
            return None
        if releases := self._holdings.named_releases:
            self._known = self._known or self._first_sight(self._holdings, releases)
            if self._known is not None:
                return self._skip_siblings_tag(releases, self._own_release(releases, self._known))

        answer, target = self._holdings.answer, self._holdings.common_target
        return self._skip_siblings_tag(answer, target) if isinstance(answer, Releases) else target

    def candidate(self) -> Candidate:
        target = self.target()
        try:
            spot = self._at(target).locate(self._known, with_files=True)
        except GeopkgError as failure:
            is_absent = failure.diagnostics[-1].code == "manifest-missing"
            raise append_hint(failure, self._where_else(target) if is_absent else None) from None
        candidate = self._picker.candidate(*spot)
        if not isinstance(self._holdings, History):
            return candidate
        found = tag_warnings(candidate, self._request, self._holdings, self._picker)
        return replace(candidate, warnings=(*candidate.warnings, *found))

    def everything(self) -> Fetched:
        """All of the source, at its one package's release if it has just one."""
        try:
            return self._at(self.target()).everything()
        except SeveralPackagesError:
            assert isinstance(self._holdings, History)
            return self._holdings.everything_at(self._holdings.common_target)

    def _where_else(self, target: RefTarget | None) -> str | None:
        request = self._request
        if self._is_installed and request.has_explicit_path:
            words = ("install", str(request.source), "--path", "DIR", "--force")
            return f"its path was asked for, so if it has moved, use {command_line(*words)}"
        if target is not None and target.tag and is_floating_ref(request.ref, target.tag):
            return f"that is at the tag {target.tag}, so choose a newer state with --ref HEAD"
        return None

    def _first_sight(self, history: History, releases: Releases) -> Label | None:
        """Look first where the package is likeliest to be taken from."""
        guess = releases.candidates_for(likely_owner(self._request))
        likely = [each.target for each in (*guess.unconfirmed, guess.confirmed) if each]
        others = filter(None, [history.head(), releases.all[0].target])
        for target in dict.fromkeys([*likely, *others]):
            if label := self._label_at(target, with_files=target in likely[:1]):
                return label
        return None

    def _own_release(self, releases: Releases, known: Label) -> RefTarget:
        choice = releases.candidates_for(known.owner(self._request))
        for release in choice.unconfirmed:
            if release.matches_version(self._version_at(release.target, known)):
                return release.target
        return choice.confirmed.target if choice.confirmed else releases.fallback()

    def _skip_siblings_tag(self, releases: Releases, target: RefTarget) -> RefTarget:
        """Return `target`, or the next lower release if that holds a newer version of the package.

        A short tag such as `v2` counts as a release if any package at the tag agrees with it. If
        that was another package, the tag may be older than this package's real release.
        """
        short = releases.short_tag_at(target)
        if short is None:
            return target
        known = self._known or self._label_at(target, with_files=True)
        version = self._version_at(target, known) if known else ""
        if short.agrees_with(version) or (lower := releases.next_lower_unprefixed(short)) is None:
            return target

        known = known or self._label_at(lower.target, with_files=True)
        other_version = self._version_at(lower.target, known) if known else ""
        is_newer = is_lower(version, other_version) if version else bool(other_version)
        return lower.target if is_newer else target

    def _version_at(self, target: RefTarget, known: Label) -> str:
        """Kept, since each update would otherwise fetch a tag again only to pass it over."""
        key = repr((self._request.source.identity, target.commit, known.path, known.id))
        version = self._cache.load("versions", key, str)
        if version is None:
            label = self._label_at(target, with_files=False)
            version = label.version if label and label.id == known.id else ""
            self._cache.save("versions", key, version)
        return version

    def _label_at(self, target: RefTarget, with_files: bool) -> Label | None:
        try:
            _, fetched, site = self._at(target).locate(self._known, with_files=with_files)
        except GeopkgError as failure:
            is_absent = isinstance(failure, SeveralPackagesError) and self._known is not None
            if failure.exit_code != ExitCode.INVALID and not is_absent:
                raise
            return None
        return self._picker.checker.label(fetched.revision, site)

    def _at(self, target: RefTarget | None) -> Locator:
        return Locator(self._request, self._holdings, target, self._picker)
