"""`source add`, `list` and `remove`. Only `add` contacts anything, to recognise an index."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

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

from ..diagnostics import quoted, warning
from ..errors import ExitCode, GeopkgError, make_error, usage_error
from ..index import client, detect, mirrors
from ..inventory.descriptions import with_store_details
from ..nostr.keys import validate_npub
from ..nostr.relay_urls import is_relay_url, validate_relay_url
from ..planning.apply import apply_plan
from ..planning.plan import Plan
from ..redaction import default_source_name, redact, strip_credentials
from ..requirements.parse import check_is_whole, pasted_request
from ..requirements.requirement import Interpretation
from ..resolve import session as acquiring
from ..results import Result
from ..settings import Settings
from ..source_id import is_same_source

if TYPE_CHECKING:
    from ..index.trust import SignedHead


def add_source(url: str, name: str | None, npub: str | None, settings: Settings) -> Result:
    npub = npub if npub is None else validate_npub(npub)
    if is_relay_url(url) and npub is None:
        return _add_to_hosts_list(RELAY_SOURCE_TYPE, validate_relay_url(url), name, settings)

    with acquiring.Session(settings) as session:
        location = detect.detect_index(url, npub, session)
        if location is None:
            result = _add_to_hosts_list(GIT_SOURCE_TYPE, _repository(url), name, settings)
        else:
            npub, head = detect.verify_new_index(session.indexes, location, npub)
            result = _add_index(strip_credentials(location), name, npub, head, settings)
    return session.add_warnings(result)


def remove_source(name: str, missing_ok: bool, settings: Settings) -> Result:
    def make_plan(view: StoreView) -> Plan:
        plan = Plan()
        hosts, indexes = SourceList(view.layout), IndexList.read(view.layout)
        staying = [each for each in hosts.sources if not _goes_by(each, name)]
        if staying != hosts.sources:
            plan.changes.append(hosts.plan_write(staying))
        left = [each for each in indexes.sources if not _goes_by(each.as_source(), name)]
        if left != indexes.sources:
            plan.changes.append(indexes.with_sources(left).plan_write(view.layout))
        if plan.changes or missing_ok:
            return plan
        message = f"{quoted(name)} is not among the sources"
        raise make_error(
            ExitCode.NOT_INSTALLED, "source-not-listed", message, "see `geopkg source list`"
        )

    return _change_sources(make_plan, settings)


def list_sources(settings: Settings) -> Result:
    store = settings.open_store()
    return with_store_details(store, _with_sources(Result(), store))


def _repository(url: str) -> str:
    parsed = check_is_whole(pasted_request(url, Interpretation())).source
    if parsed.kind in ("download", "index"):
        noun = "an archive" if parsed.kind == "download" else "one package"
        raise usage_error(
            f"{noun} cannot be a source", "give an index, a git repository or a relay"
        )
    return str(parsed)


def _add_to_hosts_list(type: str, url: str, name: str | None, settings: Settings) -> Result:
    def make_plan(view: StoreView) -> Plan:
        listed = SourceList(view.layout)
        if existing := next((each for each in listed.sources if _is_at(each, url)), None):
            return _already_listed(existing.name, name)
        new = PackageSource.new(type, strip_credentials(url), name or default_source_name(url))
        _check_name(new.name, _every_source(view))
        return Plan([listed.plan_write([*listed.sources, new])])

    return _change_sources(make_plan, settings)


def _add_index(
    url: str, name: str | None, npub: str, head: SignedHead | None, settings: Settings
) -> Result:
    def make_plan(view: StoreView) -> Plan:
        hosts, listed = SourceList(view.layout), IndexList.read(view.layout)
        if existing := listed.find_mirror(url):
            return _already_listed(existing.name, name)
        # It may have been taken for a repository, at a time when it could not be asked.
        staying = [each for each in hosts.sources if not _is_at(each, url)]
        new = MirrorEntry.new(url, name or default_source_name(url), npub)
        _check_name(new.name, [each for each in _every_source(view) if not _is_at(each, url)])
        listed = listed.with_sources([*listed.sources, new])
        plan = Plan(
            [(client.remember_head(listed, head) if head else listed).plan_write(view.layout)]
        )
        if staying != hosts.sources:
            plan.changes.append(hosts.plan_write(staying))
        return plan

    return _change_sources(make_plan, settings)


def _already_listed(name: str, requested_name: str | None) -> Plan:
    """Return a plan with no changes, which warns if `--name` asks for another name."""
    if requested_name in (None, name):
        return Plan()
    message = f"this source is already listed as {quoted(name)}, and keeps that name"
    hint = "to rename it, run `geopkg source remove` and add it again"
    return Plan(diagnostics=[warning("source-name-kept", message, hint)])


def _check_name(name: str, others: list[PackageSource]) -> None:
    if any(source.name == name for source in others):
        message = f"another source is named {quoted(name)}"
        hint = "choose one: `geopkg source add --name`"
        raise make_error(ExitCode.CONFLICT, "source-name-taken", message, hint)


def _change_sources(make_plan: Callable[[StoreView], Plan], settings: Settings) -> Result:
    store = settings.open_store_for_writing()
    return _with_sources(apply_plan(store, make_plan, settings), store)


def _goes_by(source: PackageSource, name: str) -> bool:
    if name in (source.name, source.fields.get("npub")) or _is_at(source, name):
        return True
    with suppress(GeopkgError):
        return source.type == INDEX_SOURCE_TYPE and _is_at(
            source, mirrors.parse_index_location(name) or name
        )
    return False


def _is_at(source: PackageSource, url: str) -> bool:
    is_spelt_so = source.url.rstrip("/") == strip_credentials(url).rstrip("/")
    return is_spelt_so or is_same_source(source.url, url)


def _every_source(view: StoreView) -> list[PackageSource]:
    indexes = [each.as_source() for each in IndexList.read(view.layout).sources]
    return [*SourceList(view.layout).sources, *indexes]


def _with_sources(result: Result, store: Store) -> Result:
    sources = store.read(lambda: _every_source(StoreView(store)))
    shown = [
        {**each.fields, "url": redact(each.url), "name": redact(each.name)} for each in sources
    ]
    return replace(result, details={**result.details, "sources": shown})
