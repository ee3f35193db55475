"""The event in which an author announces a package.

The event in which an author takes an announcement back, as NIP-09 defines it.
"""

import json
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from geopkg.registry.package import Package
from geopkg.registry.package_sources import ANNOUNCEMENT_KIND, PackageSource

from ..diagnostics import quoted
from ..errors import GeopkgError, fetch_error
from ..formats.geogram.spec import ID_PATTERN
from ..nostr.events import NostrEvent
from ..nostr.keys import PublicKey, SecretKey
from ..source_id import parse_source
from .offers import Offer

TOPIC = "geogram-package"
_FIELDS = ("id", "name", "version", "description", "kind", "repository")


def get_announcement_kind(source: PackageSource) -> int:
    """The kind of the announcements on that relay. The file may have been written by hand."""
    kind = source.fields.get("filter_kind")
    if kind is None:
        return ANNOUNCEMENT_KIND
    if not re.fullmatch("[0-9]{1,5}", str(kind)):
        message = f'its "filter_kind" is {quoted(kind)}, which is no kind of event'
        hint = f"write a number in sources.json; the usual one is {ANNOUNCEMENT_KIND}"
        raise fetch_error("source-invalid", message, hint)
    return int(kind)


def build_search_filter(kind: int, package_ids: Sequence[str] = ()) -> dict[str, Any]:
    filter: dict[str, Any] = {"kinds": [kind], "#t": [TOPIC]}
    return {**filter, "#d": list(package_ids)} if package_ids else filter


def create_announcement(package: Package, key: SecretKey, kind: int, created_at: int) -> NostrEvent:
    content = json.dumps({name: getattr(package, name) for name in _FIELDS})
    tags = [["d", package.id], ["t", TOPIC]]
    return NostrEvent.create_signed(key, created_at, kind, tags, content)


def select_current_announcements(events: Iterable[NostrEvent], kind: int) -> list[NostrEvent]:
    """A relay may keep replaced events, and may send what was not asked for."""
    newest: dict[tuple[str, str], NostrEvent] = {}
    for event in events:
        names = event.tag_values("d")
        if event.kind == kind and names and TOPIC in event.tag_values("t"):
            address = (event.pubkey, names[0])
            if address not in newest or event.supersedes(newest[address]):
                newest[address] = event
    return list(newest.values())


def parse_announcement(event: NostrEvent) -> Offer | None:
    try:
        content = json.loads(event.content)
        fields = {name: content[name] for name in _FIELDS}
        "".join(fields.values()).encode()
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    if fields["id"] != event.tag_values("d")[0] or not re.fullmatch(ID_PATTERN, fields["id"]):
        return None
    if not is_network_repository(fields["repository"]):
        return None
    return Offer(**fields, npub=event.author.npub, announced_at=event.created_at, event_id=event.id)


def is_network_repository(text: str) -> bool:
    """A stranger's announcement must never make geopkg read this machine's disk."""
    try:
        source = parse_source(text)
    except GeopkgError:
        return False
    return source.kind == "git" and source.is_remote


if TYPE_CHECKING:
    from ..nostr.relay import RelayConnection

_DELETION_KIND = 5
# Relays refuse a filter that is too long.
_MOST_AUTHORS = 100
# A deletion may come from a device whose clock is behind that of the one that announced.
_CLOCK_ERROR = 24 * 3600


def fetch_deletions(npubs: Iterable[str], since: int, relay: "RelayConnection") -> list[NostrEvent]:
    """By author, since a deletion may name an event or an address, and need not say its kind."""
    authors = [key.raw.hex() for key in map(PublicKey.from_npub, sorted(npubs)) if key]
    events = []
    for start in range(0, len(authors), _MOST_AUTHORS):
        some = authors[start : start + _MOST_AUTHORS]
        events += relay.try_query(
            {"kinds": [_DELETION_KIND], "authors": some, "since": max(since - _CLOCK_ERROR, 0)}
        )
    return events


class Deletions:
    def __init__(self, events: Iterable[NostrEvent]) -> None:
        self._latest: dict[tuple[str, str], int] = {}
        for event in events:
            if event.kind == _DELETION_KIND:
                npub = event.author.npub
                for target in (*event.tag_values("e"), *map(_with_npub, event.tag_values("a"))):
                    earlier = self._latest.get((npub, target), 0)
                    self._latest[npub, target] = max(earlier, event.created_at)

    def is_deleted(self, offer: Offer, kind: int) -> bool:
        """Only its own author's count, and one by address spares what was announced later."""
        is_named = (offer.npub, offer.event_id) in self._latest
        return is_named or offer.announced_at <= self.last_deleted_at(offer.npub, offer.id, kind)

    def last_deleted_at(self, npub: str, package_id: str, kind: int) -> int:
        """When the address was last deleted. Negative if it never was."""
        return self._latest.get((npub, f"{kind}:{npub}:{package_id}"), -1)


def _with_npub(address: str) -> str:
    kind, _, rest = address.partition(":")
    key, _, name = rest.partition(":")
    try:
        return f"{kind}:{PublicKey(bytes.fromhex(key)).npub}:{name}"
    except ValueError:
        return ""
