"""The list of packages, in shards by id, so that one package costs one shard to read or change."""

import gzip
import math
import zlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import msgspec

from .. import limits
from .faults import malformed
from .model import Blob, Listed, Node, Shard
from .once import Once

Read = Callable[[Blob], bytes]
Write = Callable[[bytes], Blob]

# Before compression. A shard that grows past it is split.
_SHARD_SIZE = 48 * limits.KB
_GZIP = 16 + zlib.MAX_WBITS
_DECODER = msgspec.json.Decoder(Node)


class Catalogue:
    def __init__(self, root: Blob, read: Read) -> None:
        self._root = root
        self._read = read
        self._nodes: Once[Blob, Node] = Once()
        self._unpacked = 0

    def shards(self) -> tuple[Shard, ...]:
        shards = self._node(self._root).shards
        if len(shards) > limits.INDEX_SHARDS:
            raise malformed(f"it has more than {limits.INDEX_SHARDS:,} shards")
        return shards or (Shard("", self._root),)

    def nodes(self) -> set[Blob]:
        return {self._root, *(shard.node for shard in self.shards())}

    def packages_in(self, shard: Shard) -> tuple[Listed, ...]:
        return self._node(shard.node).packages

    def __iter__(self) -> Iterator[Listed]:
        for shard in self.shards():
            yield from self.packages_in(shard)

    def find(self, package_id: str) -> Listed | None:
        return next((each for each in self.near(package_id) if each.id == package_id), None)

    def near(self, package_id: str) -> tuple[Listed, ...]:
        """The packages of the shard in which that id belongs."""
        return self.packages_in(self.shard_for(package_id))

    def changed(self, changes: Iterable[Listed], write: Write) -> Blob:
        """The root of a catalogue that has these too, in place of any with their ids."""
        arriving: dict[Shard, list[Listed]] = defaultdict(list)
        for listed in changes:
            arriving[self.shard_for(listed.id)].append(listed)

        shards = []
        for shard in self.shards():
            if shard not in arriving:
                shards.append(shard)
                continue
            by_id = {each.id: each for each in (*self.packages_in(shard), *arriving[shard])}
            for part in _split([by_id[key] for key in sorted(by_id)]):
                shards.append(Shard(part[0].id, write(encoded(Node(packages=part)))))
        return shards[0].node if len(shards) == 1 else write(encoded(Node(shards=tuple(shards))))

    def shard_for(self, package_id: str) -> Shard:
        shards = self.shards()
        return shards[max(bisect_right(shards, package_id, key=lambda each: each.first) - 1, 0)]

    def _node(self, blob: Blob) -> Node:
        return self._nodes.get(blob, lambda: self._decoded(self._read(blob)))

    def _decoded(self, data: bytes) -> Node:
        try:
            inflater = zlib.decompressobj(_GZIP)
            text = inflater.decompress(data, limits.INDEX_NODE)
            self._unpacked += len(text)
            if inflater.unconsumed_tail or self._unpacked > limits.UNPACKED_SIZE:
                raise malformed("its list of packages is longer than geopkg reads")
            return _DECODER.decode(text)
        except (zlib.error, ValueError, RecursionError) as fault:
            raise malformed(f"its list of packages cannot be read: {fault}") from fault


def encoded(node: Node) -> bytes:
    return gzip.compress(msgspec.json.encode(node), mtime=0)


def _split(packages: list[Listed]) -> Iterator[tuple[Listed, ...]]:
    """Into parts of about one size."""
    sizes = [len(msgspec.json.encode(each)) for each in packages]
    share = sum(sizes) / math.ceil(sum(sizes) / _SHARD_SIZE)
    start = filled = 0
    for end, size in enumerate(sizes, 1):
        filled += size
        if filled >= share or end == len(packages):
            yield tuple(packages[start:end])
            start, filled = end, 0
