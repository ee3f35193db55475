"""The Nostr events (signed messages) by which an author announces a package, or retracts that.

An announcement is an "addressable" event whose `d` tag is the package's id. Its address is its kind
(a numeric event type), its author and that id, and a newer event with the same address replaces it.
It is retracted by a deletion event, as NIP-09 specifies.
"""

import json
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from geopkg.registry.package import Package
from geopkg.registry.package_sources import ANNOUNCEMENT_KIND, PackageSource

from ..formats.geogram.spec import ID_PATTERN
from ..models.source_id import parse_source
from ..nostr.events import NostrEvent
from ..nostr.keys import PublicKey, SecretKey
from ..reporting.diagnostics import quoted
from ..reporting.errors import GeopkgError, fetch_error
from .offers import Offer

if TYPE_CHECKING:
    from ..nostr.relay import RelayConnection

_TOPIC = "geogram-package"
_CONTENT_FIELDS = ("id", "name", "version", "description", "kind", "repository")

_DELETION_KIND = 5
# Relays refuse a filter that is too long.
_MAX_AUTHORS_PER_FILTER = 100
# The device that sent a deletion may have a clock behind that of the one that announced.
_MAX_CLOCK_SKEW = 24 * 3600


def create_announcement(package: Package, key: SecretKey, kind: int, created_at: int) -> NostrEvent:
    """Return a signed Nostr event that gives the package's id, version, description and repository.

    `kind` is the numeric event type. The event is not sent anywhere.
    """
    content = json.dumps({name: getattr(package, name) for name in _CONTENT_FIELDS})
    tags = [["d", package.id], ["t", _TOPIC]]
    return NostrEvent.create_signed(key, created_at, kind, tags, content)


def parse_announcement(event: NostrEvent) -> Offer | None:
    """Return the package that a Nostr event announces, or None if the event is malformed.

    It also returns None unless the package's repository is a remote git URL. The event must have a
    `d` tag (the package's id), as those from `select_current_announcements` do.
    """
    try:
        content = json.loads(event.content)
        fields = {name: content[name] for name in _CONTENT_FIELDS}
        "".join(fields.values()).encode()  # raises unless every field is a valid Unicode string
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    if fields["id"] != event.tag_values("d")[0] or not re.fullmatch(ID_PATTERN, fields["id"]):
        return None
    if not is_network_repository(fields["repository"]):
        return None
    return Offer(**fields, npub=event.author.npub, announced_at=event.created_at, event_id=event.id)


def is_network_repository(text: str) -> bool:
    """Whether `text` is the URL of a remote git repository.

    A package announced on a Nostr relay may come from nowhere else, so that a stranger cannot make
    geopkg read local files.
    """
    try:
        source = parse_source(text)
    except GeopkgError:
        return False
    return source.kind == "git" and source.is_remote


def get_announcement_kind(source: PackageSource) -> int:
    """Return the Nostr event type ("kind") under which packages are announced on this relay.

    It is the source's `filter_kind` setting, or else the default. Raises GeopkgError if that is not
    a number, since sources.json may have been edited by hand.
    """
    kind = source.fields.get("filter_kind")
    if kind is None:
        return ANNOUNCEMENT_KIND
    if not re.fullmatch("[0-9]{1,5}", str(kind)):
        message = f'the relay\'s "filter_kind" is {quoted(kind)}, which is not a Nostr event kind'
        hint = f"set it to a number in sources.json; the default is {ANNOUNCEMENT_KIND}"
        raise fetch_error("source-invalid", message, hint)
    return int(kind)


def build_search_filter(kind: int, package_ids: Sequence[str] = ()) -> dict[str, Any]:
    """Return the query (a NIP-01 filter) that asks a Nostr relay for package announcements.

    `kind` is their numeric event type. With no `package_ids`, it asks for all packages.
    """
    search_filter: dict[str, Any] = {"kinds": [kind], "#t": [_TOPIC]}
    if package_ids:
        search_filter["#d"] = list(package_ids)
    return search_filter


def select_current_announcements(events: Iterable[NostrEvent], kind: int) -> list[NostrEvent]:
    """Return the newest package announcement for each author and package id among Nostr events.

    Events that are not announcements of the type `kind` are ignored. A relay may keep replaced
    events, and may send events that do not match the query.
    """
    newest: dict[tuple[str, str], NostrEvent] = {}
    for event in events:
        package_ids = event.tag_values("d")
        if event.kind == kind and package_ids and _TOPIC in event.tag_values("t"):
            address = (event.pubkey, package_ids[0])
            if address not in newest or event.supersedes(newest[address]):
                newest[address] = event
    return list(newest.values())


def fetch_deletions(npubs: Iterable[str], since: int, relay: "RelayConnection") -> list[NostrEvent]:
    """Ask a Nostr relay for these authors' requests to delete events that they have published.

    It covers requests from a day before the Unix time `since`, to allow for wrong clocks. The query
    is by author only, because a request may name an event by id or by kind, author and package id,
    and need not state its kind separately.
    """
    authors = [key.raw.hex() for key in map(PublicKey.from_npub, sorted(npubs)) if key]
    earliest = max(since - _MAX_CLOCK_SKEW, 0)
    events = []
    for start in range(0, len(authors), _MAX_AUTHORS_PER_FILTER):
        batch = authors[start : start + _MAX_AUTHORS_PER_FILTER]
        events += relay.try_query({"kinds": [_DELETION_KIND], "authors": batch, "since": earliest})
    return events


class Deletions:
    """Tells which package announcements their authors have retracted with Nostr deletion events."""

    def __init__(self, events: Iterable[NostrEvent]) -> None:
        self._deleted_at: dict[tuple[str, str], int] = {}
        """The time of the latest deletion, by its author and the event id or address it names."""
        for event in events:
            if event.kind != _DELETION_KIND:
                continue
            npub = event.author.npub
            addresses = map(_normalise_address, event.tag_values("a"))
            for target in (*event.tag_values("e"), *addresses):
                previous = self._deleted_at.get((npub, target), 0)
                self._deleted_at[npub, target] = max(previous, event.created_at)

    def is_deleted(self, offer: Offer, kind: int) -> bool:
        """Whether the author who announced this package on a Nostr relay has since retracted that.

        A deletion names either the announcement's event id, or its event type (`kind`), author and
        package id. The second form does not affect an announcement that was made after it.
        """
        if (offer.npub, offer.event_id) in self._deleted_at:
            return True
        return offer.announced_at <= self.last_deleted_at(offer.npub, offer.id, kind)

    def last_deleted_at(self, npub: str, package_id: str, kind: int) -> int:
        """Return the Unix time when the author last retracted this package's announcements, or -1.

        Only deletions that name the package id and the event type `kind` count, not those that name
        a single event by its id.
        """
        return self._deleted_at.get((npub, f"{kind}:{npub}:{package_id}"), -1)


def _normalise_address(address: str) -> str:
    """Turn `KIND:HEX_KEY:ID` into `KIND:NPUB:ID`, or into "" if the key is invalid."""
    kind, _, rest = address.partition(":")
    key, _, package_id = rest.partition(":")
    try:
        return f"{kind}:{PublicKey(bytes.fromhex(key)).npub}:{package_id}"
    except ValueError:
        return ""
