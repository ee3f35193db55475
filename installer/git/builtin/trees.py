"""The names in a commit, as far as its trees have arrived.

Fetches a commit and its trees, by the cheapest question that the server will answer.
"""

import stat
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from dulwich.errors import ObjectFormatException
from dulwich.objects import parse_tree

from ... import limits
from ...network.errors import listing_too_long_error
from ...tree import EntryKind, check_file_count, join_path
from .. import errors
from ..objects import ObjectStore
from ..refs import RefTarget
from .downloader import PackDownloader
from .pack import PackTooLargeError
from .protocol import NO_BLOBS, ONLY_COMMITS, FetchRequest, ProtocolError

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


@dataclass(frozen=True)
class CachedTrees:
    """A commit without its files. It is cached, so that the next needs only what has changed."""

    commit: bytes
    trees: list[bytes]

    @classmethod
    def of(cls, objects: ObjectStore, commit: str, outline: TreeListing) -> "CachedTrees":
        return cls(objects.read(commit), [*map(objects.read, set(outline.folders.values()))])

    def add_to(self, objects: ObjectStore) -> str:
        for tree in self.trees:
            objects.add("tree", tree)
        return objects.add("commit", self.commit)


class TreeFetcher:
    def __init__(self, transfers: PackDownloader, target: RefTarget, most: int) -> None:
        """`most` is the largest pack that one package can need."""
        self._transfers = transfers
        self._objects = transfers.objects
        self._source = transfers.server.source
        self._target = target
        self._most = most

    def fetch(self, base: str | None, *, with_blobs: bool) -> tuple[str, TreeListing]:
        """`base` is a commit whose trees we have. `with_blobs` is for a package at the top."""
        try:
            commit = self._transfers.retry(lambda: self._fetch_commit(base, with_blobs))
            outline = TreeListing(self._objects, commit)
            if outline.missing_trees:
                outline = self._transfers.retry(lambda: self._fetch_trees(commit))
        except MalformedObjectError as fault:
            raise ProtocolError(self._source, f"has a malformed object, {fault}") from None
        except PackTooLargeError:
            raise ProtocolError(self._source, "sends more than geopkg unpacks") from None
        return commit, outline

    def _fetch_commit(self, base: str | None, with_blobs: bool) -> str:
        if self._target.needs_history:
            return self._search_history()

        commit = self._target.commit
        plain = FetchRequest([self._target.tip], shallow=True)
        frugal = replace(
            plain, filter=None if with_blobs else NO_BLOBS, bases=(base,) if base else ()
        )
        for wish in [frugal] if frugal == plain else [frugal, plain]:
            if not self._objects.peel_to_commit(commit):
                with suppress(PackTooLargeError):
                    self._transfers.fetch(wish, self._most if with_blobs else None)
        return self._objects.peel_to_commit(commit) or self._search_history()

    def fetch_commits(self) -> None:
        """The whole history, with as little else as the server allows."""
        further = [self._target.commit] if self._target.other_ref else []
        for leaving_out in (ONLY_COMMITS, NO_BLOBS, None):
            if self._transfers.fetch_history(leaving_out, further):
                return
        raise self._refusal()

    def _search_history(self) -> str:
        self.fetch_commits()
        target = self._target
        ids = (each for each in self._objects if each.startswith(target.commit))
        commits = list(filter(None, set(map(self._objects.peel_to_commit, ids))))
        found = (
            self._objects.find_ancestor(commits[0], target.ancestry) if len(commits) == 1 else None
        )
        if found is None:
            raise errors.commit_not_found(self._source, target.commit + target.ancestry)
        return found

    def _fetch_trees(self, commit: str) -> TreeListing:
        def missing() -> list[str]:
            return TreeListing(self._objects, commit).missing_trees

        self._transfers.fetch_by_id(missing, NO_BLOBS)
        if missing():
            self._transfers.fetch(
                FetchRequest([self._target.with_commit(commit).tip], shallow=True)
            )
        if missing():
            self._transfers.fetch_history()
        if missing():
            raise self._refusal()
        return TreeListing(self._objects, commit)

    def _refusal(self) -> ProtocolError:
        what = f"does not send commit {self._target.commit}: {self._transfers.last_refusal}"
        return ProtocolError(self._source, what)
