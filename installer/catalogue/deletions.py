"""The event in which an author takes an announcement back, as NIP-09 defines it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..nostr.events import NostrEvent
from ..nostr.keys import PublicKey
from .offers import Offer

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
