"""Signed events, as NIP-01 defines them."""

import hashlib
import re
from dataclasses import dataclass, replace
from typing import Self

import msgspec

from .keys import PublicKey, SecretKey

# NIP-01 escapes these seven characters and no others, which no JSON library does.
_ESCAPES = str.maketrans(
    {"\n": "\\n", '"': '\\"', "\\": "\\\\", "\r": "\\r", "\t": "\\t", "\b": "\\b", "\f": "\\f"}
)
_END_OF_TIME = 2**53


@dataclass(frozen=True)
class NostrEvent:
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
        draft = cls("", key.public.raw.hex(), created_at, kind, tags, content, "")
        digest = draft._digest()
        return replace(draft, id=digest.hex(), sig=key.sign(digest))

    @classmethod
    def parse_verified(cls, value: object) -> Self | None:
        """The event, if that is what `value` is and its id and signature are right."""
        try:
            event = msgspec.convert(value, cls)
            digest = event._digest()
        except ValueError:
            return None
        if event.id != digest.hex() or not re.fullmatch("[0-9a-f]{64}", event.pubkey):
            return None
        if not 0 <= event.created_at < _END_OF_TIME:
            return None
        return event if event.author.has_signed(digest, event.sig) else None

    @property
    def author(self) -> PublicKey:
        return PublicKey(bytes.fromhex(self.pubkey))

    def tag_values(self, name: str) -> list[str]:
        return [tag[1] for tag in self.tags if len(tag) > 1 and tag[0] == name]

    def supersedes(self, other: "NostrEvent") -> bool:
        """Of two versions of a replaceable event the later counts, and in a tie the lower id."""
        return (self.created_at, other.id) > (other.created_at, self.id)

    def _digest(self) -> bytes:
        tags = ",".join(f"[{','.join(map(_string, tag))}]" for tag in self.tags)
        fields = f"{_string(self.pubkey)},{self.created_at},{self.kind},[{tags}]"
        return hashlib.sha256(f"[0,{fields},{_string(self.content)}]".encode()).digest()


def _string(text: str) -> str:
    return f'"{text.translate(_ESCAPES)}"'
