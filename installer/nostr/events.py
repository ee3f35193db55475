"""Creates and verifies NOSTR events: signed JSON messages, as the standard NIP-01 defines them."""

import hashlib
import re
from dataclasses import dataclass, replace
from typing import Self

import msgspec

from .keys import PublicKey, SecretKey

# NIP-01 escapes exactly these seven characters. JSON libraries escape more, which would change the
# id, so events are serialized by hand.
_ESCAPES = str.maketrans(
    {"\n": "\\n", '"': '\\"', "\\": "\\\\", "\r": "\\r", "\t": "\\t", "\b": "\\b", "\f": "\\f"}
)
_MAX_TIMESTAMP = 2**53


@dataclass(frozen=True)
class NostrEvent:
    """A signed NOSTR message, with the fields that are sent to relay servers.

    `id`, `pubkey` and `sig` are in hex.
    """

    id: str
    pubkey: str
    created_at: int
    kind: int
    tags: list[list[str]]
    content: str
    sig: str

    @classmethod
    def create_signed(
        cls, key: SecretKey, created_at: int, kind: int, tags: list[list[str]], content: str
    ) -> Self:
        """Build an event, and sign it with `key`."""
        draft = cls("", key.public.raw.hex(), created_at, kind, tags, content, "")
        digest = draft._compute_id()
        return replace(draft, id=digest.hex(), sig=key.sign(digest))

    @classmethod
    def parse_verified(cls, value: object) -> Self | None:
        """Convert decoded JSON to an event. Return None if it is malformed or wrongly signed."""
        try:
            event = msgspec.convert(value, cls)
            digest = event._compute_id()
        except ValueError:
            return None
        if event.id != digest.hex() or not re.fullmatch("[0-9a-f]{64}", event.pubkey):
            return None
        if not 0 <= event.created_at < _MAX_TIMESTAMP:
            return None
        return event if event.author.has_signed(digest, event.sig) else None

    @property
    def author(self) -> PublicKey:
        return PublicKey(bytes.fromhex(self.pubkey))

    def tag_values(self, name: str) -> list[str]:
        """Return the first value of each tag called `name`. A tag is `[name, value, ...]`."""
        return [tag[1] for tag in self.tags if len(tag) > 1 and tag[0] == name]

    def supersedes(self, other: "NostrEvent") -> bool:
        """Whether this event replaces `other`, given that both are versions of the same message.

        For some kinds of event, NOSTR keeps only one version. The later one wins, and in a tie the
        one with the lower id.
        """
        return (self.created_at, other.id) > (other.created_at, self.id)

    def _compute_id(self) -> bytes:
        """Return the SHA-256 of the event's NIP-01 serialization, which is what gets signed."""
        tags = ",".join(f"[{','.join(map(_serialize_string, tag))}]" for tag in self.tags)
        fields = f"{_serialize_string(self.pubkey)},{self.created_at},{self.kind},[{tags}]"
        return hashlib.sha256(f"[0,{fields},{_serialize_string(self.content)}]".encode()).digest()


def _serialize_string(text: str) -> str:
    return f'"{text.translate(_ESCAPES)}"'
