"""A package may be installed into several projects. This tells which copy a command means."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from geopkg.registry.package import Package
from geopkg.registry.records import Record
from geopkg.registry.root import is_same_folder


class Destination(NamedTuple):
    format: str
    id: str
    into: str
    """Empty for the store's own folder."""

    @classmethod
    def of(cls, package: Package | Record, into: Path | str | None) -> "Destination":
        return cls(package.format, package.id, str(into or ""))


def copy_to_replace(
    copies: Sequence[Record], target: Destination, moves: bool, spoken_for: Collection[Destination]
) -> Record | None:
    """Of the records with the target's id. None means that the target is one more copy.

    With `moves`, a sole copy elsewhere comes along, unless the command wants it where it is.
    """
    for record in copies:
        if is_same_folder(record.into, target.into):
            return record
    free = [each for each in copies if Destination.of(each, each.into) not in spoken_for]
    are_all_in_projects = target.into and all(each.into for each in free)
    if free and (not are_all_in_projects or (moves and len(free) == 1)):
        return free[0]
    return None
