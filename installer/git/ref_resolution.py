"""What a ref means on a remote: one commit, or a choice among its releases."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

from .. import versions
from ..diagnostics import listed, quoted, suggest
from ..errors import GeopkgError, fetch_error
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
from .releases import Release, Releases, parse_release_tag

ListRefs = Callable[[RefPrefixes], Refs]
"""Gives at least the refs that start with one of the prefixes."""

LATEST = "latest"

_NOT_IN_A_NAME = re.compile(r"[ ~^:?*\[\\]|\.\.|@\{|//|(?:^|/)\.|\.lock/|^[/<>=]")
_ANCESTRY = re.compile(r"([^~^]+)((?:[~^][0-9]{0,6}|\^\{(?:commit|tag)?\})+)")
_PEELING = re.compile(r"\^\{\w*\}|[~^]0(?![0-9])")
# An id, alone or as `git describe` ends in it.
_COMMIT = re.compile(r"(?:.+-g)?([0-9a-fA-F]{4,64})")
_SHORTEST_CERTAIN_ID = 7


def resolve_ref(
    ref: str | None,
    list_refs: ListRefs,
    manifest_agrees: Callable[[Release], bool] = lambda release: True,
) -> RefTarget | Releases:
    """Return the commit that `ref` names, or the releases among which it leaves the choice.

    It asks for the refs that most likely answer, and for more only if those do not.
    """
    if ref is None:
        tags = list_refs((HEAD, TAGS)).tags
        return Releases(tags, None, lambda: _resolve_default_branch(list_refs), manifest_agrees)
    if is_full_id(ref):
        return RefTarget(ref.lower())
    if ref in (HEAD, "@"):
        return _resolve_default_branch(list_refs)
    if target := find_named_ref(ref, list_refs):
        return target
    if ref == LATEST:
        return resolve_ref(None, list_refs, manifest_agrees)

    commit = _COMMIT.fullmatch(ref)
    if (wanted := versions.VersionRange.parse(ref)) and not _is_surely_a_commit(commit, ref):
        tags = list_refs((TAGS,)).tags
        releases = Releases(
            tags, wanted, lambda: _raise_no_matching_tag(ref, list_refs), manifest_agrees
        )
        if releases.all or commit is None:
            return releases
    if commit is not None:
        return _resolve_short_id(commit[1].lower(), list_refs(STANDARD_REFS))
    if steps := _ANCESTRY.fullmatch(ref):
        return _resolve_ancestor(steps[1], steps[2], list_refs)
    raise _ref_not_found(ref, list_refs)


def find_named_ref(name: str, list_refs: ListRefs) -> RefTarget | None:
    if not (prefixes := likely_prefixes(name)):
        return None
    if target := list_refs(prefixes).find(name):
        return target
    is_no_word = _COMMIT.fullmatch(name) or name == LATEST or versions.VersionRange.parse(name)
    return list_refs(
        STANDARD_REFS if is_no_word else (*STANDARD_REFS, *expand_ref_name(name))
    ).find(name)


def likely_prefixes(name: str | None) -> RefPrefixes:
    if name is None or _NOT_IN_A_NAME.search(name):
        return ()
    # As a prefix, `refs/p` would bring the refs of all pull requests.
    return expand_ref_name(name) if "/" in name else expand_ref_name(name)[:2]


def is_floating_ref(ref: str | None, tag: str | None) -> bool:
    """Whether the ref left the choice of a version to geopkg, which then chose `tag`."""
    return ref is None or (
        ref != tag and (ref == LATEST or bool(tag and versions.VersionRange.parse(ref)))
    )


def _is_surely_a_commit(commit: re.Match[str] | None, ref: str) -> bool:
    return commit is not None and len(ref) >= _SHORTEST_CERTAIN_ID


def _resolve_short_id(prefix: str, refs: Refs) -> RefTarget:
    tips = [*refs.branches.values(), *refs.tags.values()]
    matching = {tip.commit: tip for tip in tips if tip.commit.startswith(prefix)}
    if len(matching) == 1:
        return matching.popitem()[1]
    return RefTarget(prefix, full_length=len(tips[0].commit) if tips else None)


def _resolve_ancestor(name: str, steps: str, list_refs: ListRefs) -> RefTarget:
    start = resolve_ref(name, list_refs)
    if not isinstance(start, RefTarget):
        raise _ref_not_found(name, list_refs)
    steps = _PEELING.sub("", steps)
    return replace(start, tag=None, ancestry=steps) if steps else start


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
    hint = f"choose one with --ref: {listed(tips)}"
    raise fetch_error("ref-not-found", "the repository has no default branch", hint)


def _raise_no_matching_tag(ref: str, list_refs: ListRefs) -> NoReturn:
    refs = list_refs(STANDARD_REFS)
    hint = _describe_refs(refs)
    releases = [
        each for tag, target in refs.tags.items() for each in parse_release_tag(tag, target)
    ]
    if any(each.needs_manifest for each in releases):
        hint += "; a short tag such as v2 matches only if its manifest has that version"
    raise fetch_error("ref-not-found", f"no tag of the package matches {quoted(ref)}", hint)


def _ref_not_found(ref: str, list_refs: ListRefs) -> GeopkgError:
    refs = list_refs(STANDARD_REFS)
    names = [*refs.tags, *refs.branches][:1000]
    # A clone's `origin/main` is the remote's own `main`.
    hint = suggest(ref.removeprefix("origin/"), names, _describe_refs(refs))
    return fetch_error("ref-not-found", f"the repository has no tag or branch {quoted(ref)}", hint)


def _describe_refs(refs: Refs) -> str:
    names = [*refs.tags, *refs.branches]
    return f"it has {listed(names)}" if names else "the repository is empty"
