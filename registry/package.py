"""What a manifest says, in terms that hold for every format."""

from dataclasses import dataclass, field
from typing import Any, Literal

Risk = Literal["high", "medium", "low", "unrated"]
SignatureState = Literal["verified", "unsigned", "invalid"]


@dataclass(frozen=True)
class Permission:
    name: str
    risk: Risk = "unrated"


@dataclass(frozen=True)
class Dependency:
    name: str
    range: str = "*"
    optional: bool = False
    from_host: bool = False
    """The host normally ships it, so its absence from the store means nothing."""


@dataclass(frozen=True)
class Package:
    format: str
    id: str
    folder_name: str
    name: str
    version: str
    kind: str = "app"
    description: str = ""
    author: str = ""
    npub: str = ""
    license: str = ""
    repository: str = ""
    min_host_version: str = ""
    signature: SignatureState = "unsigned"
    platforms: tuple[str, ...] = ()
    target: str | None = None
    """The one platform that it was checked for, and whose permissions these are."""
    permissions: tuple[Permission, ...] = ()
    requires: tuple[Dependency, ...] = ()
    provides: tuple[str, ...] = ()
    hooks: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    """Each extended app's hooks, exactly as the manifest has them."""
    translations: dict[str, dict[str, str]] = field(default_factory=dict)
    """A language's "name" and "description", where the manifest gives them."""
    icons: tuple[str, ...] = ()
    """The paths at which the manifest says that an icon is. They need not be there."""

    @property
    def permission_names(self) -> list[str]:
        return [permission.name for permission in self.permissions]

    @property
    def signer(self) -> str | None:
        return self.npub if self.signature == "verified" else None
