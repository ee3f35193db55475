"""The list of a remote's refs, and the commits that they lead to."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

from ..models.source_id import SourceVersion

RefPrefixes = tuple[str, ...]
"""Selects the refs whose full names start with one of these strings."""

HEAD, BRANCHES, TAGS = "HEAD", "refs/heads/", "refs/tags/"
STANDARD_REFS = (HEAD, BRANCHES, TAGS)

_REF_LINE = re.compile(
    r"^([0-9a-f]{64}|[0-9a-f]{40})[\t ]([^\0- ^]+)(\^\{\})?(?:.* peeled:([0-9a-f]{40,64}))?",
    re.MULTILINE,
)
_FULL_ID = re.compile(r"[0-9a-fA-F]{40}|[0-9a-fA-F]{64}")


@dataclass(frozen=True)
class RefTarget(SourceVersion):
    """The commit that a ref leads to, with the details that are needed to fetch it."""

    tag_object: str | None = None
    """The id of the annotated tag that points to the commit."""
    full_length: int | None = None
    """The length of the repository's object ids, if the commit is abbreviated."""
    ancestry: str = ""
    """A suffix such as `~2^2`, if an ancestor of `commit` is meant."""
    other_ref: str | None = None
    """The ref's full name, if it is neither a branch nor a tag."""

    @property
    def id_length(self) -> int:
        """The number of digits in the repository's object ids: 40 for SHA-1, 64 for SHA-256."""
        return self.full_length or len(self.commit)

    @property
    def tip(self) -> str:
        """The id that the ref points to directly: its annotated tag's, or else the commit's.

        Some servers accept requests only for ids that a ref points to directly.
        """
        return self.tag_object or self.commit

    @property
    def needs_history(self) -> bool:
        """Whether the history must be fetched to find the commit, as for a short id or `main~2`."""
        return bool(self.ancestry) or not is_full_id(self.commit)

    def with_commit(self, commit: str) -> RefTarget:
        """Return a copy with `commit`, the full id that a short id or `main~2` turned out to mean.

        For an ancestor such as `main~2`, the details of the ref that it started from are dropped.
        """
        return RefTarget(commit) if self.ancestry else replace(self, commit=commit)


@dataclass
class Refs:
    """The refs that a remote has listed. Branches and tags are keyed by their short names."""

    head: RefTarget | None = None
    branches: dict[str, RefTarget] = field(default_factory=dict)
    tags: dict[str, RefTarget] = field(default_factory=dict)
    others: dict[str, str] = field(default_factory=dict)
    """The object ids of all other refs, such as pull requests, by full name."""

    @classmethod
    def parse(cls, listing: str) -> Refs:
        """Parse the output of `git ls-remote`, or a server's list in either protocol version."""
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
        """Return the ref with this short or full name. As in git, a tag comes before a branch."""
        return next(filter(None, map(self._find_full_name, expand_ref_name(name))), None)

    def tips(self) -> list[str]:
        """Return the ids that HEAD, the branches and the tags point to, each once."""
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
    """Return the full ref names that `name` may be short for, in the order that git tries them.

    For `v1`, these are `refs/tags/v1`, `refs/heads/v1`, `refs/v1` and two under `refs/remotes/`.
    """
    if name == HEAD:
        return (HEAD,)
    if name.startswith("refs/"):
        return (name, TAGS + name, BRANCHES + name)
    remote = f"refs/remotes/{name}"
    return (TAGS + name, BRANCHES + name, f"refs/{name}", remote, f"{remote}/{HEAD}")


def is_full_id(ref: str | None) -> bool:
    """Whether `ref` is an unabbreviated SHA-1 or SHA-256 object id."""
    return ref is not None and _FULL_ID.fullmatch(ref) is not None
