"""Computes the digest that a Geogram package's author signs, and verifies the signature.

docs/reference/signatures.md specifies the scheme.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import rfc8785

from ...checks.json_reader import JsonNode
from ...nostr.keys import PublicKey
from ...reporting.diagnostics import listed
from ..table import JSON_MANIFEST


def compute_package_digest(manifest: Mapping[str, Any], digests: Mapping[str, str]) -> bytes:
    """Return the SHA-256 digest of a whole package, which is what its author signs.

    `digests` maps the path of every file to its SHA-256 in hex. For manifest.json, the hash of
    `canonicalize_manifest(manifest)` is used instead, since the file itself holds the signature.
    """
    hashes = {**digests, JSON_MANIFEST: hashlib.sha256(canonicalize_manifest(manifest)).hexdigest()}
    return hashlib.sha256("".join(hashes[path] for path in sorted(hashes)).encode()).digest()


def canonicalize_manifest(manifest: Mapping[str, Any]) -> bytes:
    """Return the manifest as canonical JSON (RFC 8785), to be hashed for its signature.

    "signature.hash" and "signature.sig" are left out, since they are computed from the result. The
    signature therefore covers "signature.signed_at" and "signature.files", but not the file's
    layout or encoding.
    """
    signature = manifest["signature"].items()
    covered = {key: value for key, value in signature if key not in ("hash", "sig")}
    # To RFC 8785, as to JavaScript, every number is a double.
    as_doubles = json.loads(json.dumps({**manifest, "signature": covered}), parse_int=float)
    return rfc8785.dumps(as_doubles)


def find_signature_problem(manifest: JsonNode, digests: Mapping[str, str]) -> str | None:
    """Return why the signature in the manifest is invalid, or None if it is valid.

    It must be made with the key in the manifest's "author.npub", and cover exactly the files in
    `digests`, which maps each path in the package to its SHA-256 in hex.
    """
    signature = manifest["signature"]
    key = PublicKey.from_npub(manifest["author"]["npub"].text)
    if key is None:
        return "author.npub is missing or is not a valid public key"

    signed = signature["files"].texts()
    if unsigned := sorted(set(digests).difference(signed)):
        return f"it does not cover {listed(unsigned, 5)}"
    if absent := sorted(set(signed).difference(digests)):
        return f"it covers {listed(absent, 5)}, which the package does not contain"
    if len(signed) != len(digests):
        return "signature.files lists a file more than once"

    digest = compute_package_digest(manifest.value, digests)
    if digest.hex() != signature["hash"].text.lower():
        return "a file or the manifest has changed since the package was signed"
    if not key.has_signed(digest, signature["sig"].text):
        return "it was not made with the key in author.npub"
    return None
