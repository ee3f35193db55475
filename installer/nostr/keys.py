"""NOSTR key pairs: their text forms, and BIP-340 Schnorr signatures.

As NIP-19 defines, a public key is written `npub1...` and a secret key `nsec1...`.

The curve library is imported inside the methods that use it. It takes about 6 ms to load, and most
commands only decode an npub, or meet no key at all.
"""

import os
import re
from dataclasses import dataclass, field
from typing import Self

import bech32

from geopkg.registry.text_encoding import UndecodableError, decode_text

from ..reporting.diagnostics import quoted
from ..reporting.errors import usage_error


@dataclass(frozen=True)
class PublicKey:
    """A 32-byte public key."""

    raw: bytes

    @classmethod
    def from_npub(cls, npub: str) -> Self | None:
        """Decode a public key from its text form, `npub1...`. Return None if `npub` is not one."""
        raw = _decode_bech32("npub", npub)
        return cls(raw) if raw else None

    @property
    def npub(self) -> str:
        """The key in NOSTR's text form for public keys, `npub1...`."""
        return _encode_bech32("npub", self.raw)

    def has_signed(self, digest: bytes, signature: str) -> bool:
        """Whether `signature`, in hex, is this key's valid signature of `digest`."""
        from btclib_secp256k1 import ssa  # slow to load

        if not re.fullmatch(r"[0-9a-fA-F]{128}", signature):
            return False
        try:
            return ssa.verify(digest, self.raw, bytes.fromhex(signature))
        except ValueError:  # not a point on the curve
            return False


@dataclass(frozen=True)
class SecretKey:
    """A 32-byte secret key. Its `repr` does not show the key."""

    raw: bytes = field(repr=False)

    @classmethod
    def generate(cls) -> Self:
        # About one random number in 2**128 is not a valid key. In that case, try again.
        return cls.parse(os.urandom(32).hex()) or cls.generate()

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """Decode an `nsec1...` string or 64 hex digits. Return None if it is not a valid key."""
        from btclib_secp256k1 import keys  # slow to load

        is_hex = re.fullmatch(r"[0-9a-fA-F]{64}", text)
        raw = bytes.fromhex(text) if is_hex else _decode_bech32("nsec", text)
        return cls(raw) if raw and keys.prvkey_verify(raw) else None

    @classmethod
    def from_key_file(cls, content: bytes) -> Self | None:
        """Parse a file's content as one secret key, written as `nsec1...` or 64 hex digits.

        Any Unicode encoding and surrounding whitespace are accepted. Return None for anything else.
        """
        try:
            return cls.parse(decode_text(content).strip())
        except UndecodableError:
            return None

    @property
    def nsec(self) -> str:
        """The key in NOSTR's text form for secret keys, `nsec1...`."""
        return _encode_bech32("nsec", self.raw)

    @property
    def public(self) -> PublicKey:
        from btclib_secp256k1 import xonly  # slow to load

        raw, _parity = xonly.from_prvkey(self.raw)
        return PublicKey(raw)

    def sign(self, digest: bytes) -> str:
        """Return the signature of `digest`, in hex."""
        from btclib_secp256k1 import ssa  # slow to load

        return ssa.sign(digest, self.raw, os.urandom(32)).hex()


def validate_npub(text: str) -> str:
    """Return a NOSTR public key (`npub1...`) in lower case, without surrounding spaces.

    Raises GeopkgError if `text` is not such a key.
    """
    key = PublicKey.from_npub(text.strip())
    if key is None:
        hint = "a public key starts with npub1 and has 63 characters"
        raise usage_error(f"{quoted(text)} is not a Nostr public key", hint)
    return key.npub


def _decode_bech32(prefix: str, text: str) -> bytes | None:
    actual_prefix, words = bech32.bech32_decode(text)
    raw = bech32.convertbits(words, 5, 8, False) if actual_prefix == prefix and words else None
    return bytes(raw) if raw and len(raw) == 32 else None


def _encode_bech32(prefix: str, raw: bytes) -> str:
    return bech32.bech32_encode(prefix, bech32.convertbits(raw, 8, 5) or [])
