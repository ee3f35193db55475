"""Fetches a commit and its trees, and lists the paths in them."""

from __future__ import annotations

import stat
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from dulwich.errors import ObjectFormatException
from dulwich.objects import parse_tree

from ... import limits
from ...models.tree import EntryKind, check_file_count, join_path
from ...network.errors import listing_too_long_error
from .. import errors
from ..objects import ObjectStore
from ..refs import RefTarget
from .downloader import PackDownloader
from .pack import PackTooLargeError, unpack_start
from .protocol import NO_BLOBS, ONLY_COMMITS, SMALL_BLOBS, FetchRequest, ProtocolError

_KIND_BITS = 0o170000
_LINE_BYTES = 54  # what `git ls-tree` adds to each path, so that both clients have the same limit
# How much of a speculative download is read before deciding whether to go on. The root tree comes
# first in a pack, and this is about what TCP sends in its first round trip. A repository that is
# smaller than this arrives whole, on a connection that can be used again.
_FIRST_CHECK_BYTES = 12 * limits.KB


class MalformedObjectError(Exception):
    """A git object has the right hash, but cannot be parsed as a commit or a tree."""


class TreeFetcher:
    """Fetches one commit and its trees, with the cheapest request that the server accepts."""

    def __init__(self, downloader: PackDownloader, target: RefTarget, max_bytes: int) -> None:
        """Prepare to fetch the commit `target`.

        A request for the commit together with its files is abandoned beyond `max_bytes`, which is
        the size of the largest pack that one package can need.
        """
        self._downloader = downloader
        self._objects = downloader.objects
        self._source = downloader.server.source
        self._target = target
        self._max_bytes = max_bytes

    def fetch(self, base: str | None, *, with_blobs: bool) -> tuple[str, TreeListing]:
        """Download the wanted commit and all its trees, and return its full id and its paths.

        `base` is a commit whose trees we already have. `with_blobs` fetches the files in the same
        request, which suits a package at the top of the repository.

        A server without partial clone sends all the commit's files in any case, or only the changes
        if there is a `base`. If a server will not send the commit by its id, the repository's
        history is downloaded instead.
        """
        try:
            commit = self._downloader.retry(lambda: self._fetch_commit(base, with_blobs))
            listing = TreeListing(self._objects, commit)
            if listing.missing_trees:
                listing = self._downloader.retry(lambda: self._fetch_trees(commit))
        except MalformedObjectError as error:
            raise ProtocolError(self._source, f"contains a malformed git object: {error}") from None
        except PackTooLargeError:
            raise ProtocolError(self._source, "sent data that exceeds the size limit") from None
        return commit, listing

    def fetch_speculatively(self, needs_every_file: Callable[[Collection[str]], bool]) -> None:
        """Request the commit with its small files, and hang up early unless they are all needed.

        This saves a round trip if the package is at the top of the repository, as most are. If it
        is not, the cost is a new connection, and the files that were already on their way. Large
        files are left for a later request, so that none of them is downloaded in vain.

        `needs_every_file` decides, from the names at the top. Call `fetch` afterwards in any case.
        """
        server = self._downloader.server
        if self._target.needs_history or not server.may_allow_filters:
            return

        def attempt() -> None:
            start = bytearray()
            check_at: int | None = _FIRST_CHECK_BYTES

            def should_stop(chunk: bytes) -> bool:
                nonlocal check_at
                # If the server turns out to have no filters, there is no cheaper request to make.
                if check_at is None or not server.may_allow_filters:
                    return False
                start.extend(chunk)
                if len(start) < check_at:
                    return False
                unpack_start(bytes(start), self._objects)
                names = self._find_top_level_names()
                check_at = 2 * len(start) if names is None else None
                return names is not None and not needs_every_file(names)

            if not self._objects.peel_to_commit(self._target.commit):
                request = FetchRequest([self._target.tip], shallow=True, filter=SMALL_BLOBS)
                self._downloader.fetch(request, self._max_bytes, should_stop)

        server.prepare_to_reconnect()
        with suppress(PackTooLargeError, MalformedObjectError):
            self._downloader.retry(attempt)

    def _find_top_level_names(self) -> list[str] | None:
        """Return the names in the commit's root tree, or None if that has not arrived yet.

        A folder's name ends in "/".
        """
        commit = self._objects.peel_to_commit(self._target.commit)
        if commit is None or not self._objects.has("tree", self._objects.first_header_id(commit)):
            return None
        listing = TreeListing(self._objects, commit)
        files = [path for path in listing.files if "/" not in path]
        return files + [f"{path}/" for path in listing.folders if path and "/" not in path]

    def _fetch_commit(self, base: str | None, with_blobs: bool) -> str:
        if self._target.needs_history:
            return self._search_history()

        commit = self._target.commit
        plain = FetchRequest([self._target.tip], shallow=True)
        minimal = replace(
            plain, filter=None if with_blobs else NO_BLOBS, bases=(base,) if base else ()
        )
        for request in [minimal] if minimal == plain else [minimal, plain]:
            if not self._objects.peel_to_commit(commit):
                with suppress(PackTooLargeError):
                    self._downloader.fetch(request, self._max_bytes if with_blobs else None)
        return self._objects.peel_to_commit(commit) or self._search_history()

    def fetch_commit_history(self) -> None:
        """Fetch the whole history, with as few trees and blobs as the server allows."""
        extra_tips = [self._target.commit] if self._target.other_ref else []
        for object_filter in (ONLY_COMMITS, NO_BLOBS, None):
            if self._downloader.fetch_history(object_filter, extra_tips):
                return
        raise self._downloader.missing_objects_error(self._target.commit)

    def _search_history(self) -> str:
        """Fetch the history, and resolve the wanted commit, such as `1a2b3c` or `main~2`, in it.

        Returns its full id. Raises GeopkgError if no commit matches, or several do.
        """
        self.fetch_commit_history()
        target = self._target
        ids = (object_id for object_id in self._objects if object_id.startswith(target.commit))
        commits = list(filter(None, set(map(self._objects.peel_to_commit, ids))))
        commit = None
        if len(commits) == 1:
            commit = self._objects.find_ancestor(commits[0], target.ancestry)
        if commit is None:
            raise errors.commit_not_found(self._source, target.commit + target.ancestry)
        return commit

    def _fetch_trees(self, commit: str) -> TreeListing:
        def missing() -> list[str]:
            return TreeListing(self._objects, commit).missing_trees

        self._downloader.fetch_by_id(missing, NO_BLOBS)
        if missing():
            tip = self._target.with_commit(commit).tip
            self._downloader.fetch(FetchRequest([tip], shallow=True))
        if missing():
            self._downloader.fetch_history()
        if missing():
            raise self._downloader.missing_objects_error(self._target.commit)
        return TreeListing(self._objects, commit)


class TreeListing:
    """The files and folders of a git commit, as far as its tree objects have been downloaded.

    `files` has each file's blob id and kind, and `folders` has each folder's tree id. The listing
    is complete if `missing_trees` is empty.
    """

    def __init__(self, objects: ObjectStore, commit: str) -> None:
        self.files: dict[str, tuple[str, EntryKind]] = {}
        self.folders: dict[str, str] = {}
        self._objects = objects
        self._size = 0

        top = objects.first_header_id(commit)
        if len(top) != len(commit) or not top.isalnum():
            raise MalformedObjectError(commit)
        pending = [("", top)]
        while pending:
            folder, tree = pending.pop()
            self.folders[folder] = tree
            if objects.has("tree", tree):
                pending.extend(self._read_folder(folder, tree))

        trees = dict.fromkeys(self.folders.values())
        self.missing_trees = [tree for tree in trees if not objects.has("tree", tree)]

    def objects_excluding(self, paths: Collection[str]) -> list[str]:
        """Return the ids of the fewest trees and blobs that cover every file not in `paths`.

        Telling a server that we have these makes it send only the files at `paths`.
        """
        parents = {""}
        for path in paths:
            while (path := path.rpartition("/")[0]) not in parents:
                parents.add(path)

        ids = {path: blob for path, (blob, kind) in self.files.items() if kind != "submodule"}
        ids |= self.folders
        needed = {ids[path] for path in (*paths, *parents) if path in ids}
        siblings = (
            object_id for path, object_id in ids.items() if path.rpartition("/")[0] in parents
        )
        return [object_id for object_id in dict.fromkeys(siblings) if object_id not in needed]

    def _read_folder(self, folder: str, tree: str) -> Iterator[tuple[str, str]]:
        """Add a folder's files to `self.files`, and yield each subfolder's path and tree id."""
        try:
            entries = list(parse_tree(self._objects.read(tree), self._objects.id_bytes))
        except (ObjectFormatException, ValueError) as error:
            raise MalformedObjectError(tree) from error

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


@dataclass(frozen=True)
class CachedTrees:
    """A commit and its trees, cached so that the next fetch needs only the trees that changed."""

    commit: bytes
    trees: list[bytes]

    @classmethod
    def of(cls, objects: ObjectStore, commit: str, listing: TreeListing) -> CachedTrees:
        """Copy the raw bytes of `commit`, and of each tree in `listing`, out of `objects`."""
        return cls(objects.read(commit), [*map(objects.read, set(listing.folders.values()))])

    def add_to(self, objects: ObjectStore) -> str:
        """Add the commit and its trees to `objects`, and return the commit's id."""
        for tree in self.trees:
            objects.add("tree", tree)
        return objects.add("commit", self.commit)


def _kind_of(mode: int) -> EntryKind:
    kinds: dict[int, EntryKind] = {stat.S_IFREG: "file", stat.S_IFLNK: "link"}
    return kinds.get(mode & _KIND_BITS, "submodule")
