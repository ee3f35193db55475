"""Keys in their NIP-19 spelling, and BIP-340 signatures by them."""

import os
import re
from dataclasses import dataclass, field
from typing import Self

import bech32
import coincurve

from ..diagnostics import quoted
from ..errors import usage_error


@dataclass(frozen=True)
class PublicKey:
    raw: bytes

    @classmethod
    def from_npub(cls, npub: str) -> Self | None:
        raw = _decode("npub", npub)
        return cls(raw) if raw else None

    @property
    def npub(self) -> str:
        return _encode("npub", self.raw)

    def has_signed(self, digest: bytes, signature: str) -> bool:
        if not re.fullmatch(r"[0-9a-fA-F]{128}", signature):
            return False
        try:
            return coincurve.PublicKeyXOnly(self.raw).verify(bytes.fromhex(signature), digest)
        except ValueError:  # not a point on the curve
            return False


@dataclass(frozen=True)
class SecretKey:
    raw: bytes = field(repr=False)

    @classmethod
    def generate(cls) -> Self:
        return cls(coincurve.PrivateKey().secret)

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """Read an nsec, or the same 32 bytes in hexadecimal."""
        is_hex = re.fullmatch(r"[0-9a-fA-F]{64}", text)
        raw = bytes.fromhex(text) if is_hex else _decode("nsec", text)
        try:
            return cls(coincurve.PrivateKey(raw).secret) if raw else None
        except ValueError:  # zero, or past the order of the curve
            return None

    @property
    def nsec(self) -> str:
        return _encode("nsec", self.raw)

    @property
    def public(self) -> PublicKey:
        return PublicKey(coincurve.PublicKeyXOnly.from_secret(self.raw).format())

    def sign(self, digest: bytes) -> str:
        return coincurve.PrivateKey(self.raw).sign_schnorr(digest, os.urandom(32)).hex()


def checked_npub(text: str) -> str:
    key = PublicKey.from_npub(text.strip())
    if key is None:
        hint = "a public key starts with npub1 and has 63 characters"
        raise usage_error(f"{quoted(text)} is not a NOSTR public key", hint)
    return key.npub


def _decode(prefix: str, text: str) -> bytes | None:
    found, words = bech32.bech32_decode(text)
    raw = bech32.convertbits(words, 5, 8, False) if found == prefix and words else None
    return bytes(raw) if raw and len(raw) == 32 else None


def _encode(prefix: str, raw: bytes) -> str:
    return bech32.bech32_encode(prefix, bech32.convertbits(raw, 8, 5) or [])
