"""Finds a package's folder in one state of a source, also if it is not where it was expected."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..diagnostics import quoted
from ..errors import ExitCode, GeopkgError, SeveralPackagesError, make_error
from ..formats.discovery import PackageLocation
from ..git.ref_resolution import is_floating_ref
from ..git.refs import RefTarget
from ..git.releases import parse_release_tag
from ..requirements.requirement import Interpretation, Requirement
from ..sources.holdings import Fetched, Holdings
from .labels import Label
from .picker import Picker

Test = Callable[[Label], bool]


class Spot(NamedTuple):
    request: Requirement
    fetched: Fetched
    site: PackageLocation


class Locator:
    def __init__(
        self, request: Requirement, holdings: Holdings, target: RefTarget | None, picker: Picker
    ) -> None:
        """`target` is None for a source that has no commits."""
        self._request = request
        self._holdings = holdings
        self._target = target
        self._picker = picker

    def locate(self, known: Label | None, *, with_files: bool) -> Spot:
        fetched = self._fetch(everything=False)
        request = self._picker.with_real_path(self._request, fetched.revision)
        is_wanted = self._test_for(known)
        search_by = None if request.has_explicit_path else is_wanted
        try:
            site = self._picker.site(request, fetched, with_files=with_files)
        except GeopkgError as failure:
            if isinstance(failure, SeveralPackagesError):
                search_by = is_wanted or self._test_of_tag()
            elif failure.exit_code != ExitCode.INVALID:
                raise
            if search_by and (elsewhere := self._search(search_by)):
                return elsewhere
            raise

        label = self._picker.checker.label(fetched.revision, site) if is_wanted else None
        if label and is_wanted and not is_wanted(label):
            if search_by and (elsewhere := self._search(search_by)):
                return elsewhere
            if known is None:
                raise _misnamed(request, label)
        return Spot(request, fetched, site)

    def everything(self) -> Fetched:
        return self._fetch(everything=True)

    def _test_for(self, known: Label | None) -> Test | None:
        name = self._request.name
        if known is not None:
            return lambda label: label.id == known.id
        return None if name is None else lambda label: label.goes_by(name)

    def _test_of_tag(self) -> Test | None:
        """To ask for `demo-v1.2.0` is to ask for demo."""
        target = self._target
        if target is None or target.tag is None or is_floating_ref(self._request.ref, target.tag):
            return None
        named = [each for each in parse_release_tag(target.tag, target) if each.prefix]
        if not named:
            return None
        return lambda label: any(map(label.owner(self._request).may_match, named))

    def _search(self, is_wanted: Test) -> Spot | None:
        """Below a path that was asked for, and otherwise everywhere."""
        request, fetched = self._request, self.everything()
        within = request if request.has_explicit_path else replace(request, path=None)
        labels = self._picker.labels(within, fetched.revision)
        sites = [site for site, label in labels.items() if label and is_wanted(label)]
        if len(sites) > 1:
            raise SeveralPackagesError([site.path for site in sites])
        return Spot(request.with_path_hint(sites[0].path), fetched, sites[0]) if sites else None

    def _fetch(self, *, everything: bool) -> Fetched:
        if isinstance(self._holdings, Fetched):
            return self._holdings
        assert self._target is not None
        if everything:
            return self._holdings.everything_at(self._target)
        return self._holdings.package_at(self._target, self._request.path or "")


def _misnamed(request: Requirement, found: Label) -> GeopkgError:
    message = f"{request.source} holds {found.id}, and no package named {quoted(request.name)}"
    command = Interpretation(
        str(request.source), request.ref, request.path, request.sha256
    ).install_command
    return make_error(ExitCode.USAGE, "source-invalid", message, f"{command} takes that one")
