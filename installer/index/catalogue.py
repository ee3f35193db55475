"""Reads and updates an index's catalogue: its list of packages, sorted by id.

The list is stored in files called nodes. Each "shard" node holds one range of ids, and the root
node lists the shards, so looking up or changing one package needs only the root and one shard. The
caller supplies the functions that read and write the nodes.
"""

import gzip
import math
import re
import zlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from operator import attrgetter
from typing import Any, Generic

import msgspec

from .. import limits
from .errors import malformed_error
from .model import Blob, CatalogueNode, EntryT, Shard
from .once import OnceCache

ReadBlob = Callable[[Blob], bytes]
"""Returns the verified bytes of the package-list file that has this hash and size."""
WriteBlob = Callable[[bytes], Blob]
"""Stores the bytes of one file of a package list, and returns their hash and size."""

# A shard that grows past this size, measured before compression, is split.
_MAX_SHARD_SIZE = 48 * limits.KB
_GZIP_WBITS = 16 + zlib.MAX_WBITS


class Catalogue(Generic[EntryT]):
    """The list of packages in one published state of an index, sorted by id.

    Its items are either full entries or short summaries for searching. It is split by id into files
    ("shards"), which a root file lists and which are read on first use. Methods raise GeopkgError
    if a file cannot be read or is malformed.
    """

    def __init__(self, root: Blob, node_type: type[CatalogueNode[EntryT]], read: ReadBlob) -> None:
        self._node_type: type[CatalogueNode[EntryT]] = node_type
        self._root = root
        self._read = read
        self._nodes: OnceCache[Blob, CatalogueNode[EntryT]] = OnceCache()
        self._decompressed_size = 0

    def __iter__(self) -> Iterator[EntryT]:
        for shard in self.shards():
            yield from self.packages_in(shard)

    def find(self, package_id: str) -> EntryT | None:
        """Return the package with this id, or None. Only the relevant part of the list is read."""
        for entry in self.packages_near(package_id):
            if entry.id == package_id:
                return entry
        return None

    def packages_near(self, package_id: str) -> tuple[EntryT, ...]:
        """Return all the packages in the file of the list whose range of ids covers this id.

        The id itself need not be among them.
        """
        return self.packages_in(self.shard_for(package_id))

    def packages_in(self, shard: Shard) -> tuple[EntryT, ...]:
        """Return the packages in one of the files that the list is split into."""
        return self._load_node(shard.node).packages

    def prefilter(self, terms: Iterable[str]) -> Iterator[EntryT]:
        """Yield every package that matches all the search terms, along with some that do not.

        The caller must test each. The list is split into files, and a file whose raw text lacks one
        of the words is skipped without parsing its JSON, which saves most of a search's time.
        """
        words = [word for term in terms for word in re.findall(r"\w+", term.casefold())]
        for shard in self.shards():
            text = self._read_json(shard.node)
            folded = text.decode("utf-8", "replace").casefold()
            if all(word in folded for word in words):
                yield from self._decode_node(text).packages

    def shards(self) -> tuple[Shard, ...]:
        """Return references to the files that the list is split into, in order of package id.

        A small list fits in its root file, which is then the only one returned.
        """
        shards = self._load_node(self._root).shards
        if len(shards) > limits.INDEX_SHARDS:
            raise malformed_error(f"it has more than {limits.INDEX_SHARDS:,} shards")
        return shards or (Shard("", self._root),)

    def shard_for(self, package_id: str) -> Shard:
        """Return a reference to the file of the list whose range of ids covers this id."""
        shards = self.shards()
        next_position = bisect_right(shards, package_id, key=attrgetter("first"))
        return shards[max(next_position - 1, 0)]

    def node_blobs(self) -> set[Blob]:
        """Return the hash and size of every file that stores this list, including its root."""
        return {self._root, *(shard.node for shard in self.shards())}

    def write_changes(self, changes: Iterable[EntryT], write: WriteBlob) -> Blob:
        """Write a new version of the list, with the entries in `changes` added or replaced.

        Returns the hash and size of the new root file, which names the files that the list is split
        into. Only the affected files are written. This object still describes the old list.
        """
        changes_by_shard: dict[Shard, list[EntryT]] = defaultdict(list)
        for entry in changes:
            changes_by_shard[self.shard_for(entry.id)].append(entry)

        shards: list[Shard] = []
        for shard in self.shards():
            if shard in changes_by_shard:
                shards += self._rewrite_shard(shard, changes_by_shard[shard], write)
            else:
                shards.append(shard)

        if len(shards) == 1:
            return shards[0].node
        return write(encode_node(CatalogueNode(shards=tuple(shards))))

    def rebuild_shards(self, entries: Iterable[EntryT]) -> Iterator[bytes]:
        """Yield the bytes of each file that the list is split into, given all its entries by id."""
        for _, part in groupby(entries, key=lambda entry: self.shard_for(entry.id)):
            yield encode_node(CatalogueNode(packages=tuple(part)))

    def _rewrite_shard(
        self, shard: Shard, changes: list[EntryT], write: WriteBlob
    ) -> Iterator[Shard]:
        """Write a new copy of one file of the list, with `changes` added or replaced.

        Yields a reference to it, or to several files if it has grown too large for one.
        """
        by_id = {entry.id: entry for entry in (*self.packages_in(shard), *changes)}
        entries = [by_id[package_id] for package_id in sorted(by_id)]
        for part in _split_evenly(entries):
            yield Shard(part[0].id, write(encode_node(CatalogueNode(packages=part))))

    def _load_node(self, blob: Blob) -> CatalogueNode[EntryT]:
        return self._nodes.get_or_compute(blob, lambda: self._decode_node(self._read_json(blob)))

    def _read_json(self, blob: Blob) -> bytes:
        """Read and decompress one file of the package list.

        Raises GeopkgError if it, or the total read for this list so far, is over a size limit.
        """
        decompressor = zlib.decompressobj(_GZIP_WBITS)
        try:
            text = decompressor.decompress(self._read(blob), limits.INDEX_NODE_SIZE)
        except zlib.error as cause:
            raise malformed_error(f"its package list is not valid gzip data: {cause}") from cause
        self._decompressed_size += len(text)
        if decompressor.unconsumed_tail or self._decompressed_size > limits.UNPACKED_SIZE:
            raise malformed_error("its package list exceeds the size limit")
        return text

    def _decode_node(self, text: bytes) -> CatalogueNode[EntryT]:
        try:
            return msgspec.json.decode(text, type=self._node_type)
        except (ValueError, RecursionError) as cause:
            raise malformed_error(f"its package list cannot be read: {cause}") from cause


def encode_node(node: CatalogueNode[Any]) -> bytes:
    """Encode one file of an index's package list as gzipped JSON.

    The gzip header has no timestamp, so equal contents give equal hashes.
    """
    return gzip.compress(msgspec.json.encode(node), mtime=0)


def write_new_list(
    entries: Iterable[EntryT], node_type: type[CatalogueNode[EntryT]], write: WriteBlob
) -> Blob:
    """Write a list of at least one entry from nothing, and return its root file's hash and size."""
    empty = encode_node(CatalogueNode())
    catalogue = Catalogue(Blob.from_bytes(empty), node_type, lambda _: empty)
    return catalogue.write_changes(entries, write)


def _split_evenly(entries: list[EntryT]) -> Iterator[tuple[EntryT, ...]]:
    """Split entries into consecutive parts of similar size, to be stored one part to a file.

    Each part's JSON is up to about `_MAX_SHARD_SIZE`, and can exceed that by one entry.
    """
    sizes = [len(msgspec.json.encode(entry)) for entry in entries]
    part_count = math.ceil(sum(sizes) / _MAX_SHARD_SIZE)
    target_size = sum(sizes) / part_count
    start = part_size = 0
    for end, size in enumerate(sizes, 1):
        part_size += size
        if part_size >= target_size or end == len(entries):
            yield tuple(entries[start:end])
            start, part_size = end, 0
