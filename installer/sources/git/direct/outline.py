"""The names in a commit, as far as its trees have arrived."""

import stat
from collections.abc import Collection, Iterator

from dulwich.errors import ObjectFormatException
from dulwich.objects import parse_tree

from .... import limits
from ....tree import EntryKind, check_file_count, join_path
from ...network.faults import listing_too_long_error
from ..objects import ObjectStore

_KIND_BITS = 0o170000
_LINE_BYTES = 54  # what `git ls-tree` prints beside each path, so that one limit holds for both


class MalformedObjectError(Exception):
    """An object is what its id says, and is still not a commit or a tree."""


class TreeListing:
    def __init__(self, objects: ObjectStore, commit: str) -> None:
        self.files: dict[str, tuple[str, EntryKind]] = {}
        self.folders: dict[str, str] = {}
        self._objects = objects
        self._size = 0

        top = objects.first_header_id(commit)
        if len(top) != len(commit) or not top.isalnum():
            raise MalformedObjectError(commit)
        waiting = [("", top)]
        while waiting:
            folder, tree = waiting.pop()
            self.folders[folder] = tree
            if objects.has("tree", tree):
                waiting.extend(self._read_folder(folder, tree))

        trees = dict.fromkeys(self.folders.values())
        self.missing_trees = [tree for tree in trees if not objects.has("tree", tree)]

    def objects_excluding(self, paths: Collection[str]) -> list[str]:
        """The fewest trees and blobs that hold every file except these."""
        on_the_way = {""}
        for path in paths:
            while (path := path.rpartition("/")[0]) not in on_the_way:
                on_the_way.add(path)

        ids = {path: blob for path, (blob, kind) in self.files.items() if kind != "submodule"}
        ids |= self.folders
        needed = {ids[path] for path in (*paths, *on_the_way) if path in ids}
        beside = (each for path, each in ids.items() if path.rpartition("/")[0] in on_the_way)
        return [each for each in dict.fromkeys(beside) if each not in needed]

    def _read_folder(self, folder: str, tree: str) -> Iterator[tuple[str, str]]:
        """Note its files, and give its folders."""
        try:
            entries = list(parse_tree(self._objects.read(tree), self._objects.id_bytes))
        except (ObjectFormatException, ValueError) as fault:
            raise MalformedObjectError(tree) from fault

        for name, mode, object_id in entries:
            if not name:
                raise MalformedObjectError(tree)
            path = join_path(folder, name.decode("utf-8", "surrogateescape"))
            self._size += len(path) + _LINE_BYTES
            if self._size > limits.SOURCE_LISTING_SIZE:
                raise listing_too_long_error()
            if mode & _KIND_BITS == stat.S_IFDIR:
                yield path, object_id.decode()
            else:
                self.files[path] = (object_id.decode(), _kind_of(mode))
        check_file_count(len(self.files))


def _kind_of(mode: int) -> EntryKind:
    kinds: dict[int, EntryKind] = {stat.S_IFREG: "file", stat.S_IFLNK: "link"}
    return kinds.get(mode & _KIND_BITS, "submodule")
