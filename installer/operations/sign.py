"""`sign`: write a package's signature into its manifest."""

from dataclasses import replace
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.json_files import utc_timestamp
from geopkg.registry.root import absolute_path

from ..authoring.manifest_editor import ManifestEditor
from ..authoring.secret_keys import load_secret_key
from ..errors import ExitCode, make_error
from ..export.working_copy import read_working_copy
from ..formats.geogram.signature import compute_package_digest
from ..formats.table import JSON_MANIFEST
from ..inventory.descriptions import describe_package
from ..nostr.keys import PublicKey, SecretKey
from ..resolve.session import Session
from ..results import Result
from ..settings import Settings

_MENDED_BY_SIGNING = ("signature-invalid", "npub-invalid")


def sign(folder: Path, key_file: Path | None, force: bool, settings: Settings) -> Result:
    key = load_secret_key(key_file)
    npub = key.public.npub
    with Session(settings, for_export=True) as session:
        own = read_working_copy(folder, session, key)
        package, digests = own.package, own.tree.digests()

    if PublicKey.from_npub(package.npub) and package.npub != npub and not force:
        message = f"author.npub is {package.npub}, but this key is {npub}"
        hint = "use the author's key, or --force; users must then accept the new one"
        raise make_error(ExitCode.CONSENT, "signer-mismatch", message, hint)

    changed = package.signer != npub
    if changed:
        file = absolute_path(folder) / JSON_MANIFEST
        disk.write_atomically(file, _signed(file.read_bytes(), digests, key))

    signed = replace(package, npub=npub, signature="verified")
    result = describe_package(signed, "signed" if changed else "unchanged", author_npub=npub)
    warnings = [found for found in own.warnings if found.code not in _MENDED_BY_SIGNING]
    warnings += own.export_warnings
    return Result((result,), tuple(warnings), changed, details={"files": sorted(digests)})


def _signed(manifest: bytes, digests: dict[str, str], key: SecretKey) -> bytes:
    editor = ManifestEditor(manifest)
    if editor.value.get("author") is None:
        editor.set((), "author", {"npub": key.public.npub})
    else:
        editor.set(("author",), "npub", key.public.npub)

    covered = {"signed_at": utc_timestamp(), "files": sorted(digests)}
    digest = compute_package_digest({**editor.value, "signature": covered}, digests)
    editor.set((), "signature", {"hash": digest.hex(), "sig": key.sign(digest), **covered})
    return editor.encode()
