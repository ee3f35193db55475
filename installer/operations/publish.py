"""`publish`: announce a signed package on NOSTR relays, so that `geopkg search` can find it."""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from geopkg.registry.errors import RegistryError
from geopkg.registry.package import Package
from geopkg.registry.package_sources import ANNOUNCEMENT_KIND, SourceList

from .. import limits
from ..authoring.secret_keys import load_author_key
from ..export.installed import UserFileFilter
from ..export.working_copy import read_working_copy
from ..inventory.descriptions import describe_package
from ..models.candidate import require_signature
from ..nostr.keys import SecretKey
from ..nostr.relay import RelayConnection, run_on_relay
from ..nostr.relay_urls import validate_relay_url
from ..reporting.diagnostics import Diagnostic, quoted, warning
from ..reporting.errors import ExitCode, GeopkgError, collect_diagnostics, make_error
from ..reporting.redaction import redact, strip_credentials
from ..reporting.results import Result
from ..search.announcements import (
    Deletions,
    build_search_filter,
    create_announcement,
    fetch_deletions,
    get_announcement_kind,
    is_network_repository,
    parse_announcement,
    select_current_announcements,
)
from ..settings import Settings
from .fetching import open_session

# Some relays accept an event before they have written it.
_SECONDS_TO_STORE = 0.5


class _Delivery(NamedTuple):
    """The outcome of sending a package's announcement to one NOSTR relay."""

    changed: bool
    event_id: str
    message: str
    hidden: str | None = None
    """Why an anonymous search did not find the announcement, or None if it found it."""


def publish(folder: Path, urls: Sequence[str], key_file: Path | None, settings: Settings) -> Result:
    """Announce the signed package in `folder` on the NOSTR relays at `urls`, so others can find it.

    The announcement points to the package's git repository; no files are uploaded. A relay that
    accepts it but does not show it to an anonymous search gets a warning.
    """
    urls = [validate_relay_url(url) for url in dict.fromkeys(urls)]
    author = load_author_key(key_file)
    key = author.key
    with open_session(settings, UserFileFilter(settings)) as session:
        package = read_working_copy(folder, session, key).package
        require_signature(package, key.public.npub)
        if not is_network_repository(package.repository):
            message = (
                f"the repository {quoted(package.repository)} "
                "is not the URL of a remote git repository"
            )
            hint = 'set "repository" in the manifest, then sign, commit and push again'
            raise make_error(ExitCode.INVALID, "repository-unusual", message, hint)

        timeout = settings.network_timeout(limits.RELAY_SECONDS)

        def send_to(url: str) -> _Delivery:
            kind, access = _get_event_kind(url, settings), session.access
            delivery = run_on_relay(url, access, timeout, partial(_announce, package, key, kind))
            try:
                is_shown = run_on_relay(
                    url, access, timeout, partial(_is_visible, package, kind, delivery)
                )
            except GeopkgError as failure:
                return delivery._replace(hidden=str(failure))
            if is_shown:
                return delivery
            return delivery._replace(hidden="an anonymous search did not find it")

        outcomes = session.map(send_to, urls)

    failures = [outcome for outcome in outcomes if isinstance(outcome, GeopkgError)]
    relays = [_describe_relay(url, outcome) for url, outcome in zip(urls, outcomes, strict=True)]
    changed = any(relay["changed"] for relay in relays)
    action = "published" if changed else "failed" if failures else "unchanged"
    return Result(
        packages=(describe_package(package, action, author_npub=package.npub),),
        diagnostics=(
            *chain(*map(_hidden_warnings, urls, outcomes)),
            *collect_diagnostics(failures),
        ),
        changed=changed,
        exit_code=failures[0].exit_code if failures else ExitCode.OK,
        details={"relays": relays, **author.details},
    )


def _get_event_kind(url: str, settings: Settings) -> int:
    """Return the NOSTR event kind (a type number) to announce packages with on this relay.

    It is the kind that `geopkg search` looks for there if the relay is a configured source, or else
    the default. Publishing does not need the list of sources, so failing to read it is no error.
    """
    sources = []
    with suppress(GeopkgError, RegistryError):
        store = settings.open_store()
        sources = store.read(lambda: SourceList(store.layout).sources)
    matching = [
        each for each in sources if each.url.rstrip("/") == strip_credentials(url).rstrip("/")
    ]
    return get_announcement_kind(matching[0]) if matching else ANNOUNCEMENT_KIND


def _announce(package: Package, key: SecretKey, kind: int, relay: RelayConnection) -> _Delivery:
    """Send the relay a signed NOSTR event that announces the package.

    Nothing is sent if the relay has the same announcement already, and its author has not deleted
    it.
    """
    author, npub = key.public.raw.hex(), key.public.npub
    own_filter = {**build_search_filter(kind, [package.id]), "authors": [author]}
    stored = relay.try_query(own_filter)
    if not stored and relay.authenticate(key):  # it may show an announcement only to its author
        stored = relay.try_query(own_filter)
    ours = [
        each
        for each in select_current_announcements(stored, kind)
        if (each.pubkey, each.tag_values("d")[0]) == (author, package.id)
    ]
    now = int(time.time())
    deletions = Deletions(fetch_deletions([npub], ours[0].created_at if ours else now, relay))

    # Two announcements in one second would be ordered by id, and the older might win.
    earlier = [
        deletions.last_deleted_at(npub, package.id, kind),
        *(each.created_at for each in ours),
    ]
    event = create_announcement(package, key, kind, max(now, max(earlier) + 1))
    offer = parse_announcement(ours[0]) if ours and ours[0].content == event.content else None
    if offer is not None and not deletions.is_deleted(offer, kind):
        return _Delivery(False, offer.event_id, "already announced")
    return _Delivery(True, event.id, relay.publish(event, key))


def _is_visible(package: Package, kind: int, delivery: _Delivery, relay: RelayConnection) -> bool:
    """Whether a search of the relay finds the announcement just sent, trying again after a pause.

    `relay` must be a new connection with no login, so that it shows what other users would see.
    """
    for pause in (0, _SECONDS_TO_STORE):
        time.sleep(pause)
        if delivery.event_id in relay.query(build_search_filter(kind, [package.id])).events:
            return True
    return False


def _hidden_warnings(url: str, outcome: _Delivery | GeopkgError) -> list[Diagnostic]:
    if isinstance(outcome, GeopkgError) or outcome.hidden is None:
        return []
    message = (
        f"{url} accepted the announcement, "
        f"but other users may not be able to see it: {outcome.hidden}"
    )
    hint = (
        "many relays keep this kind of event private; "
        "try another relay, or share the package with `geopkg index`"
    )
    return [warning("announcement-hidden", message, hint)]


def _describe_relay(url: str, outcome: _Delivery | GeopkgError) -> dict[str, object]:
    delivery = outcome if isinstance(outcome, _Delivery) else None
    return {
        "url": redact(url),
        "accepted": delivery is not None,
        "changed": delivery is not None and delivery.changed,
        "event_id": delivery and delivery.event_id,
        "message": delivery.message if delivery else str(outcome),
        "visible": delivery is not None and delivery.hidden is None,
    }
