"""`Candidate`: the result of fetching, and the input of planning."""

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
    """Where it came from, as the receipt will record it."""
    digests: dict[str, str]
    """The SHA-256 of each file, by path."""
    files: Mapping[str, Callable[[], bytes]]
    """A function that reads each file, by path."""
    warnings: tuple[Diagnostic, ...] = ()
    is_older_commit: bool = False
    """Whether its commit is known to be an ancestor of the installed package's commit."""

    @classmethod
    def from_folder(cls, receipt: Receipt, folder: Path) -> Self:
        """Make a candidate from a package that is already installed in `folder`."""
        return cls.from_files(receipt, {path: folder / path for path in receipt.owned_files})

    @classmethod
    def from_files(cls, receipt: Receipt, locations: dict[str, Path]) -> Self:
        """Make a candidate from files in the store. `locations` maps each path to its file."""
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
        return content_hash(self.digests)


def _read_unchanged(file: Path, digest: str) -> bytes:
    """Read a file of the store. Raises GeopkgError if it no longer has this SHA-256."""
    data = file.read_bytes()
    if hashlib.sha256(data).hexdigest() != digest:
        raise make_error(ExitCode.STORE, "store-changed", f"{file} has just changed", "try again")
    return data


def require_signature(package: Package, signer: str | None) -> None:
    """Raise GeopkgError unless the package is validly signed, by `signer` if one is named."""
    if package.signature != "verified":
        state = "is unsigned" if package.signature == "unsigned" else "has an invalid signature"
        message = f"{package.id} {state}, and a signature is required"
        hint = "ask its author to run `geopkg sign`"
        raise make_error(ExitCode.CONSENT, "signature-required", message, hint)
    if signer and package.signer != signer:
        message = f"{package.id} is signed by {package.signer}, not by {signer}"
        hint = "find out from its author which key is theirs"
        raise make_error(ExitCode.CONSENT, "signer-mismatch", message, hint)
