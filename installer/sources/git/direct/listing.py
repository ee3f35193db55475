"""Fetches a commit and its trees, by the cheapest question that the server will answer."""

from contextlib import suppress
from dataclasses import dataclass, replace

from .. import faults
from ..objects import Objects
from ..refs import Target
from .outline import MalformedError, Outline
from .pack import TooMuchError
from .packets import OddAnswerError
from .transfers import Transfers
from .wishes import NO_BLOBS, ONLY_COMMITS, Wish


@dataclass(frozen=True)
class Skeleton:
    """A commit without its files. It is cached, so that the next needs only what has changed."""

    commit: bytes
    trees: list[bytes]

    @classmethod
    def of(cls, objects: Objects, commit: str, outline: Outline) -> "Skeleton":
        return cls(objects.read(commit), [*map(objects.read, set(outline.folders.values()))])

    def add_to(self, objects: Objects) -> str:
        for tree in self.trees:
            objects.add("tree", tree)
        return objects.add("commit", self.commit)


class Lister:
    def __init__(self, transfers: Transfers, target: Target, most: int) -> None:
        """`most` is the largest pack that one package can need."""
        self._transfers = transfers
        self._objects = transfers.objects
        self._source = transfers.server.source
        self._target = target
        self._most = most

    def fetch(self, base: str | None, *, with_blobs: bool) -> tuple[str, Outline]:
        """`base` is a commit whose trees we have. `with_blobs` is for a package at the top."""
        try:
            commit = self._transfers.persist(lambda: self._fetch_commit(base, with_blobs))
            outline = Outline(self._objects, commit)
            if outline.missing_trees:
                outline = self._transfers.persist(lambda: self._fetch_trees(commit))
        except MalformedError as fault:
            raise OddAnswerError(self._source, f"has a malformed object, {fault}") from None
        except TooMuchError:
            raise OddAnswerError(self._source, "sends more than geopkg unpacks") from None
        return commit, outline

    def _fetch_commit(self, base: str | None, with_blobs: bool) -> str:
        if self._target.needs_history:
            return self._search_history()

        commit = self._target.commit
        plain = Wish([self._target.tip], without_history=True)
        frugal = replace(
            plain, filter=None if with_blobs else NO_BLOBS, bases=(base,) if base else ()
        )
        for wish in [frugal] if frugal == plain else [frugal, plain]:
            if not self._objects.commit_behind(commit):
                with suppress(TooMuchError):
                    self._transfers.ask(wish, self._most if with_blobs else None)
        return self._objects.commit_behind(commit) or self._search_history()

    def fetch_commits(self) -> None:
        """The whole history, with as little else as the server allows."""
        further = [self._target.commit] if self._target.other_ref else []
        for leaving_out in (ONLY_COMMITS, NO_BLOBS, None):
            if self._transfers.ask_for_history(leaving_out, further):
                return
        raise self._refusal()

    def _search_history(self) -> str:
        self.fetch_commits()
        target = self._target
        ids = (each for each in self._objects if each.startswith(target.commit))
        commits = list(filter(None, set(map(self._objects.commit_behind, ids))))
        found = self._objects.ancestor_of(commits[0], target.steps) if len(commits) == 1 else None
        if found is None:
            raise faults.no_such_commit(self._source, target.commit + target.steps)
        return found

    def _fetch_trees(self, commit: str) -> Outline:
        def missing() -> list[str]:
            return Outline(self._objects, commit).missing_trees

        self._transfers.ask_by_id(missing, NO_BLOBS)
        if missing():
            self._transfers.ask(Wish([self._target.found_at(commit).tip], without_history=True))
        if missing():
            self._transfers.ask_for_history()
        if missing():
            raise self._refusal()
        return Outline(self._objects, commit)

    def _refusal(self) -> OddAnswerError:
        what = f"does not send commit {self._target.commit}: {self._transfers.last_refusal}"
        return OddAnswerError(self._source, what)
