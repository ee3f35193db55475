"""Asks the git server what a pasted URL means, when it can be read in several ways.

In `.../tree/feature/x/app`, for example, the branch may be `feature` or `feature/x`.
"""

from ..git.ref_resolution import find_named_ref, likely_prefixes, resolve_ref
from ..git.refs import BRANCHES, HEAD, STANDARD_REFS, TAGS, is_full_id
from ..models.source_id import parse_source
from ..network.errors import TransferError
from ..reporting.errors import ExitCode, GeopkgError, append_hint
from ..requirements.pasted import is_shorthand
from ..requirements.requirement import Interpretation, Requirement, parse_ref
from .session import Session

# These errors show that a repository exists at the address, so they are reported before others.
_MOST_INFORMATIVE_CODES = ("ref-not-found", "source-needs-login")


def disambiguate(session: Session, requirement: Requirement) -> Requirement:
    """Return the requirement with its ambiguous URL split into one address, ref and path.

    The first interpretation whose repository and ref exist on the server is chosen, and GeopkgError
    is raised if there is none. Offline, the cache of earlier fetches decides. A requirement that is
    not ambiguous is returned as it is.
    """
    if not requirement.interpretations:
        return requirement
    interpretations = _choose_shorthand_host(session, requirement.interpretations)
    if session.settings.offline:
        chosen = _choose_from_cache(session, interpretations)
    else:
        chosen = _choose_first_existing(session, _probe_literal_address(session, interpretations))
    return requirement.with_interpretation(chosen)


def add_suggestion(error: GeopkgError, requirement: Requirement) -> GeopkgError:
    """Return the error with a "perhaps you meant ..." hint, if the source could not be fetched.

    The hint is the command in `requirement.suggestion`, such as `geopkg install github:o/r` when no
    folder `o/r` exists. Nothing is added if there is no such command, or if only the ref is
    missing.
    """
    is_unreachable = error.exit_code == ExitCode.FETCH and _get_code(error) != "ref-not-found"
    return _suggest(error, requirement.suggestion) if is_unreachable else error


def _choose_shorthand_host(
    session: Session, interpretations: tuple[Interpretation, ...]
) -> list[Interpretation]:
    """Decide whether `gitlab:o/r` means gitlab.com or an ssh host, and keep only that meaning.

    It means a host called `gitlab` only if the user's git or ssh configuration defines one. Falling
    back from one to the other on a network failure could fetch a stranger's package.
    """
    as_ssh_host = [each for each in interpretations if is_shorthand(each.address)]
    if as_ssh_host and session.access.is_host_alias(as_ssh_host[0].address):
        return as_ssh_host
    return [each for each in interpretations if each not in as_ssh_host]


def _probe_literal_address(
    session: Session, interpretations: list[Interpretation]
) -> list[Interpretation]:
    """Test whether an ambiguous URL is itself a repository, and return the interpretations to try.

    For example, `host/repo/tree/main` could be a repository, or a web page of `host/repo`. The
    whole URL is tried without logging in, and only if it is the first interpretation. If a
    repository answers, the other interpretations are dropped. If the server asks for a login, the
    whole URL goes last, so that nobody is asked for a password for a web page. Otherwise the whole
    URL is dropped. Raises GeopkgError if the host is down.

    Finding out that the URL is not a repository usually costs two requests. This test is not needed
    for `OWNER_AND_NAME_HOSTS` such as GitHub, where the URL's form already shows what it is.
    """
    first = interpretations[0]
    literal = [each for each in interpretations if each.address == first.address]
    others = interpretations[len(literal) :]
    if not first.is_literal or not others:
        return interpretations
    try:
        with session.access.credentials.without_new_logins():
            _confirm(session, first)
    except GeopkgError as error:
        if _is_host_down(error):
            raise
        return others + literal if _get_code(error) == "source-needs-login" else others
    return literal


def _choose_first_existing(
    session: Session, interpretations: list[Interpretation]
) -> Interpretation:
    failed_addresses: dict[str, GeopkgError] = {}
    missing_refs = []
    for interpretation in interpretations:
        if interpretation.address in failed_addresses:
            continue
        try:
            if confirmed := _confirm(session, interpretation):
                return confirmed
        except GeopkgError as error:
            if error.exit_code != ExitCode.FETCH:
                raise
            if _get_code(error) == "ref-not-found":
                command = interpretation._replace(ref=None).install_command
                missing_refs.append(append_hint(error, f"for the newest release, run {command}"))
                continue
            failed_addresses[interpretation.address] = _suggest(error, interpretation.suggestion)
            if _is_host_down(error):
                break
    errors = [*missing_refs, *failed_addresses.values()]
    raise next((each for each in errors if _get_code(each) in _MOST_INFORMATIVE_CODES), errors[0])


def _confirm(session: Session, interpretation: Interpretation) -> Interpretation | None:
    """Return an interpretation of a pasted URL if the server has its repository and its ref.

    A missing ref gives None if it was only a guess at how to split the URL, and otherwise raises
    GeopkgError, as a missing repository does. A branch with the same name as a tag is returned as
    `refs/heads/NAME`. Full commit ids and addresses other than git's are not checked.
    """
    source = parse_source(interpretation.address)
    if source.kind != "git":
        return interpretation
    list_refs = session.get_repository(source.location, source).list_refs
    ref, is_guess = parse_ref(interpretation.ref), interpretation.is_guess
    if (interpretation.is_literal and not is_guess) or ref is None or is_full_id(ref):
        # Only the address is in doubt. Ask for the refs that the resolver will need next.
        list_refs((HEAD, *(likely_prefixes(ref) or [TAGS])))
        return interpretation

    if interpretation.is_branch:
        refs = list_refs(likely_prefixes(ref) or STANDARD_REFS)
        if ref in refs.branches:
            return interpretation._replace(ref=BRANCHES + ref if ref in refs.tags else ref)
    if is_guess:
        exists = not interpretation.is_branch and find_named_ref(ref, list_refs) is not None
        return interpretation if exists else None
    resolve_ref(ref, list_refs)
    return interpretation


def _choose_from_cache(session: Session, interpretations: list[Interpretation]) -> Interpretation:
    """Return the first interpretation of a URL that was fetched before, for offline use.

    If none was, return the first that does not depend on the server having a guessed ref.
    """
    for interpretation in interpretations:
        identity = parse_source(interpretation.address).identity
        for resolution in session.cache.load_resolutions(identity):
            is_same_ref = interpretation.ref in (resolution.ref, resolution.tag)
            if is_same_ref or not interpretation.is_guess:
                return interpretation
    return next(each for each in interpretations if not each.is_guess)


def _suggest(error: GeopkgError, command: str | None) -> GeopkgError:
    return append_hint(error, f"perhaps you meant {command}") if command else error


def _is_host_down(error: GeopkgError) -> bool:
    return isinstance(error, TransferError) and not error.server_responded


def _get_code(error: GeopkgError) -> str:
    return error.diagnostics[-1].code
