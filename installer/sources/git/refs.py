"""Chooses a commit from a remote's refs."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from ... import versions
from ...diagnostics import listed, quoted, suggest
from ...errors import GeopkgError, fetch_error

Prefixes = tuple[str, ...]

HEAD, BRANCHES, TAGS = "HEAD", "refs/heads/", "refs/tags/"
EVERY_REF = (HEAD, BRANCHES, TAGS)

_LINE = re.compile(
    r"^([0-9a-f]{64}|[0-9a-f]{40})[\t ]([^\0- ^]+)(\^\{\})?(?:.* peeled:([0-9a-f]{40,64}))?",
    re.MULTILINE,
)
_NOT_IN_A_NAME = re.compile(r"[ ~^:?*\[\\]|\.\.|@\{|//|(?:^|/)\.|\.lock/|^/")
_COMMIT = re.compile(r"[0-9a-fA-F]{4,64}")
_SHORTEST_UNMISTAKABLE = 7


@dataclass(frozen=True)
class Target:
    commit: str
    """May be abbreviated, if that is how the user gave it."""
    tag: str | None = None
    tag_object: str | None = None
    full_length: int | None = None
    """Of the repository's ids, if the commit is abbreviated."""

    @property
    def id_length(self) -> int:
        return self.full_length or len(self.commit)

    @property
    def tip(self) -> str:
        """What a ref names. Some servers send nothing else by its id."""
        return self.tag_object or self.commit

    @property
    def is_abbreviated(self) -> bool:
        return not is_full_id(self.commit)


@dataclass
class Refs:
    head: Target | None = None
    branches: dict[str, Target] = field(default_factory=dict)
    tags: dict[str, Target] = field(default_factory=dict)

    @classmethod
    def parse(cls, listing: str) -> Refs:
        """Read what `git ls-remote` prints, or a server sends in either version of the protocol."""
        refs = cls()
        for object_id, name, is_peeled, peeled in _LINE.findall(listing):
            if name == "HEAD":
                refs.head = Target(object_id)
            elif name.startswith("refs/heads/"):
                refs.branches[name.removeprefix("refs/heads/")] = Target(object_id)
            elif name.startswith("refs/tags/"):
                tag = name.removeprefix("refs/tags/")
                # An annotated tag has its commit on the same line, or else on the next.
                if peeled:
                    refs.tags[tag] = Target(peeled, tag, object_id)
                elif is_peeled and tag in refs.tags:
                    refs.tags[tag] = Target(object_id, tag, refs.tags[tag].commit)
                else:
                    refs.tags[tag] = Target(object_id, tag)
        return refs

    @classmethod
    def resolve(cls, ref: str | None, list_refs: Callable[[Prefixes], Refs]) -> Target:
        """Ask for the refs that most likely answer, and for all only if those do not."""
        found = None
        if ref is None:
            refs = list_refs((HEAD, TAGS))
            found = refs._highest_release() or refs.head
        elif ref == HEAD:
            found = list_refs((HEAD,)).head
        elif not _NOT_IN_A_NAME.search(ref) and not ref.startswith(("<", ">", "=")):
            name = ref.removeprefix(BRANCHES).removeprefix(TAGS)
            found = list_refs((BRANCHES + name, TAGS + name))._named(ref)
        elif wanted := versions.Range.parse(ref):
            found = list_refs((TAGS,))._highest(wanted)
        return found or list_refs(EVERY_REF).choose(ref)

    def choose(self, ref: str | None) -> Target:
        if ref is None:
            return self._highest_release() or self._default_branch()
        if named := self._named(ref):
            return named

        wanted = versions.Range.parse(ref)
        if _COMMIT.fullmatch(ref) and (wanted is None or len(ref) >= _SHORTEST_UNMISTAKABLE):
            return self._commit(ref.lower())
        if wanted is not None and (highest := self._highest(wanted)):
            return highest
        raise self._not_found(ref, is_range=wanted is not None)

    def tips(self) -> list[str]:
        targets = filter(None, [self.head, *self.branches.values(), *self.tags.values()])
        return list(dict.fromkeys(each.tip for each in targets))

    def _named(self, ref: str) -> Target | None:
        if ref == "HEAD":
            return self._default_branch()
        if ref.startswith("refs/heads/"):
            return self.branches.get(ref.removeprefix("refs/heads/"))
        return self.tags.get(ref.removeprefix("refs/tags/")) or self.branches.get(ref)

    def _commit(self, prefix: str) -> Target:
        tips = [*self.branches.values(), *self.tags.values()]
        matching = {tip.commit: tip for tip in tips if tip.commit.startswith(prefix)}
        if len(matching) == 1:
            return matching.popitem()[1]
        return Target(prefix, full_length=len(tips[0].commit) if tips else None)

    def _highest_release(self) -> Target | None:
        return self._highest(versions.Range(((),)))

    def _highest(self, wanted: versions.Range) -> Target | None:
        tagged = ((versions.tag_version(tag), tag) for tag in self.tags)
        matching = [(version, tag) for version, tag in tagged if version and version in wanted]
        return self.tags[max(matching)[1]] if matching else None

    def _default_branch(self) -> Target:
        if self.head is not None:
            return self.head
        # A bundle may have no HEAD, and a bare repository's may name a branch that is not there.
        tips = self.branches or self.tags
        if len(tips) == 1:
            return next(iter(tips.values()))
        if not tips:
            raise fetch_error("ref-not-found", "the repository is empty", "push a commit to it")
        hint = f"choose one with --ref: {listed(tips)}"
        raise fetch_error("ref-not-found", "the repository has no default branch", hint)

    def _not_found(self, ref: str, is_range: bool) -> GeopkgError:
        names = [*self.tags, *self.branches]
        known = f"it has {listed(names)}" if names else "the repository is empty"
        if is_range:
            return fetch_error("ref-not-found", f"no tag matches {quoted(ref)}", known)
        message = f"the repository has no tag or branch {quoted(ref)}"
        return fetch_error("ref-not-found", message, suggest(ref, names[:1000], known))


def is_full_id(ref: str | None) -> bool:
    return ref is not None and len(ref) in (40, 64) and _COMMIT.fullmatch(ref) is not None
