"""A package's metadata, in the same shape for every manifest format.

These dataclasses are saved in the JSON file that geopkg keeps about each installed package, so
their field names are part of that file format.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

Risk = Literal["high", "medium", "low", "unrated"]
SignatureState = Literal["verified", "unsigned", "invalid"]


@dataclass(frozen=True)
class Permission:
    """A permission that a package asks for in its manifest, and how risky it is to grant."""

    name: str
    risk: Risk = "unrated"


@dataclass(frozen=True)
class Dependency:
    """A package's need for another package, within a range of versions.

    `name` is matched against the names that other packages list in `Package.provides`.
    """

    name: str
    range: str = "*"
    optional: bool = False
    from_host: bool = False
    """The application that runs the package normally includes it, so it need not be installed."""


@dataclass(frozen=True)
class Package:
    """A package's metadata from its validated manifest: id, version, permissions and so on."""

    format: str
    id: str
    folder_name: str
    name: str
    version: str
    kind: str = "app"
    description: str = ""
    author: str = ""
    npub: str = ""
    """The author's Nostr public key, as the manifest claims it. `signer` is the verified one."""
    license: str = ""
    repository: str = ""
    min_host_version: str = ""
    signature: SignatureState = "unsigned"
    platforms: tuple[str, ...] = ()
    target: str | None = None
    """The one platform that the package was checked for, to which `permissions` apply."""
    permissions: tuple[Permission, ...] = ()
    requires: tuple[Dependency, ...] = ()
    provides: tuple[str, ...] = ()
    """The names by which other packages can depend on this one."""
    hooks: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    """Where an extension hooks into each built-in Geogram app, exactly as the manifest has it."""
    translations: dict[str, dict[str, str]] = field(default_factory=dict)
    """The "name" and "description" in each language, where the manifest gives them."""
    icons: tuple[str, ...] = ()
    """The paths of the icons that the manifest names. The files need not exist."""

    @property
    def permission_names(self) -> list[str]:
        return [permission.name for permission in self.permissions]

    @property
    def signer(self) -> str | None:
        """The author's Nostr public key if the package's signature was verified, or else None."""
        return self.npub if self.signature == "verified" else None
