"""`source add`, `list` and `remove`: manage the places in which geopkg searches for packages.

Only `add` uses the network, to find out what is at a URL.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from urllib.parse import urlsplit

from geopkg.registry.package_sources import (
    GIT_SOURCE_TYPE,
    INDEX_SOURCE_TYPE,
    RELAY_SOURCE_TYPE,
    IndexList,
    MirrorEntry,
    PackageSource,
    SourceList,
)
from geopkg.registry.store import Store
from geopkg.registry.view import StoreView

from ..git.probe import find_proof_of_absence
from ..index.client import remember_head
from ..index.detect import detect_index, find_possible_index, is_surely_git, verify_new_index
from ..index.git_hosting import derive_raw_location
from ..index.mirrors import parse_index_location
from ..index.trust import SignedHead
from ..inventory.descriptions import with_store_details
from ..models.source_id import SourceId, is_same_source
from ..models.urls import Endpoint
from ..network.access import NetworkAccess
from ..nostr.keys import validate_npub
from ..nostr.relay_urls import is_relay_url, validate_relay_url
from ..planning.apply import apply_plan
from ..planning.plan import Plan
from ..reporting import shell
from ..reporting.diagnostics import command_line, get_hint, quoted, warning
from ..reporting.errors import ExitCode, GeopkgError, make_error, usage_error
from ..reporting.redaction import default_source_name, redact, strip_credentials
from ..reporting.results import Result
from ..requirements.parse import check_is_whole_source, parse_address_without_options
from ..search.repositories import warn_of_local_indexes
from ..settings import Settings
from .fetching import open_session


def add_source(url: str, name: str | None, npub: str | None, settings: Settings) -> Result:
    """Add a NOSTR relay, package index or git repository to the places searched for packages.

    The kind is detected from `url`, which may use the network. `npub`, if given, is the public key
    that the index must be signed with.
    """
    npub = npub if npub is None else validate_npub(npub)
    if is_relay_url(url) and npub is None:
        url = validate_relay_url(url)
        result = _add_to_source_list(RELAY_SOURCE_TYPE, url, name, settings)
        return _warn_of_secret(result, url, is_git=False)

    with open_session(settings) as session:
        indexes = session.get_index_client()
        location = detect_index(indexes, session.access, url, npub)
        if location is None:
            repository = _parse_repository(url)
            result = _add_to_source_list(GIT_SOURCE_TYPE, str(repository), name, settings)
            may_be_index = bool(indexes.warnings and find_possible_index(str(repository)))
            result = _warn_of_secret(result, repository.location, is_git=not may_be_index)
            if is_surely_git(str(repository)) and not settings.offline:
                result = _warn_if_absent(result, repository, session.access)
            indexes.warnings += warn_of_local_indexes(session, str(repository))
        else:
            npub, head = verify_new_index(indexes, location, npub)
            result = _add_index(strip_credentials(location), name, npub, head, settings)
            result = _warn_of_secret(result, location, is_git=False)
    return session.add_warnings(result)


def remove_source(name: str, missing_ok: bool, settings: Settings) -> Result:
    """Stop searching the package sources whose name, URL or index's public key is `name`.

    If there is none, that is an error unless `missing_ok` is true.
    """

    def make_plan(view: StoreView) -> Plan:
        plan = Plan()
        source_list, indexes = SourceList(view.layout), IndexList.read(view.layout)
        remaining = [each for each in source_list.sources if not _matches(each, name)]
        if remaining != source_list.sources:
            plan.changes.append(source_list.plan_write(remaining))
        remaining_indexes = [
            each for each in indexes.sources if not _matches(each.as_source(), name)
        ]
        if remaining_indexes != indexes.sources:
            plan.changes.append(indexes.with_sources(remaining_indexes).plan_write(view.layout))
        if plan.changes or missing_ok:
            return plan
        message = f"{quoted(name)} is not a configured source"
        hint = "run `geopkg source list` to see the configured sources"
        raise make_error(ExitCode.NOT_INSTALLED, "source-not-listed", message, hint)

    return _change_sources(make_plan, settings)


def list_sources(settings: Settings) -> Result:
    """List the places that are searched for packages, without any credentials in their URLs."""
    store = settings.open_store()
    return with_store_details(store, _with_sources(Result(), store))


def _parse_repository(url: str) -> SourceId:
    requirement = parse_address_without_options(url)
    check_is_whole_source(requirement)
    parsed = requirement.source
    if parsed.kind in ("download", "index"):
        noun = "an archive" if parsed.kind == "download" else "a single package"
        raise usage_error(
            f"{noun} cannot be added as a source",
            "give the address of an index, a git repository or a Nostr relay",
        )
    return parsed


def _warn_if_absent(result: Result, repository: SourceId, access: NetworkAccess) -> Result:
    """Return `result`, with a warning if the server shows that the repository is not there."""
    failure = find_proof_of_absence(repository, access)
    if failure is None:
        return result
    message = f"the source was added, but no git repository answered: {failure}"
    remove = command_line("source", "remove", str(repository))
    hint = get_hint(failure.diagnostics[0]).then(f"to remove the source, run {remove}")
    notice = warning("source-unverified", message, hint)
    return replace(result, diagnostics=(*result.diagnostics, notice))


def _warn_of_secret(result: Result, url: str, *, is_git: bool) -> Result:
    """Return `result`, with a warning if `url` has a login or a token, which is never stored."""
    stored = strip_credentials(url)
    if stored == url or "://" not in url:
        return result
    message = f"the login or token in the address was not saved, so geopkg will use {stored}"
    notice = warning("source-secret-dropped", message, _describe_secret_storage(url, is_git))
    return replace(result, diagnostics=(*result.diagnostics, notice))


def _describe_secret_storage(url: str, is_git: bool) -> str:
    """Return advice on where to keep the secret in `url`, so that later commands send it."""
    endpoint, parts, stored = Endpoint.parse(url), urlsplit(url), strip_credentials(url)
    if not endpoint.is_http and not is_relay_url(url):
        return "ssh and git:// do not use a password in an address; set up an ssh key instead"

    is_in_query = parts.query != urlsplit(stored).query
    if is_relay_url(url) or (is_in_query and not is_git):
        return (
            f"run `git config --global 'url.FULL_URL.insteadOf' {shell.quote(stored)}`, "
            "with the address and its secret in place of FULL_URL"
        )

    is_token = parts.username is not None and parts.password is None
    login = "login TOKEN" if is_token else "login NAME password PASSWORD"
    advice = (
        f"add the line `machine {endpoint.host} {login}` to ~/.netrc, "
        "or save the login with a git credential helper"
    )
    if is_in_query:
        return f"git cannot send a token in a query, but most hosts take it as a password: {advice}"
    return advice


def _add_to_source_list(type: str, url: str, name: str | None, settings: Settings) -> Result:
    """Add a NOSTR relay or a git repository to sources.json, unless its URL is already there.

    The Geogram app reads that file too. A name that another source has is an error.
    """

    def make_plan(view: StoreView) -> Plan:
        listed = SourceList(view.layout)
        if existing := next((each for each in listed.sources if _has_url(each, url)), None):
            return _plan_already_listed(existing.name, name)
        new = PackageSource.new(type, strip_credentials(url), name or default_source_name(url))
        _check_name_is_free(new.name, _list_all_sources(view))
        return Plan([listed.plan_write([*listed.sources, new])])

    return _change_sources(make_plan, settings)


def _add_index(
    url: str, name: str | None, npub: str, head: SignedHead | None, settings: Settings
) -> Result:
    def make_plan(view: StoreView) -> Plan:
        source_list, listed = SourceList(view.layout), IndexList.read(view.layout)
        if existing := listed.find_mirror(url):
            return _plan_already_listed(existing.name, name)
        # It may be listed as a git repository, from a time when it could not be reached.
        earlier = [
            each
            for each in source_list.sources
            if _has_url(each, url) or find_possible_index(each.url) == url
        ]
        remaining = [each for each in source_list.sources if each not in earlier]
        default_name = earlier[0].name if earlier else default_source_name(url)
        new = MirrorEntry.new(url, name or default_name, npub)
        others = [each for each in _list_all_sources(view) if each not in earlier]
        _check_name_is_free(new.name, [each for each in others if not _has_url(each, url)])
        listed = listed.with_sources([*listed.sources, new])
        if head is not None:
            listed = remember_head(listed, head)
        plan = Plan([listed.plan_write(view.layout)])
        if remaining != source_list.sources:
            plan.changes.append(source_list.plan_write(remaining))
        return plan

    return _change_sources(make_plan, settings)


def _plan_already_listed(name: str, requested_name: str | None) -> Plan:
    """Return the empty plan for adding a source that is already configured, as `name`.

    It carries a warning if the user asked for a different name, since the source is not renamed.
    """
    if requested_name in (None, name):
        return Plan()
    message = f"this source was already added as {quoted(name)}, and has not been renamed"
    hint = "to rename it, run `geopkg source remove` and add it again"
    return Plan(diagnostics=[warning("source-name-kept", message, hint)])


def _check_name_is_free(name: str, others: list[PackageSource]) -> None:
    if any(source.name == name for source in others):
        message = f"another source is already named {quoted(name)}"
        hint = "choose a different name with `geopkg source add URL --name NAME`"
        raise make_error(ExitCode.CONFLICT, "source-name-taken", message, hint)


def _change_sources(make_plan: Callable[[StoreView], Plan], settings: Settings) -> Result:
    store = settings.open_store_for_writing()
    return _with_sources(apply_plan(store, make_plan, settings), store)


def _matches(source: PackageSource, name: str) -> bool:
    if name in (source.name, source.fields.get("npub")) or _has_url(source, name):
        return True
    if source.type == INDEX_SOURCE_TYPE:
        with suppress(GeopkgError):
            locations = (parse_index_location(name), derive_raw_location(name))
            return any(_has_url(source, each) for each in locations if each)
    return False


def _has_url(source: PackageSource, url: str) -> bool:
    is_same_text = source.url.rstrip("/") == strip_credentials(url).rstrip("/")
    return is_same_text or is_same_source(source.url, url)


def _list_all_sources(view: StoreView) -> list[PackageSource]:
    indexes = [each.as_source() for each in IndexList.read(view.layout).sources]
    return [*SourceList(view.layout).sources, *indexes]


def _with_sources(result: Result, store: Store) -> Result:
    sources = store.read(lambda: _list_all_sources(StoreView(store)))
    shown = [
        {**each.fields, "url": redact(each.url), "name": redact(each.name)} for each in sources
    ]
    return replace(result, details={**result.details, "sources": shown})
