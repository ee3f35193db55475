"""Takes several packages of a source, each at its own release where tags bear names."""

from ..cache.cache import Cache
from ..candidate import Candidate
from ..errors import GeopkgError
from ..formats.discovery import PackageLocation
from ..git.releases import Releases
from ..requirements.requirement import Requirement
from ..sources.holdings import Fetched, History, Holdings
from .family import family_in
from .labels import Label
from .packing import packing_of
from .picker import Picker
from .seeker import Seeker


def every_package(
    request: Requirement, holdings: Holdings, picker: Picker, cache: Cache
) -> list[Candidate | GeopkgError]:
    """A broken package does not hold back the others."""
    outcomes: list[Candidate | GeopkgError] = []
    for site, label in _roll_call(request, holdings, picker).items():
        seeker = Seeker(request.with_path_hint(site.path), holdings, picker, cache, label)
        try:
            outcomes.append(seeker.candidate())
        except GeopkgError as failure:
            outcomes.append(failure)
    return outcomes


def bundle_with_its_needs(
    request: Requirement, holdings: Holdings, picker: Picker, cache: Cache
) -> list[Candidate]:
    """Empty unless the manifests show which of several bundles is meant."""
    if isinstance(holdings, Fetched):
        family = family_in(picker.labels(request, holdings.revision))
    elif releases := holdings.named_releases:
        family = family_in(_with_own_releases(request, holdings, releases, picker))
    else:
        revision = holdings.everything_at(holdings.common_target).revision
        family = family_in(picker.labels(request, revision))
        revision.prefetch(*(packing_of(revision, site).paths for site in family))
    return [
        Seeker(request.with_path_hint(site.path), holdings, picker, cache, label).candidate()
        for site, label in family.items()
    ]


def _roll_call(
    request: Requirement, holdings: Holdings, picker: Picker
) -> dict[PackageLocation, Label | None]:
    if isinstance(holdings, Fetched):
        return dict.fromkeys(picker.all_sites(request, holdings.revision))
    if releases := holdings.named_releases:
        return _with_own_releases(request, holdings, releases, picker)
    revision = holdings.everything_at(holdings.common_target).revision
    return dict.fromkeys(picker.all_sites(request, revision))


def _with_own_releases(
    request: Requirement, history: History, releases: Releases, picker: Picker
) -> dict[PackageLocation, Label | None]:
    """Those of the repository's release, and those that are younger but have had their own."""
    found: dict[PackageLocation, Label | None] = {}
    newest = history.everything_at(history.head() or releases.all[0].target)
    for site, label in picker.labels(request, newest.revision).items():
        if label and any(map(label.owner(request).may_match, releases.all)):
            found[site] = label

    has_common_answer = request.ref is None or releases.highest_unprefixed is not None
    if has_common_answer or not found:
        ids = {label.id for label in found.values() if label}
        common = history.everything_at(history.common_target)
        for site, label in picker.labels(request, common.revision).items():
            if label is None or label.id not in ids:
                found.setdefault(site, label)
    if not found:
        picker.all_sites(request, newest.revision)  # says why
    return dict(sorted(found.items(), key=lambda each: each[0].path))
