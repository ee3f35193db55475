"""Defines `Candidate`, a package that has been fetched and validated but not yet installed.

Fetching produces candidates, and the code that plans an install or update consumes them.
"""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from geopkg.registry.package import Package
from geopkg.registry.receipts import Origin, Receipt, content_hash

from ..reporting.diagnostics import Diagnostic
from ..reporting.errors import ExitCode, make_error
from .tree import FileEntry, Tree


@dataclass(frozen=True)
class Candidate:
    """A package that has been fetched and checked, and is ready to be installed."""

    package: Package
    origin: Origin
    """Where it came from. This is saved with the package when it is installed."""
    digests: dict[str, str]
    """The SHA-256 of each file, by path."""
    files: Mapping[str, Callable[[], bytes]]
    """A function that reads each file, by path."""
    warnings: tuple[Diagnostic, ...] = ()
    size: int | None = None
    """The total size of its files in bytes, if it was fetched and not taken from the store."""
    is_older_commit: bool = False
    """Whether its commit is known to be an ancestor of the installed package's commit."""

    @classmethod
    def from_folder(cls, receipt: Receipt, folder: Path) -> Self:
        """Describe the package installed in `folder` so that it can be installed again from there.

        `receipt` is geopkg's list of the package's files and their hashes. Files in its data
        folder, which belong to the user, are not read. Reading a file that has been changed raises
        GeopkgError.
        """
        return cls.from_files(receipt, {path: folder / path for path in receipt.owned_files})

    @classmethod
    def from_files(cls, receipt: Receipt, locations: dict[str, Path]) -> Self:
        """Describe a previously installed package so that it can be installed from files on disk.

        `receipt` is what geopkg saved when it installed the package, including each file's hash.
        `locations` maps each path in the package to where that file is. The files are read only
        when needed, and one whose hash differs then raises GeopkgError.
        """
        files = {
            path: partial(_read_unchanged, file, receipt.files[path])
            for path, file in locations.items()
        }
        return cls(receipt.package, receipt.origin, receipt.files, files)

    def read_tree(self) -> Tree:
        """Read all the package's files into memory."""
        return Tree({path: FileEntry.from_bytes(read()) for path, read in self.files.items()})

    @property
    def content_hash(self) -> str:
        """One SHA-256 for the whole package, computed from the paths and hashes of its files."""
        return content_hash(self.digests)


def _read_unchanged(file: Path, digest: str) -> bytes:
    """Return a file's content. Raises GeopkgError if its SHA-256 is not `digest`."""
    data = file.read_bytes()
    if hashlib.sha256(data).hexdigest() != digest:
        raise make_error(
            ExitCode.STORE, "store-changed", f"{file} changed while geopkg was running", "try again"
        )
    return data


def require_signature(package: Package, signer: str | None) -> None:
    """Raise GeopkgError unless the package has a valid signature.

    If `signer`, a public key, is given, the signature must also be by that key.
    """
    if package.signature != "verified":
        state = "is unsigned" if package.signature == "unsigned" else "has an invalid signature"
        message = f"{package.id} {state}, and a signature is required"
        hint = "ask its author to run `geopkg sign`"
        raise make_error(ExitCode.CONSENT, "signature-required", message, hint)
    if signer and package.signer != signer:
        message = f"{package.id} is signed by {package.signer}, not by {signer}"
        hint = "ask the package's author which key is correct"
        raise make_error(ExitCode.CONSENT, "signer-mismatch", message, hint)
