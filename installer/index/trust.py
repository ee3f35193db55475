"""Signs and verifies a package index, and decides whether to trust a state of it. It does no I/O.

The only signed file is geopkg-index.json, called the "head". It holds the hashes of the package
lists, which hold the hashes of the packages' files, so its signature covers them all.
"""

import hashlib
import json
from typing import Any, NamedTuple, Self

import msgspec
import rfc8785

from .. import limits
from ..nostr.keys import PublicKey, SecretKey
from ..reporting.diagnostics import quoted
from ..reporting.errors import fetch_error
from .catalogue import Catalogue, ReadBlob
from .errors import (
    index_tampered_error,
    key_reused_error,
    malformed_error,
    no_index_error,
    rollback_error,
    wrong_key_error,
)
from .model import Blob, CatalogueNode, PackageEntry, PackageSummary

HEAD_FILE = "geopkg-index.json"
FORMAT_VERSION = 1

# Domain separation: nothing else that the same key has signed can pass as a head.
_SIGNATURE_PREFIX = b"geopkg-index\n"


class Edition(msgspec.Struct, frozen=True):
    """One published state of an index: the signed fields of its geopkg-index.json."""

    name: str
    npub: str
    """The maintainer's public key, which identifies the index."""
    serial: int
    """Increases by one with each change. It orders an index's states without using a clock."""
    packages: int
    """The number of package ids."""
    catalogue: Blob
    """The hash and size of the root file of the full package list."""
    summaries: Blob
    """The hash and size of the root file of the list of summaries used for searching."""

    def open_catalogues(
        self, read: ReadBlob
    ) -> tuple[Catalogue[PackageEntry], Catalogue[PackageSummary]]:
        """Return the index's two package lists: the full entries, and summaries for searching.

        Both load their files on demand, by calling `read`.
        """
        return (
            Catalogue(self.catalogue, CatalogueNode[PackageEntry], read),
            Catalogue(self.summaries, CatalogueNode[PackageSummary], read),
        )


class SignedHead(NamedTuple):
    """An index's top-level file, geopkg-index.json, whose signature is known to be valid.

    It holds both the parsed fields and the raw bytes. The signing key is not necessarily trusted.
    """

    edition: Edition
    data: bytes

    @classmethod
    def sign(cls, edition: Edition, key: SecretKey) -> Self:
        """Create the geopkg-index.json for this state of an index, in memory, signed with `key`."""
        document = {"format_version": FORMAT_VERSION, **msgspec.to_builtins(edition)}
        document["sig"] = key.sign(_signing_digest(document))
        return cls(edition, msgspec.json.format(msgspec.json.encode(document)) + b"\n")

    @classmethod
    def verify(cls, data: bytes, location: str) -> Self:
        """Parse an index's geopkg-index.json, and check that the key that it names has signed it.

        Raises GeopkgError if it is damaged, wrongly signed or in an unknown format. The caller must
        still decide whether to trust that key: see `check_key`. `location` is only for messages.
        """
        document = _parse_json(data, location)
        key = PublicKey.from_npub(str(document.get("npub")))
        try:
            is_signed = key and key.has_signed(_signing_digest(document), str(document.get("sig")))
        except (ValueError, RecursionError):  # the document has no canonical JSON form
            is_signed = False
        if key is None or not is_signed:
            raise index_tampered_error(location, f"the signature of {HEAD_FILE} is invalid")

        version = document.get("format_version")
        if version != FORMAT_VERSION:
            message = (
                f"the index at {location} has the unsupported format version {quoted(version)}"
            )
            raise fetch_error("index-too-new", message, "upgrade geopkg")
        try:
            return cls(msgspec.convert({**document, "npub": key.npub}, Edition), data)
        except ValueError as cause:
            raise malformed_error(str(cause)) from cause

    def check_key(self, npub: str | None, location: str) -> None:
        """Raise GeopkgError unless the public key `npub` signed the index. None accepts any key."""
        if npub not in (None, self.edition.npub):
            raise wrong_key_error(location, self.edition.npub, str(npub))

    def check_no_rollback(self, seen: Edition, location: str) -> None:
        """Raise GeopkgError unless this is the state `seen`, or a later state of the same index."""
        self.check_consistent(seen, location)
        if self.edition.serial < seen.serial:
            raise rollback_error(location, self.edition.serial, seen.serial)

    def check_consistent(self, seen: Edition, location: str) -> None:
        """Raise GeopkgError unless this and `seen` can be two published states of the same index.

        They need the same key and name and, if their serial numbers are equal, the same contents.
        Either may be the newer.
        """
        self.check_key(seen.npub, location)
        edition = self.edition
        if edition.name != seen.name:
            raise key_reused_error(location, edition.name, seen.name)
        if edition.serial == seen.serial and edition != seen:
            reason = f"edition {edition.serial} was seen before with different contents"
            raise index_tampered_error(location, reason)


def _parse_json(data: bytes, location: str) -> dict[str, Any]:
    if data.lstrip().startswith(b"<"):  # a login page, or a site with a catch-all page
        raise no_index_error(location, f"{HEAD_FILE} contains HTML instead of JSON")
    try:
        document = json.loads(data) if len(data) <= limits.INDEX_HEAD_SIZE else None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise index_tampered_error(location, f"{HEAD_FILE} is damaged")
    return document


def _signing_digest(document: dict[str, Any]) -> bytes:
    """Return the hash that is signed, which covers every field except the signature."""
    signed = {name: value for name, value in document.items() if name != "sig"}
    return hashlib.sha256(_SIGNATURE_PREFIX + rfc8785.dumps(signed)).digest()
