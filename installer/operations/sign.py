"""`sign`: write a package's signature into its manifest."""

from dataclasses import replace
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.json_files import utc_timestamp
from geopkg.registry.root import absolute_path

from ..authoring.manifest_editor import ManifestEditor
from ..authoring.secret_keys import load_author_key
from ..export.installed import UserFileFilter
from ..export.working_copy import read_working_copy
from ..formats.geogram.signature import compute_package_digest
from ..formats.table import JSON_MANIFEST
from ..inventory.descriptions import describe_package
from ..nostr.keys import PublicKey, SecretKey
from ..reporting.errors import ExitCode, make_error
from ..reporting.results import Result
from ..settings import Settings
from .fetching import open_session

_FIXED_BY_SIGNING = ("signature-invalid", "npub-invalid")


def sign(folder: Path, key_file: Path | None, force: bool, settings: Settings) -> Result:
    """Validate the package in `folder`, and write a signature and the public key into its manifest.

    If the manifest names another author's key, that is an error unless `force` is true. A valid
    signature by the same key is left as it is.
    """
    author = load_author_key(key_file)
    key, npub = author.key, author.key.public.npub
    with open_session(settings, UserFileFilter(settings)) as session:
        working_copy = read_working_copy(folder, session, key)
        package, digests = working_copy.package, working_copy.tree.digests()

    if PublicKey.from_npub(package.npub) and package.npub != npub and not force:
        message = f"author.npub in the manifest is {package.npub}, but the signing key is {npub}"
        if author.default_file:
            message += f", from {author.default_file}"
        hint = (
            "sign with the author's key, or pass --force to change the key; "
            "existing users will then have to accept the new key"
        )
        raise make_error(ExitCode.CONSENT, "signer-mismatch", message, hint)

    changed = package.signer != npub
    if changed:
        file = absolute_path(folder) / JSON_MANIFEST
        disk.write_atomically(file, _add_signature(file.read_bytes(), digests, key))

    signed = replace(package, npub=npub, signature="verified")
    result = describe_package(signed, "signed" if changed else "unchanged", author_npub=npub)
    warnings = [
        finding for finding in working_copy.warnings if finding.code not in _FIXED_BY_SIGNING
    ]
    warnings += working_copy.export_warnings
    details = {"files": sorted(digests), **author.details}
    return Result((result,), tuple(warnings), changed, details=details)


def _add_signature(manifest: bytes, digests: dict[str, str], key: SecretKey) -> bytes:
    editor = ManifestEditor(manifest)
    if editor.value.get("author") is None:
        editor.set((), "author", {"npub": key.public.npub})
    else:
        editor.set(("author",), "npub", key.public.npub)

    covered = {"signed_at": utc_timestamp(), "files": sorted(digests)}
    digest = compute_package_digest({**editor.value, "signature": covered}, digests)
    editor.set((), "signature", {"hash": digest.hex(), "sig": key.sign(digest), **covered})
    return editor.encode()
