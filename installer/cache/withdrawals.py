"""Remembers which versions of a package its index had withdrawn, when it was last looked up.

A withdrawal can then be reported without the network, and without the index's package list.
"""

from dataclasses import dataclass, field
from pathlib import Path

from . import records
from .cache import Cache
from .storage import INDEXES_BUCKET


@dataclass(frozen=True)
class Withdrawals:
    """The withdrawn versions of one package, according to one edition of its index."""

    serial: int = 0
    messages: dict[str, str] = field(default_factory=dict)
    """By each withdrawn version's content hash, a sentence that gives the reason."""


def get_withdrawals_file(cache: Cache, address: str) -> Path:
    """Return the file for the package at `index:NPUB/ID`. It may not exist."""
    return records.get_path(cache.folder / INDEXES_BUCKET, address)


def load_withdrawals(cache: Cache, address: str) -> Withdrawals:
    """Return what is known of the package at `index:NPUB/ID`."""
    # `Cache.load` would update the file's time, which `sync` would take for a change.
    return records.read(get_withdrawals_file(cache, address), address, Withdrawals) or Withdrawals()


def update_withdrawals(cache: Cache, address: str, seen: Withdrawals) -> Withdrawals:
    """Save `seen` unless a later edition is known, and return whichever is the later."""
    known = load_withdrawals(cache, address)
    if seen.serial < known.serial:
        return known
    if seen.messages != known.messages:
        cache.save(INDEXES_BUCKET, address, seen)
    return seen
