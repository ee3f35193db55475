"""Which bytes a package's signature covers. docs/signatures.md specifies the same."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import rfc8785

from ...checks.json_reader import JsonNode
from ...diagnostics import listed
from ...nostr.keys import PublicKey
from ..table import JSON_MANIFEST


def compute_package_digest(manifest: Mapping[str, Any], digests: Mapping[str, str]) -> bytes:
    """`digests` has the SHA-256 of every file. The manifest's own is replaced."""
    every = {**digests, JSON_MANIFEST: hashlib.sha256(canonicalize_manifest(manifest)).hexdigest()}
    return hashlib.sha256("".join(every[path] for path in sorted(every)).encode()).digest()


def canonicalize_manifest(manifest: Mapping[str, Any]) -> bytes:
    signature = manifest["signature"].items()
    covered = {key: value for key, value in signature if key not in ("hash", "sig")}
    # To RFC 8785, as to JavaScript, every number is a double.
    as_doubles = json.loads(json.dumps({**manifest, "signature": covered}), parse_int=float)
    return rfc8785.dumps(as_doubles)


def find_signature_problem(manifest: JsonNode, digests: Mapping[str, str]) -> str | None:
    """None if the manifest's signature is its author's, and covers exactly these files."""
    signature = manifest["signature"]
    key = PublicKey.from_npub(manifest["author"]["npub"].text)
    if key is None:
        return "author.npub is missing or is not a public key"

    signed = signature["files"].texts()
    if unsigned := sorted(set(digests).difference(signed)):
        return f"it does not cover {listed(unsigned, 5)}"
    if absent := sorted(set(signed).difference(digests)):
        return f"it covers {listed(absent, 5)}, which the package lacks"
    if len(signed) != len(digests):
        return "it lists a file twice"

    digest = compute_package_digest(manifest.value, digests)
    if digest.hex() != signature["hash"].text.lower():
        return "a file or the manifest has changed since it was signed"
    if not key.has_signed(digest, signature["sig"].text):
        return "it was not made with the key in author.npub"
    return None
