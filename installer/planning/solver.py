"""Decides which dependencies an install or an update brings, and which ranges each must satisfy.

A package's dependencies are known only once it has been fetched, so the work goes in rounds. In
each, `DependencySolver` lists what the packages chosen so far need, and the caller fetches all of
that at once. An older version of one package is never tried just to suit another's dependencies.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.package import Dependency, Package
from geopkg.registry.receipts import Origin
from geopkg.registry.root import is_same_folder
from geopkg.registry.view import StoreView

from ..formats.table import get_format
from ..models.candidate import Candidate
from ..models.source_id import is_index_address, is_same_source, parse_source
from ..models.versions import is_lower
from ..reporting.diagnostics import listed
from ..reporting.errors import GeopkgError
from ..reporting.log import Log
from .collisions import Destination
from .dependencies import LocatedPackage, ProviderIndex, exists_in, read_bundles, satisfies

Answer = Candidate | GeopkgError | str
"""A fetched dependency, the error in fetching it, or a clause that says why none is suitable.

The clause is empty if the source has no package of that name.
"""

_log = Log(__name__)


class Request(NamedTuple):
    """A dependency to fetch: where to look for it, and which versions will do."""

    target: Destination
    """Its `id` is the name that is needed."""
    source: str
    """The address of a package in the same index, or of the repository, archive or folder."""
    ref: str | None
    sha256: str | None
    ranges: tuple[str, ...] = ()
    must_exceed: str | None = None
    """The installed version, if only a higher one will do."""

    def accepts(self, version: str) -> bool:
        """Whether a package with this version number would do."""
        is_high_enough = self.must_exceed is None or bool(is_lower(self.must_exceed, version))
        return is_high_enough and all(satisfies(version, each) for each in self.ranges)


@dataclass(frozen=True)
class Solution:
    """The packages that a command installs, and which of them cannot do without which."""

    requested: dict[Destination, Candidate] = field(default_factory=dict)
    """The packages that the user asked for, at the versions to install."""
    dependencies: dict[Destination, Candidate] = field(default_factory=dict)
    """The other packages, which those need."""
    needs: dict[Destination, list[Destination]] = field(default_factory=dict)
    """For each package, the others without which it must not be installed or updated."""
    failures: dict[Destination, GeopkgError] = field(default_factory=dict)
    """The packages that could not be fetched, or are invalid."""
    out_of_range: dict[Destination, Candidate] = field(default_factory=dict)
    """The updates that are not taken, because they are outside the range of another package."""
    reasons: dict[Destination, str] = field(default_factory=dict)
    """Why a dependency stays unmet, if there is more to say than that it is missing."""

    def list_dependents(self, target: Destination) -> list[str]:
        """Return the ids of the packages for whose sake `target` is installed."""
        return [each.id for each, needed in self.needs.items() if target in needed]

    def list_needed(self, targets: Collection[Destination]) -> list[Destination]:
        """Return `targets`, followed by everything that they need, directly or not."""
        found = list(targets)
        for target in found:  # the list grows as dependencies are found
            found += [each for each in self.needs.get(target, ()) if each not in found]
        return found

    def find_blocked(self, failed: Collection[Destination]) -> dict[Destination, Destination]:
        """Map each package that cannot do without one of the `failed` ones to that one."""
        return {
            target: cause
            for target in (self.needs if failed else ())
            if target not in failed
            for cause in self.list_needed([target])
            if cause in failed
        }


@dataclass
class _Round:
    """The packages that the answers so far lead to, and what they need."""

    incoming: dict[Destination, Candidate]
    requests: dict[Destination, Request] = field(default_factory=dict)
    needs: dict[Destination, list[Destination]] = field(default_factory=dict)
    """For each incoming package, the incoming packages and the requests that it relies on."""


class DependencySolver:
    """Chooses the dependencies of the packages that a command has fetched.

    While `list_requests` returns anything, fetch that and pass it to `add_answers`. Then call
    `finish`. The store is read only on creation.
    """

    def __init__(
        self,
        view: StoreView,
        requested: Mapping[Destination, Candidate],
        *,
        is_update: bool = False,
        allow_downgrade: bool = False,
        limits_updates: bool = False,
    ) -> None:
        """Start from the `requested` packages.

        An install follows only the packages that come from an index. With `is_update`, siblings in
        a repository count too, but a missing dependency is fetched only if it is new. With
        `limits_updates`, an update from an index stays within the ranges of other packages.
        """
        self._requested = dict(requested)
        self._is_update = is_update
        self._allow_downgrade = allow_downgrade
        self._installed = _read_installed(view, requested)
        self._range_checked_updates = [
            target
            for target, candidate in requested.items()
            if limits_updates
            and target in self._installed
            and is_index_address(candidate.origin.source)
        ]
        self._answers: dict[Request, Answer] = {}
        self._absent: set[tuple[Destination, str]] = set()
        """The dependencies that a source lacks. Another dependant's source may have them."""
        self._rounds = [self._start_round({})]

    def list_requests(self) -> list[Request]:
        """Return the dependencies to fetch next. The list is empty once the choice is made."""
        while self._rounds[-1] not in self._rounds[:-1]:
            requests = self._rounds[-1].requests
            if unanswered := [each for each in requests.values() if each not in self._answers]:
                return unanswered
            self._rounds.append(self._start_round(requests))
        return []

    def add_answers(self, answers: Mapping[Request, Answer]) -> None:
        """Note what was fetched for the requests that `list_requests` returned."""
        self._answers.update(answers)
        self._absent.update((each.target, each.source) for each in answers if answers[each] == "")

    def finish(self) -> Solution:
        """Return the choice."""
        # In a cycle, the ranges can make the rounds go back and forth between several choices.
        repeating = self._rounds[self._rounds.index(self._rounds[-1]) : -1]
        best = min(repeating, key=lambda each: (self._count_unmet(each), -len(each.incoming)))

        solution = Solution(needs=best.needs)
        for target, candidate in best.incoming.items():
            is_requested = target in self._requested
            (solution.requested if is_requested else solution.dependencies)[target] = candidate
        for target in self._range_checked_updates:
            if best.incoming.get(target) is not self._requested[target]:
                solution.out_of_range[target] = self._requested[target]
        for target, request in best.requests.items():
            answer, ranges = self._answers[request], " and ".join(request.ranges)
            if isinstance(answer, GeopkgError):
                solution.failures[target] = answer
            elif isinstance(answer, Candidate):
                _log.debug(f"{target.id}: chose {answer.package.version}, to satisfy {ranges}")
            else:
                _log.debug(f"{target.id}: its source has no usable version in {ranges}")
                if answer:
                    solution.reasons[target] = f"{answer}; {_describe_wanted(request)}"
        self._tie_to_dependents(solution)
        return solution

    def _start_round(self, answered: Mapping[Destination, Request]) -> _Round:
        """Follow the dependencies of the requested packages, as far as they have been fetched."""
        answers = {target: self._answers[request] for target, request in answered.items()}
        this = _Round(self._choose_requested(answered))
        known_providers = ProviderIndex(self._list_packages(this.incoming))

        queue = list(this.incoming)
        for dependent in queue:  # the list grows as dependencies are found
            needed = this.needs[dependent] = []
            wanted = self._list_wanted(this.incoming[dependent])
            if not self._is_update:
                self._add_indirect(wanted, dependent, this.incoming, answers.keys())
            for dependency in wanted:
                if target := self._find_incoming(dependent, dependency, this):
                    if not self._is_met_already(target, dependency):
                        needed.append(target)
                elif request := self._make_request(dependent, dependency, this, known_providers):
                    target = request.target
                    earlier = this.requests.get(target)
                    if earlier is None or (target, earlier.source) in self._absent:
                        this.requests[target] = request
                    answer = answers.get(target)
                    if isinstance(answer, Candidate) and not self._is_place_taken(answer, target):
                        target = Destination.of(answer.package, target.into)
                        this.incoming[target] = answer
                        queue.append(target)
                    needed.append(target)

        self._add_ranges(this)
        return this

    def _choose_requested(
        self, answered: Mapping[Destination, Request]
    ) -> dict[Destination, Candidate]:
        """Return the requested packages, with any that broke a range lowered or left out."""
        chosen = dict(self._requested)
        for target in filter(answered.__contains__, self._range_checked_updates):
            request = answered[target]
            answer = self._answers[request]
            old, new = self._installed[target].record.version, chosen[target].package.version
            if isinstance(answer, Candidate):
                chosen[target] = answer
            elif any(satisfies(old, each) and not satisfies(new, each) for each in request.ranges):
                del chosen[target]
        return chosen

    def _list_wanted(self, candidate: Candidate) -> list[Dependency]:
        """Return the dependencies of a package that its own source may supply."""
        required = [each for each in candidate.package.requires if not each.optional]
        if is_index_address(candidate.origin.source):
            return [each for each in required if not each.from_host]
        has_siblings = get_format(candidate.package.format).has_workspaces
        return required if self._is_update and has_siblings else []

    def _add_indirect(
        self,
        wanted: list[Dependency],
        dependent: Destination,
        incoming: Mapping[Destination, Candidate],
        changing: Collection[Destination],
    ) -> None:
        """Add to `wanted` what its installed packages from the same index need in their turn.

        Repeating an install then completes a chain of dependencies, however deep the gap is. The
        `changing` packages may be replaced, so what their installed versions need is left out.
        """
        for dependency in wanted:  # the list grows as dependencies are found
            target = dependent._replace(id=dependency.name)
            installed = self._installed.get(target)
            receipt = installed.receipt if installed else None
            if receipt is None or target in incoming or target in changing:
                continue
            is_same_index = _is_same_place(receipt.origin.source, incoming[dependent].origin.source)
            if is_same_index and self._is_met_already(target, dependency):
                wanted += [
                    each
                    for each in receipt.package.requires
                    if not (each.optional or each.from_host or each in wanted)
                ]

    def _find_incoming(
        self, dependent: Destination, dependency: Dependency, this: _Round
    ) -> Destination | None:
        """Return the package, among those chosen so far, that provides a dependency."""
        for target, candidate in this.incoming.items():
            is_usable = target.format == dependent.format and target.into in ("", dependent.into)
            if is_usable and dependency.name in candidate.package.provides:
                return target
        return None

    def _make_request(
        self,
        dependent: Destination,
        dependency: Dependency,
        this: _Round,
        known_providers: ProviderIndex,
    ) -> Request | None:
        """Return the request for a dependency, without its ranges, or None to leave it alone."""
        candidate = this.incoming[dependent]
        origin = candidate.origin
        providers = known_providers.find_usable(
            LocatedPackage(candidate.package, dependent.into), dependency
        )
        if any(satisfies(each.package.version, dependency.range) for each in providers):
            return None
        if providers:
            target = Destination.of(*providers[0])
            is_usable = target.into in ("", dependent.into)
            return self._request_other_version(target, origin) if is_usable else None

        target = dependent._replace(id=dependency.name)
        # A package that another program installed has no receipt, so it is not among the providers.
        is_present = target in self._installed or target._replace(into="") in self._installed
        if is_present or exists_in(dependent.into, dependency.name):
            return None
        if self._is_update and dependency.name in self._list_old_requirements(dependent):
            return None  # the user has been doing without it
        # An index numbers each package separately, whereas siblings share their repository's ref.
        ref = None if is_index_address(origin.source) else origin.ref
        return Request(target, origin.source, ref, origin.sha256)

    def _request_other_version(self, target: Destination, dependent: Origin) -> Request | None:
        """Return the request to replace an installed package, unless it has to stay as it is."""
        installed = self._installed.get(target)
        if installed is None or installed.receipt is None or installed.is_held:
            return None
        origin = installed.receipt.origin
        if not _is_same_place(origin.source, dependent.source):
            return None
        lowest = None if self._allow_downgrade else installed.record.version
        return Request(target, origin.source, origin.ref, origin.sha256, must_exceed=lowest)

    def _add_ranges(self, this: _Round) -> None:
        """Give each request the ranges that apply, and add one for each update that breaks any."""
        wanted: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
        for package, into in self._list_packages(this.incoming):
            for dependency in package.requires:
                wanted[package.format, dependency.name].append((into, dependency.range))

        def list_ranges(target: Destination) -> tuple[str, ...]:
            pairs = wanted[target.format, target.id]
            return tuple(sorted({each for into, each in pairs if target.into in ("", into)}))

        for target, request in this.requests.items():
            this.requests[target] = request._replace(ranges=list_ranges(target))
        for target in self._range_checked_updates:
            update, ranges = self._requested[target], list_ranges(target)
            if not all(satisfies(update.package.version, each) for each in ranges):
                source, ref = update.origin.source, update.origin.ref
                installed = self._installed[target].record.version
                this.requests[target] = Request(target, source, ref, None, ranges, installed)

    def _tie_to_dependents(self, solution: Solution) -> None:
        """Update a dependency only with the packages whose installed versions would reject it."""
        incoming = solution.requested | solution.dependencies
        for target in (*self._range_checked_updates, *solution.dependencies):
            if target not in incoming or target not in self._installed:
                continue
            for dependent in incoming:
                old = self._get_installed_package(dependent)
                if old is None or old.format != target.format:
                    continue
                if target.into in ("", dependent.into) and any(
                    each.name == target.id
                    and self._is_met_already(target, each)
                    and not satisfies(incoming[target].package.version, each.range)
                    for each in old.requires
                ):
                    solution.needs[target].append(dependent)

    def _count_unmet(self, this: _Round) -> int:
        packages = list(self._list_packages(this.incoming))
        providers = ProviderIndex(packages)
        return sum(len(list(providers.unmet_dependency_warnings(each, ""))) for each in packages)

    def _list_packages(self, incoming: Mapping[Destination, Candidate]) -> Iterator[LocatedPackage]:
        """Yield the packages that the store will have once `incoming` is installed."""
        for target, candidate in incoming.items():
            yield LocatedPackage(candidate.package, target.into)
        for target, installed in self._installed.items():
            if installed.receipt is not None and target not in incoming:
                yield LocatedPackage(installed.receipt.package, target.into)

    def _get_installed_package(self, target: Destination) -> Package | None:
        installed = self._installed.get(target)
        return installed.receipt.package if installed and installed.receipt else None

    def _list_old_requirements(self, target: Destination) -> list[str]:
        old = self._get_installed_package(target)
        return [each.name for each in old.requires if not each.optional] if old else []

    def _is_met_already(self, target: Destination, dependency: Dependency) -> bool:
        installed = self._installed.get(target)
        return installed is not None and satisfies(installed.record.version, dependency.range)

    def _is_place_taken(self, candidate: Candidate, target: Destination) -> bool:
        """Whether a fetched dependency would replace a package that was not meant to change.

        That is a copy in the `--into` folder that geopkg did not put there or, if the dependency
        is an alias, another version of its provider.
        """
        package = candidate.package
        if package.id != target.id:
            present = (*self._installed, *self._requested)
            if any((each.format, each.id) == (package.format, package.id) for each in present):
                return True
        return target not in self._installed and exists_in(target.into, package.folder_name)


def _read_installed(
    view: StoreView, requested: Mapping[Destination, Candidate]
) -> dict[Destination, InstalledPackage]:
    """Return the installed packages that may depend on the `requested` ones, or provide for them.

    A folder that has several paths gets the one that `requested` uses.
    """
    formats = {target.format for target, each in requested.items() if each.package.provides}
    folders = {target.into for target in requested}
    installed = {}
    for bundle in read_bundles(view, formats):
        into = bundle.record.into
        if into not in folders:
            into = next((each for each in folders if is_same_folder(each, into)), into)
        installed[Destination.of(bundle.record, into)] = bundle
    return installed


def _is_same_place(one: str, other: str) -> bool:
    """Whether two packages' addresses are in one index, or name one repository or folder."""
    if is_index_address(one) and is_index_address(other):
        return parse_source(one).index_key_and_id[0] == parse_source(other).index_key_and_id[0]
    return is_same_source(one, other)


def _describe_wanted(request: Request) -> str:
    conditions = [*request.ranges]
    if request.ref is not None:
        conditions.append(f"the ref {request.ref}")
    message = f"the version has to match {listed(conditions)}"
    if request.must_exceed is not None:
        message = f"{message}, and a version below {request.must_exceed} needs --allow-downgrade"
    return message
