"""The head: the one file of an index that changes, and whose signature covers all the others."""

import hashlib
import json
from typing import Any, NamedTuple, Self

import msgspec
import rfc8785

from .. import limits
from ..diagnostics import quoted
from ..errors import fetch_error
from ..nostr.keys import PublicKey, SecretKey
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

# So that nothing else that the key has signed can pass for a head.
_PURPOSE = b"geopkg-index\n"


class Edition(msgspec.Struct, frozen=True):
    name: str
    npub: str
    serial: int
    """One more with each change. It stands in for a date, since clocks are wrong."""
    packages: int
    catalogue: Blob
    summaries: Blob
    """These two are the roots of the lists."""

    def open_catalogues(
        self, read: ReadBlob
    ) -> tuple[Catalogue[PackageEntry], Catalogue[PackageSummary]]:
        return (
            Catalogue(self.catalogue, CatalogueNode[PackageEntry], read),
            Catalogue(self.summaries, CatalogueNode[PackageSummary], read),
        )


class SignedHead(NamedTuple):
    edition: Edition
    data: bytes

    @classmethod
    def sign(cls, edition: Edition, key: SecretKey) -> Self:
        document = {"format_version": FORMAT_VERSION, **msgspec.to_builtins(edition)}
        document["sig"] = key.sign(_digest(document))
        return cls(edition, msgspec.json.format(msgspec.json.encode(document)) + b"\n")

    @classmethod
    def verify(cls, data: bytes, location: str) -> Self:
        """Signed by the key that it names. Whether that is the right key is the caller's to say."""
        document = _document(data, location)
        key = PublicKey.from_npub(str(document.get("npub")))
        try:
            is_signed = key and key.has_signed(_digest(document), str(document.get("sig")))
        except (ValueError, RecursionError):  # it has no canonical form
            is_signed = False
        if key is None or not is_signed:
            raise index_changed_error(location, f"the signature of {HEAD_FILE} does not hold")

        version = document.get("format_version")
        if version != FORMAT_VERSION:
            message = f"the index at {location} has format version {quoted(version)}"
            raise fetch_error("index-too-new", message, "upgrade geopkg")
        try:
            return cls(msgspec.convert({**document, "npub": key.npub}, Edition), data)
        except ValueError as fault:
            raise malformed_error(str(fault)) from fault

    def check_key(self, npub: str | None, location: str) -> None:
        if npub not in (None, self.edition.npub):
            raise wrong_key_error(location, self.edition.npub, str(npub))

    def check_no_rollback(self, seen: Edition, location: str) -> None:
        """That it is the edition which has been seen, or a later one of the same index."""
        self.check_consistent(seen, location)
        if self.edition.serial < seen.serial:
            raise rollback_error(location, self.edition.serial, seen.serial)

    def check_consistent(self, seen: Edition, location: str) -> None:
        """That the two can be editions of one index."""
        self.check_key(seen.npub, location)
        own = self.edition
        if own.name != seen.name:
            raise key_reused_error(location, own.name, seen.name)
        if own.serial == seen.serial and own != seen:
            raise index_changed_error(
                location, f"edition {own.serial} has been seen with other contents"
            )


def _document(data: bytes, location: str) -> dict[str, Any]:
    if data.lstrip().startswith(b"<"):  # a login page, or a site that answers every address
        raise no_index_error(location, f"{HEAD_FILE} is a web page")
    try:
        document = json.loads(data) if len(data) <= limits.INDEX_HEAD_SIZE else None
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict):
        raise index_changed_error(location, f"{HEAD_FILE} is damaged")
    return document


def _digest(document: dict[str, Any]) -> bytes:
    signed = {name: value for name, value in document.items() if name != "sig"}
    return hashlib.sha256(_PURPOSE + rfc8785.dumps(signed)).digest()
