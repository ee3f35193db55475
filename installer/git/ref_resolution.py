"""Works out what a requested ref, such as `main`, `1a2b3c4` or `^1.2`, means in a repository.

The result is one commit or, for a version range, the version tags that match.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, NoReturn

from geopkg.registry.hints import Flag, Hint

from ..models.versions import VersionRange
from ..reporting.diagnostics import listed, quoted, suggest
from ..reporting.errors import GeopkgError, fetch_error
from .refs import (
    HEAD,
    STANDARD_REFS,
    TAGS,
    RefPrefixes,
    Refs,
    RefTarget,
    expand_ref_name,
    is_full_id,
)
from .releases import Release, find_releases, parse_release_tag

ListRefs = Callable[[RefPrefixes], Refs]
"""Lists a remote's refs: at least those that start with one of the prefixes."""

LATEST = "latest"

_INVALID_IN_REF_NAME = re.compile(r"[ ~^:?*\[\\]|\.\.|@\{|//|(?:^|/)\.|\.lock/|^[/<>=]")
_ANCESTRY = re.compile(r"([^~^]+)((?:[~^][0-9]{0,6}|\^\{(?:commit|tag)?\})+)")
_PEELING = re.compile(r"\^\{\w*\}|[~^]0(?![0-9])")
# A commit id, by itself or at the end of the output of `git describe`.
_COMMIT = re.compile(r"(?:.+-g)?([0-9a-fA-F]{4,64})")
_SHORTEST_CERTAIN_ID = 7


class MatchingReleases(NamedTuple):
    """The version tags to choose from when the user gave a version range, `latest` or no ref."""

    releases: list[Release]
    """The tags that match the ref, highest first."""
    find_fallback: Callable[[], RefTarget]
    """Returns the default branch, for when no tag fits. For a version range, it raises instead."""


def resolve_ref(ref: str | None, list_refs: ListRefs) -> RefTarget | MatchingReleases:
    """Return the commit that `ref` names or, if it names no single one, the tags to choose from.

    A branch, a tag, a commit id or `main~2` gives a commit. A version range gives the version tags
    in it, and `latest` or None gives all stable ones. Raises GeopkgError for an unknown name. The
    remote is asked for the likeliest refs first, and for more only if those do not match.
    """
    if ref is None:
        releases = find_releases(list_refs((HEAD, TAGS)).tags, None)
        return MatchingReleases(releases, lambda: _resolve_default_branch(list_refs))
    if is_full_id(ref):
        return RefTarget(ref.lower())
    if ref in (HEAD, "@"):
        return _resolve_default_branch(list_refs)
    if target := find_named_ref(ref, list_refs):
        return target
    if ref == LATEST:
        return resolve_ref(None, list_refs)

    commit = _COMMIT.fullmatch(ref)
    if (wanted := VersionRange.parse(ref)) and not _is_surely_a_commit(commit, ref):
        releases = find_releases(list_refs((TAGS,)).tags, wanted)
        if releases or commit is None:
            return MatchingReleases(releases, lambda: _raise_no_matching_tag(ref, list_refs))
    if commit is not None:
        return _resolve_short_id(commit[1].lower(), list_refs(STANDARD_REFS))
    if ancestry := _ANCESTRY.fullmatch(ref):
        return _resolve_ancestor(ancestry[1], ancestry[2], list_refs)
    raise _ref_not_found(ref, list_refs)


def find_named_ref(name: str, list_refs: ListRefs) -> RefTarget | None:
    """Return the tag, branch or other ref with exactly this name, or None if the remote has none.

    For a name that could also be a commit id, a version range or `latest`, the remote is asked only
    for its branches and tags.
    """
    prefixes = likely_prefixes(name)
    if not prefixes:
        return None
    if target := list_refs(prefixes).find(name):
        return target
    # Text that has another meaning is not looked for outside the branches and tags.
    has_other_meaning = _COMMIT.fullmatch(name) or name == LATEST or VersionRange.parse(name)
    other_names = () if has_other_meaning else expand_ref_name(name)
    return list_refs((*STANDARD_REFS, *other_names)).find(name)


def likely_prefixes(name: str | None) -> RefPrefixes:
    """Return the full ref names to ask a remote for first, such as `refs/tags/v1` for `v1`.

    The result is empty if `name` is None, or is not valid as the name of a git ref.
    """
    if name is None or _INVALID_IN_REF_NAME.search(name):
        return ()
    # As a prefix, `refs/p` would match the refs of all pull requests.
    return expand_ref_name(name) if "/" in name else expand_ref_name(name)[:2]


def is_floating_ref(ref: str | None, tag: str | None) -> bool:
    """Whether the user asked for "the newest that fits": no ref, `latest` or a version range.

    `tag` is the tag that `ref` resolved to, if any. A ref that is exactly that tag's name is not
    floating, and nor is text that looks like a range but led to no tag.
    """
    if ref is None:
        return True
    return ref != tag and (ref == LATEST or bool(tag and VersionRange.parse(ref)))


def _is_surely_a_commit(commit: re.Match[str] | None, ref: str) -> bool:
    return commit is not None and len(ref) >= _SHORTEST_CERTAIN_ID


def _resolve_short_id(prefix: str, refs: Refs) -> RefTarget:
    tips = [*refs.branches.values(), *refs.tags.values()]
    matching = {tip.commit: tip for tip in tips if tip.commit.startswith(prefix)}
    if len(matching) == 1:
        return matching.popitem()[1]
    return RefTarget(prefix, full_length=len(tips[0].commit) if tips else None)


def _resolve_ancestor(name: str, ancestry: str, list_refs: ListRefs) -> RefTarget:
    start = resolve_ref(name, list_refs)
    if not isinstance(start, RefTarget):
        raise _ref_not_found(name, list_refs)
    ancestry = _PEELING.sub("", ancestry)
    return replace(start, tag=None, ancestry=ancestry) if ancestry else start


def _resolve_default_branch(list_refs: ListRefs) -> RefTarget:
    if head := list_refs((HEAD,)).head:
        return head
    # A bundle may have no HEAD, and a bare repository's may name a branch that is not there.
    refs = list_refs(STANDARD_REFS)
    tips = refs.branches or refs.tags
    if len(tips) == 1:
        return next(iter(tips.values()))
    if not tips:
        raise fetch_error("ref-not-found", "the repository is empty", "push a commit to it")
    hint = Hint.of("choose a branch or tag with ", Flag("--ref"), f": {listed(tips)}")
    raise fetch_error("ref-not-found", "the repository has no default branch", hint)


def _raise_no_matching_tag(ref: str, list_refs: ListRefs) -> NoReturn:
    refs = list_refs(STANDARD_REFS)
    hint = _describe_refs(refs)
    if any(release.needs_confirmation for tag in refs.tags for release in parse_release_tag(tag)):
        hint += "; a short tag such as v2 matches only if the manifest has the same version"
    raise fetch_error("ref-not-found", f"no tag of the package matches {quoted(ref)}", hint)


def _ref_not_found(ref: str, list_refs: ListRefs) -> GeopkgError:
    refs = list_refs(STANDARD_REFS)
    names = [*refs.tags, *refs.branches][:1000]
    # What a clone calls `origin/main` is `main` on the remote.
    hint = suggest(ref.removeprefix("origin/"), names, _describe_refs(refs))
    return fetch_error("ref-not-found", f"the repository has no tag or branch {quoted(ref)}", hint)


def _describe_refs(refs: Refs) -> str:
    names = [*refs.tags, *refs.branches]
    return f"available tags and branches: {listed(names)}" if names else "the repository is empty"
