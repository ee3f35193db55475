"""Signs and verifies an index's head, and decides whether to trust an edition. It does no I/O.

The head is the only signed file. It holds the hashes of the catalogues, which hold the hashes of
the packages' files, so its signature covers them all.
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
    index_changed_error,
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
    """One state of an index, as described by the signed fields of its head."""

    name: str
    npub: str
    """The maintainer's public key, which identifies the index."""
    serial: int
    """Increases by one with each change. It orders editions without relying on any clock."""
    packages: int
    """The number of package ids."""
    catalogue: Blob
    """The root node of the catalogue of full package entries."""
    summaries: Blob
    """The root node of the catalogue of summaries."""

    def open_catalogues(
        self, read: ReadBlob
    ) -> tuple[Catalogue[PackageEntry], Catalogue[PackageSummary]]:
        """Return the full catalogue and the summaries. Both get their nodes from `read`."""
        return (
            Catalogue(self.catalogue, CatalogueNode[PackageEntry], read),
            Catalogue(self.summaries, CatalogueNode[PackageSummary], read),
        )


class SignedHead(NamedTuple):
    """An edition, with the bytes of its correctly signed head file."""

    edition: Edition
    data: bytes

    @classmethod
    def sign(cls, edition: Edition, key: SecretKey) -> Self:
        """Create the head file for an edition."""
        document = {"format_version": FORMAT_VERSION, **msgspec.to_builtins(edition)}
        document["sig"] = key.sign(_signing_digest(document))
        return cls(edition, msgspec.json.format(msgspec.json.encode(document)) + b"\n")

    @classmethod
    def verify(cls, data: bytes, location: str) -> Self:
        """Parse a head file, and check that it is signed by the key that it names.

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
            raise index_changed_error(location, f"the signature of {HEAD_FILE} does not hold")

        version = document.get("format_version")
        if version != FORMAT_VERSION:
            message = f"the index at {location} has format version {quoted(version)}"
            raise fetch_error("index-too-new", message, "upgrade geopkg")
        try:
            return cls(msgspec.convert({**document, "npub": key.npub}, Edition), data)
        except ValueError as cause:
            raise malformed_error(str(cause)) from cause

    def check_key(self, npub: str | None, location: str) -> None:
        """Raise GeopkgError unless `npub` signed this head. None accepts any key."""
        if npub not in (None, self.edition.npub):
            raise wrong_key_error(location, self.edition.npub, str(npub))

    def check_no_rollback(self, seen: Edition, location: str) -> None:
        """Raise GeopkgError unless this is the edition `seen` or a later one of the same index."""
        self.check_consistent(seen, location)
        if self.edition.serial < seen.serial:
            raise rollback_error(location, self.edition.serial, seen.serial)

    def check_consistent(self, seen: Edition, location: str) -> None:
        """Raise GeopkgError unless this edition and `seen` can belong to the same index.

        They need the same key and name and, if their serials are equal, the same contents.
        """
        self.check_key(seen.npub, location)
        edition = self.edition
        if edition.name != seen.name:
            raise key_reused_error(location, edition.name, seen.name)
        if edition.serial == seen.serial and edition != seen:
            reason = f"edition {edition.serial} has been seen with other contents"
            raise index_changed_error(location, reason)


def _parse_json(data: bytes, location: str) -> dict[str, Any]:
    if data.lstrip().startswith(b"<"):  # a login page, or a site with a catch-all page
        raise no_index_error(location, f"{HEAD_FILE} is a web page")
    try:
        document = json.loads(data) if len(data) <= limits.INDEX_HEAD_SIZE else None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise index_changed_error(location, f"{HEAD_FILE} is damaged")
    return document


def _signing_digest(document: dict[str, Any]) -> bytes:
    """Return the hash that is signed, which covers every field except the signature."""
    signed = {name: value for name, value in document.items() if name != "sig"}
    return hashlib.sha256(_SIGNATURE_PREFIX + rfc8785.dumps(signed)).digest()
