"""A list of packages, in shards by id, so that one package costs one shard to read or change."""

import gzip
import math
import re
import zlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import Any, Generic

import msgspec

from .. import limits
from .errors import malformed_error
from .model import Blob, CatalogueNode, Item, Shard
from .once import OnceCache

ReadBlob = Callable[[Blob], bytes]
WriteBlob = Callable[[bytes], Blob]

# Before compression. A shard that grows past it is split.
_SHARD_SIZE = 48 * limits.KB
_GZIP = 16 + zlib.MAX_WBITS


class Catalogue(Generic[Item]):
    def __init__(self, root: Blob, kind: type[CatalogueNode[Item]], read: ReadBlob) -> None:
        self._kind: type[CatalogueNode[Item]] = kind
        self._root = root
        self._read = read
        self._nodes: OnceCache[Blob, CatalogueNode[Item]] = OnceCache()
        self._unpacked = 0

    def shards(self) -> tuple[Shard, ...]:
        shards = self._node(self._root).shards
        if len(shards) > limits.INDEX_SHARDS:
            raise malformed_error(f"it has more than {limits.INDEX_SHARDS:,} shards")
        return shards or (Shard("", self._root),)

    def node_blobs(self) -> set[Blob]:
        return {self._root, *(shard.node for shard in self.shards())}

    def packages_in(self, shard: Shard) -> tuple[Item, ...]:
        return self._node(shard.node).packages

    def __iter__(self) -> Iterator[Item]:
        for shard in self.shards():
            yield from self.packages_in(shard)

    def prefilter(self, terms: Iterable[str]) -> Iterator[Item]:
        """Less the shards whose very text lacks a term, which saves most of the time."""
        words = [word for term in terms for word in re.findall(r"\w+", term.casefold())]
        for shard in self.shards():
            text = self._inflated(shard.node)
            folded = text.decode("utf-8", "replace").casefold()
            if all(word in folded for word in words):
                yield from self._decoded(text).packages

    def find(self, package_id: str) -> Item | None:
        return next(
            (each for each in self.packages_near(package_id) if each.id == package_id), None
        )

    def packages_near(self, package_id: str) -> tuple[Item, ...]:
        """The packages of the shard in which that id belongs."""
        return self.packages_in(self.shard_for(package_id))

    def write_changes(self, changes: Iterable[Item], write: WriteBlob) -> Blob:
        """The root of a catalogue that has these too, in place of any with their ids."""
        arriving: dict[Shard, list[Item]] = defaultdict(list)
        for listed in changes:
            arriving[self.shard_for(listed.id)].append(listed)

        shards: list[Shard] = []
        for shard in self.shards():
            shards += self._merged(shard, arriving[shard], write) if shard in arriving else [shard]
        return (
            shards[0].node
            if len(shards) == 1
            else write(encode_node(CatalogueNode(shards=tuple(shards))))
        )

    def shard_for(self, package_id: str) -> Shard:
        shards = self.shards()
        after = bisect_right(shards, package_id, key=attrgetter("first"))
        return shards[max(after - 1, 0)]

    def _merged(self, shard: Shard, arriving: list[Item], write: WriteBlob) -> Iterator[Shard]:
        by_id = {each.id: each for each in (*self.packages_in(shard), *arriving)}
        for part in _split([by_id[key] for key in sorted(by_id)]):
            yield Shard(part[0].id, write(encode_node(CatalogueNode(packages=part))))

    def _node(self, blob: Blob) -> CatalogueNode[Item]:
        return self._nodes.get(blob, lambda: self._decoded(self._inflated(blob)))

    def _inflated(self, blob: Blob) -> bytes:
        inflater = zlib.decompressobj(_GZIP)
        try:
            text = inflater.decompress(self._read(blob), limits.INDEX_NODE_SIZE)
        except zlib.error as fault:
            raise malformed_error(f"its list of packages is not gzip: {fault}") from fault
        self._unpacked += len(text)
        if inflater.unconsumed_tail or self._unpacked > limits.UNPACKED_SIZE:
            raise malformed_error("its list of packages is longer than geopkg reads")
        return text

    def _decoded(self, text: bytes) -> CatalogueNode[Item]:
        try:
            return msgspec.json.decode(text, type=self._kind)
        except (ValueError, RecursionError) as fault:
            raise malformed_error(f"its list of packages cannot be read: {fault}") from fault


def encode_node(node: CatalogueNode[Any]) -> bytes:
    return gzip.compress(msgspec.json.encode(node), mtime=0)


def _split(packages: list[Item]) -> Iterator[tuple[Item, ...]]:
    """Into parts of about one size."""
    sizes = [len(msgspec.json.encode(each)) for each in packages]
    share = sum(sizes) / math.ceil(sum(sizes) / _SHARD_SIZE)
    start = filled = 0
    for end, size in enumerate(sizes, 1):
        filled += size
        if filled >= share or end == len(packages):
            yield tuple(packages[start:end])
            start, filled = end, 0
