"""What the user has asked for and agreed to, and whom they trust."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple


class Selection(NamedTuple):
    """Which packages to take from a source."""

    ref: str | None = None
    path: str | None = None
    sha256: str | None = None
    format: str | None = None
    every_package: bool = False
    author: str | None = None


class Terms(NamedTuple):
    yes: bool = False
    allow: frozenset[str] | None = None
    allow_is_whole: bool = False
    """Otherwise `allow` adds to the consent that was given before."""
    carry_extras: bool = True
    """Whether files that the user added stay in the folder, or are set aside."""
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
