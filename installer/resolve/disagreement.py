"""Warns of a tag that geopkg has chosen, and that names another version than it holds."""

from contextlib import suppress
from dataclasses import replace

from .. import shell
from ..candidate import Candidate
from ..diagnostics import Diagnostic, attach_package, quoted, warning
from ..errors import GeopkgError
from ..git.releases import Release, Releases
from ..requirements.requirement import Requirement
from ..sources.holdings import History
from ..versions import LooseVersion
from .labels import Label
from .picker import Picker


def tag_warnings(
    candidate: Candidate, request: Requirement, history: History, picker: Picker
) -> list[Diagnostic]:
    package, origin, releases = candidate.package, candidate.origin, history.answer
    if not isinstance(releases, Releases) or LooseVersion.parse(package.version) is None:
        return []
    chosen = [each for each in releases.all if each.tag == origin.tag]
    if not chosen or any(each.matches_version(package.version) for each in chosen):
        return []
    if origin.path and _counts_for_a_sibling(chosen[0], request, history, picker):
        return []

    hint = "ask its author to make them agree"
    owner = Label.of(package, origin.path).owner(request)
    if following := releases.next_lower(chosen[0], owner):
        tag = shell.quote(following.tag)
        hint = f"the next tag is {tag}; choose it with --ref {tag}"
    message = (
        f"the tag {quoted(origin.tag)} and the manifest disagree: "
        f"that tag holds {package.id} {package.version}"
    )
    return attach_package(str(request.source), [warning("tag-mismatch", message, hint)])


def _counts_for_a_sibling(
    release: Release, request: Requirement, history: History, picker: Picker
) -> bool:
    """A repository's tags often count for its main package, beside which a library has its own."""
    if not release.prefix:
        with suppress(GeopkgError):
            revision = history.everything_at(release.target).revision
            labels = picker.labels(replace(request, path=None), revision).values()
            return any(label and release.matches_version(label.version) for label in labels)
    return False
