"""Gets the files of one version: by deltas from a version that is at hand, or else whole."""

from collections.abc import Callable

from geopkg.registry.receipts import content_hash

from .. import limits
from ..diagnostics import error
from ..errors import validation_error
from ..tree import Tree
from . import packs
from .faults import malformed_error
from .model import Delta, IndexFile, PackageEntry, VersionEntry
from .reader import IndexReader

FindDeltaBase = Callable[[str], Tree | None]
"""The files that have a content hash, if this machine has them."""

# Each delta is a round trip, which on a slow link takes as long as this many bytes.
_REQUEST_COST = 8 * limits.KB


def download_version(
    index: IndexReader,
    listed: PackageEntry,
    version: VersionEntry,
    at_hand: FindDeltaBase,
    max_size: int,
) -> Tree:
    if version.unpacked_size > max_size:
        size, limit = map(limits.format_size, (version.unpacked_size, max_size))
        message = f"{listed.id} {version.version} is {size}, over the limit of {limit}"
        raise validation_error(error("package-too-large", message, "--max-size raises the limit"))

    base, deltas = _way_to(version, listed, at_hand, max_size)
    if base is None:
        data = packs.decompress(index.read(IndexFile.pack(version.pack)), max_size)
    else:
        data = packs.serialize(base)
        for delta in deltas:
            data = packs.decompress(index.read(IndexFile.pack(delta.pack)), max_size, data)

    tree = packs.parse(data)
    if content_hash(tree.digests()) != version.content_hash:
        raise malformed_error(
            f"the files of {listed.id} {version.version} are not those that it lists"
        )
    return tree


def _way_to(
    version: VersionEntry, listed: PackageEntry, at_hand: FindDeltaBase, max_size: int
) -> tuple[Tree | None, list[Delta]]:
    """The files to start from and the deltas to apply, if that is cheaper than the whole."""
    usable = (each for each in listed.versions if each.unpacked_size <= max_size)
    leading_to = {each.content_hash: each.delta for each in usable if each.is_offered}
    deltas: list[Delta] = []
    wanted, room = version.content_hash, version.pack.size + _REQUEST_COST
    while delta := leading_to.pop(wanted, None):
        room -= delta.pack.size + _REQUEST_COST
        if room <= 0:
            break
        deltas.insert(0, delta)
        if base := at_hand(delta.base):
            return base, deltas
        wanted = delta.base
    return None, []
