"""What the user has agreed to, and whom they trust."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Terms:
    yes: bool = False
    allow: frozenset[str] | None = None
    force: bool = False
    require_signature: bool = False
    allow_bad_signature: bool = False
    allow_new_key: bool = False
    signer: str | None = None
    """The npub that must have signed. Naming it accepts it in place of a pinned key."""
    into: Path | None = None
    enabled: bool | None = None


def allowance(values: Iterable[str] | None) -> frozenset[str] | None:
    """Read `--allow a,b --allow c`."""
    if values is None:
        return None
    names = (name.strip() for value in values for name in value.split(","))
    return frozenset(filter(None, names))
