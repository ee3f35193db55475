"""A remote's refs, and the commits that they lead to."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

RefPrefixes = tuple[str, ...]

HEAD, BRANCHES, TAGS = "HEAD", "refs/heads/", "refs/tags/"
STANDARD_REFS = (HEAD, BRANCHES, TAGS)

_REF_LINE = re.compile(
    r"^([0-9a-f]{64}|[0-9a-f]{40})[\t ]([^\0- ^]+)(\^\{\})?(?:.* peeled:([0-9a-f]{40,64}))?",
    re.MULTILINE,
)
_FULL_ID = re.compile(r"[0-9a-fA-F]{40}|[0-9a-fA-F]{64}")


@dataclass(frozen=True)
class RefTarget:
    commit: str
    """May be abbreviated, if that is how the user gave it."""
    tag: str | None = None
    tag_object: str | None = None
    full_length: int | None = None
    """Of the repository's ids, if the commit is abbreviated."""
    ancestry: str = ""
    """The way from `commit` to the ancestor that is meant, as in `~2^2`."""
    other_ref: str | None = None
    """The ref that leads to it, if that is neither a branch nor a tag."""

    @property
    def id_length(self) -> int:
        return self.full_length or len(self.commit)

    @property
    def tip(self) -> str:
        """What a ref names. Some servers send nothing else by its id."""
        return self.tag_object or self.commit

    @property
    def needs_history(self) -> bool:
        """Whether it takes the list of commits to say which one is meant."""
        return bool(self.ancestry) or not is_full_id(self.commit)

    def with_commit(self, commit: str) -> RefTarget:
        return RefTarget(commit) if self.ancestry else replace(self, commit=commit)


@dataclass
class Refs:
    head: RefTarget | None = None
    branches: dict[str, RefTarget] = field(default_factory=dict)
    tags: dict[str, RefTarget] = field(default_factory=dict)
    others: dict[str, str] = field(default_factory=dict)
    """The ids of the rest, such as those of pull requests, by their full names."""

    @classmethod
    def parse(cls, listing: str) -> Refs:
        """Read what `git ls-remote` prints, or a server sends in either version of the protocol."""
        refs = cls()
        for object_id, name, is_peeled, peeled in _REF_LINE.findall(listing):
            if name == HEAD:
                refs.head = RefTarget(object_id)
            elif name.startswith(BRANCHES):
                refs.branches[name.removeprefix(BRANCHES)] = RefTarget(object_id)
            elif name.startswith(TAGS):
                tag = name.removeprefix(TAGS)
                # An annotated tag has its commit on the same line, or else on the next.
                if peeled:
                    refs.tags[tag] = RefTarget(peeled, tag, object_id)
                elif is_peeled and tag in refs.tags:
                    refs.tags[tag] = RefTarget(object_id, tag, refs.tags[tag].commit)
                else:
                    refs.tags[tag] = RefTarget(object_id, tag)
            else:
                refs.others[name] = peeled or object_id
        return refs

    def find(self, name: str) -> RefTarget | None:
        return next(filter(None, map(self._find_full_name, expand_ref_name(name))), None)

    def tips(self) -> list[str]:
        targets = filter(None, [self.head, *self.branches.values(), *self.tags.values()])
        return list(dict.fromkeys(each.tip for each in targets))

    def _find_full_name(self, name: str) -> RefTarget | None:
        if name.startswith(TAGS):
            return self.tags.get(name.removeprefix(TAGS))
        if name.startswith(BRANCHES):
            return self.branches.get(name.removeprefix(BRANCHES))
        if name in self.others:
            return RefTarget(self.others[name], other_ref=name)
        return self.head if name == HEAD else None


def expand_ref_name(name: str) -> RefPrefixes:
    """All that git takes a name to be short for, the likeliest first."""
    if name == HEAD:
        return (HEAD,)
    if name.startswith("refs/"):
        return (name, TAGS + name, BRANCHES + name)
    remote = f"refs/remotes/{name}"
    return (TAGS + name, BRANCHES + name, f"refs/{name}", remote, f"{remote}/{HEAD}")


def is_full_id(ref: str | None) -> bool:
    return ref is not None and _FULL_ID.fullmatch(ref) is not None
