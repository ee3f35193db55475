"""Chooses a commit from a remote's refs."""

import re
from dataclasses import dataclass, field

from ...diagnostics import listed, quoted, suggest
from ...errors import GeopkgError, fetch_error
from ...versions import Range, tag_version

_LINE = re.compile(r"^([0-9a-f]{64}|[0-9a-f]{40})\t(\S+?)(\^\{\})?$", re.MULTILINE)
_COMMIT = re.compile(r"[0-9a-fA-F]{4,64}")
_SHORTEST_UNMISTAKABLE = 7


@dataclass(frozen=True)
class Target:
    commit: str
    """May be abbreviated, if that is how the user gave it."""
    tag: str | None = None
    tag_object: str | None = None

    @property
    def is_abbreviated(self) -> bool:
        return not is_full_id(self.commit)


@dataclass
class Refs:
    head: Target | None = None
    branches: dict[str, Target] = field(default_factory=dict)
    tags: dict[str, Target] = field(default_factory=dict)

    @classmethod
    def parse(cls, listing: str) -> "Refs":
        """Read what `git ls-remote` prints."""
        refs = cls()
        for object_id, name, peeled in _LINE.findall(listing):
            if name == "HEAD":
                refs.head = Target(object_id)
            elif name.startswith("refs/heads/"):
                refs.branches[name.removeprefix("refs/heads/")] = Target(object_id)
            elif name.startswith("refs/tags/"):
                tag = name.removeprefix("refs/tags/")
                # An annotated tag is listed twice: the tag object, then the commit behind it.
                tag_object = refs.tags[tag].commit if peeled and tag in refs.tags else None
                refs.tags[tag] = Target(object_id, tag, tag_object)
        return refs

    def choose(self, ref: str | None) -> Target:
        if ref is None:
            return self._highest(Range(((),))) or self._default_branch()
        if named := self._named(ref):
            return named

        wanted = Range.parse(ref)
        if _COMMIT.fullmatch(ref) and (wanted is None or len(ref) >= _SHORTEST_UNMISTAKABLE):
            return self._commit(ref.lower())
        if wanted is not None and (highest := self._highest(wanted)):
            return highest
        raise self._not_found(ref, is_range=wanted is not None)

    def _named(self, ref: str) -> Target | None:
        if ref == "HEAD":
            return self._default_branch()
        if ref.startswith("refs/heads/"):
            return self.branches.get(ref.removeprefix("refs/heads/"))
        return self.tags.get(ref.removeprefix("refs/tags/")) or self.branches.get(ref)

    def _commit(self, prefix: str) -> Target:
        tips = [*self.branches.values(), *self.tags.values()]
        matching = {tip.commit: tip for tip in tips if tip.commit.startswith(prefix)}
        return matching.popitem()[1] if len(matching) == 1 else Target(prefix)

    def _highest(self, wanted: Range) -> Target | None:
        versions = ((tag_version(tag), tag) for tag in self.tags)
        matching = [(version, tag) for version, tag in versions if version and version in wanted]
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
