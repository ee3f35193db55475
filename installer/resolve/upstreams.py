"""Asks the source of a package in an index whether it has moved on."""

from dataclasses import replace

from ..candidate import Candidate
from ..diagnostics import Diagnostic, attach_package, command_line, warning
from ..errors import ExitCode, attribute_errors_to, make_error
from ..index.choice import sort_versions
from ..index.model import PackageEntry, Upstream
from ..requirements.requirement import Requirement
from ..sources.holdings import History
from ..versions import is_lower
from .labels import Label
from .session import Session


def newer_than(listed: PackageEntry, session: Session) -> tuple[Candidate | None, list[Diagnostic]]:
    """What the source has now, unless that is known to be what the index has."""
    upstream = listed.upstream
    if upstream is None or upstream.sha256 or not listed.is_offered:
        return None, []
    last = sort_versions(listed.versions)[-1]
    label = Label(listed.id, last.folder_name, last.name, last.version, upstream.path)

    with attribute_errors_to(listed.id):
        asked = Requirement.parse(
            upstream.source, upstream.ref, upstream.path, format=listed.format
        )
        with session.reach(replace(asked, path_was_found=True)) as (request, holdings):
            seeker = session.seeker(request, holdings, label)
            target = seeker.target()
            is_same = target and target.commit == upstream.commit and not target.ancestry
            candidate = None if is_same else seeker.candidate()
            if candidate and candidate.package.id != listed.id:
                message = f"the source of {listed.id} now holds {candidate.package.id}"
                hint = "add that one with `geopkg index add`, or withdraw this one"
                raise make_error(ExitCode.CONFLICT, "id-changed", message, hint)

            if not isinstance(holdings, History) or upstream.ref is None or holdings.is_moving():
                return candidate, []
            reached = candidate.package.version if candidate else last.version
            newest = holdings.all_releases().newest(label.owner(request), current_tag=None)
            if newest is None or not is_lower(reached, newest.version.text):
                return candidate, []
            return candidate, attach_package(listed.id, [_beyond(listed, upstream, newest.tag)])


def _beyond(listed: PackageEntry, upstream: Upstream, tag: str) -> Diagnostic:
    message = f"{listed.id} was added with the ref {upstream.ref}, and {tag} is beyond that"
    path = ("--path", upstream.path) if upstream.path else ()
    command = command_line("index", "add", "DIR", upstream.source, *path)
    return warning("ref-holds-back", message, f"{command} follows the newest release")
