"""Asks the remote which reading of a pasted source is the right one."""

from ..errors import ExitCode, GeopkgError, append_hint
from ..git import ref_resolution
from ..git.refs import BRANCHES, HEAD, STANDARD_REFS, TAGS, is_full_id
from ..network.errors import TransferError
from ..requirements.parse import following
from ..requirements.pasted import is_shorthand
from ..requirements.requirement import Interpretation, Requirement, parse_ref
from ..source_id import parse_source
from ..sources.fetcher import Fetcher

# Of all the refusals, the one that shows that we were at the right address is the one to tell.
_TELLING = ("ref-not-found", "source-needs-login")


def settled(request: Requirement, fetcher: Fetcher) -> Requirement:
    if not request.interpretations:
        return request
    readings = _possible(request.interpretations, fetcher)
    if fetcher.is_offline:
        return following(request, _as_before(readings, fetcher))
    return following(
        request, _first_that_is_there(_literal_last_if_locked(readings, fetcher), fetcher)
    )


def _literal_last_if_locked(
    readings: list[Interpretation], fetcher: Fetcher
) -> list[Interpretation]:
    """Nobody is asked for a password just to learn that an address is no repository."""
    literal = [each for each in readings if each.address == readings[0].address]
    others = readings[len(literal) :]
    if not readings[0].is_literal or not others:
        return readings
    try:
        with fetcher.access.credentials.probing():
            _confirmed(readings[0], fetcher)
    except GeopkgError as failure:
        if isinstance(failure, TransferError) and not failure.server_responded:
            raise
        return others + literal if _code(failure) == "source-needs-login" else others
    return literal


def _first_that_is_there(readings: list[Interpretation], fetcher: Fetcher) -> Interpretation:
    failures: dict[str, GeopkgError] = {}
    missing_refs = []
    for reading in readings:
        if reading.address in failures:
            continue
        try:
            if confirmed := _confirmed(reading, fetcher):
                return confirmed
        except GeopkgError as failure:
            if failure.exit_code != ExitCode.FETCH:
                raise
            if _code(failure) == "ref-not-found":
                missing_refs.append(append_hint(failure, _without_ref(reading)))
                continue
            failures[reading.address] = append_hint(failure, _instead(reading.suggestion))
            if isinstance(failure, TransferError) and not failure.server_responded:
                break
    refusals = [*missing_refs, *failures.values()]
    raise next((each for each in refusals if _code(each) in _TELLING), refusals[0])


def explained(failure: GeopkgError, request: Requirement) -> GeopkgError:
    """With the command that was probably meant, if the source was not to be had."""
    is_absent = failure.exit_code == ExitCode.FETCH and _code(failure) != "ref-not-found"
    return append_hint(failure, _instead(request.suggestion) if is_absent else None)


def _possible(readings: tuple[Interpretation, ...], fetcher: Fetcher) -> list[Interpretation]:
    """`gitlab:o/r` is the public host's, unless this machine has a `gitlab` of its own.

    It is never the one because the other did not answer, which would bring a stranger's package.
    """
    own = [each for each in readings if is_shorthand(each.address)]
    if own and fetcher.access.is_host_alias(own[0].address):
        return own
    return [each for each in readings if each not in own]


def _confirmed(reading: Interpretation, fetcher: Fetcher) -> Interpretation | None:
    """None for a wrong guess. Raises GeopkgError if the address or the ref leads nowhere."""
    source = parse_source(reading.address)
    if source.kind != "git":
        return reading
    list_refs, ref = fetcher.repository(source.location, source).list_refs, parse_ref(reading.ref)
    if (reading.is_literal and not reading.is_guess) or ref is None or is_full_id(ref):
        list_refs((HEAD, *(ref_resolution.likely_prefixes(ref) or [TAGS])))
        return reading

    if reading.is_branch:
        refs = list_refs(ref_resolution.likely_prefixes(ref) or STANDARD_REFS)
        if ref in refs.branches:
            return reading._replace(ref=BRANCHES + ref if ref in refs.tags else ref)
    if reading.is_guess:
        return (
            None
            if reading.is_branch or not ref_resolution.find_named_ref(ref, list_refs)
            else reading
        )
    ref_resolution.resolve_ref(ref, list_refs)
    return reading


def _as_before(readings: list[Interpretation], fetcher: Fetcher) -> Interpretation:
    for reading in readings:
        earlier = fetcher.cache.load_resolutions(parse_source(reading.address).identity)
        if any(not reading.is_guess or reading.ref in (each.ref, each.tag) for each in earlier):
            return reading
    return next(each for each in readings if not each.is_guess)


def _without_ref(reading: Interpretation) -> str:
    return f"{reading._replace(ref=None).install_command} takes its newest release"


def _instead(command: str | None) -> str | None:
    return command and f"perhaps you meant {command}"


def _code(failure: GeopkgError) -> str:
    return failure.diagnostics[-1].code
