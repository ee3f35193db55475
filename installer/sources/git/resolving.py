"""What a ref means on a remote: one commit, or a choice among its releases."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn

from ... import versions
from ...diagnostics import listed, quoted, suggest
from ...errors import GeopkgError, fetch_error
from .refs import EVERY_REF, HEAD, TAGS, Prefixes, Refs, Target, full_names, is_full_id
from .releases import Release, Releases, releases_named

ListRefs = Callable[[Prefixes], Refs]
"""Gives at least the refs that start with one of the prefixes."""

LATEST = "latest"

_NOT_IN_A_NAME = re.compile(r"[ ~^:?*\[\\]|\.\.|@\{|//|(?:^|/)\.|\.lock/|^[/<>=]")
_STEPS = re.compile(r"([^~^]+)((?:[~^][0-9]{0,6}|\^\{(?:commit|tag)?\})+)")
_PEELING = re.compile(r"\^\{\w*\}|[~^]0(?![0-9])")
# An id, alone or as `git describe` ends in it.
_COMMIT = re.compile(r"(?:.+-g)?([0-9a-fA-F]{4,64})")
_SHORTEST_UNMISTAKABLE = 7


def resolve(
    ref: str | None,
    list_refs: ListRefs,
    manifest_agrees: Callable[[Release], bool] = lambda release: True,
) -> Target | Releases:
    """Return the commit that `ref` names, or the releases among which it leaves the choice.

    It asks for the refs that most likely answer, and for more only if those do not.
    """
    if ref is None:
        tags = list_refs((HEAD, TAGS)).tags
        return Releases(tags, None, lambda: _default_branch(list_refs), manifest_agrees)
    if is_full_id(ref):
        return Target(ref.lower())
    if ref in (HEAD, "@"):
        return _default_branch(list_refs)
    if target := named(ref, list_refs):
        return target
    if ref == LATEST:
        return resolve(None, list_refs, manifest_agrees)

    commit = _COMMIT.fullmatch(ref)
    if (wanted := versions.VersionRange.parse(ref)) and not _is_surely_a_commit(commit, ref):
        tags = list_refs((TAGS,)).tags
        releases = Releases(tags, wanted, lambda: _no_match(ref, list_refs), manifest_agrees)
        if releases.all or commit is None:
            return releases
    if commit is not None:
        return _commit(commit[1].lower(), list_refs(EVERY_REF))
    if steps := _STEPS.fullmatch(ref):
        return _ancestor(steps[1], steps[2], list_refs)
    raise _not_found(ref, list_refs)


def named(name: str, list_refs: ListRefs) -> Target | None:
    if not (prefixes := likeliest(name)):
        return None
    if target := list_refs(prefixes).named(name):
        return target
    is_no_word = _COMMIT.fullmatch(name) or name == LATEST or versions.VersionRange.parse(name)
    return list_refs(EVERY_REF if is_no_word else (*EVERY_REF, *full_names(name))).named(name)


def likeliest(name: str | None) -> Prefixes:
    if name is None or _NOT_IN_A_NAME.search(name):
        return ()
    # As a prefix, `refs/p` would bring the refs of all pull requests.
    return full_names(name) if "/" in name else full_names(name)[:2]


def is_open(ref: str | None, tag: str | None) -> bool:
    """Whether the ref left the choice of a version to geopkg, which then chose `tag`."""
    return ref is None or (
        ref != tag and (ref == LATEST or bool(tag and versions.VersionRange.parse(ref)))
    )


def _is_surely_a_commit(commit: re.Match[str] | None, ref: str) -> bool:
    return commit is not None and len(ref) >= _SHORTEST_UNMISTAKABLE


def _commit(prefix: str, refs: Refs) -> Target:
    tips = [*refs.branches.values(), *refs.tags.values()]
    matching = {tip.commit: tip for tip in tips if tip.commit.startswith(prefix)}
    if len(matching) == 1:
        return matching.popitem()[1]
    return Target(prefix, full_length=len(tips[0].commit) if tips else None)


def _ancestor(name: str, steps: str, list_refs: ListRefs) -> Target:
    start = resolve(name, list_refs)
    if not isinstance(start, Target):
        raise _not_found(name, list_refs)
    steps = _PEELING.sub("", steps)
    return replace(start, tag=None, steps=steps) if steps else start


def _default_branch(list_refs: ListRefs) -> Target:
    if head := list_refs((HEAD,)).head:
        return head
    # A bundle may have no HEAD, and a bare repository's may name a branch that is not there.
    refs = list_refs(EVERY_REF)
    tips = refs.branches or refs.tags
    if len(tips) == 1:
        return next(iter(tips.values()))
    if not tips:
        raise fetch_error("ref-not-found", "the repository is empty", "push a commit to it")
    hint = f"choose one with --ref: {listed(tips)}"
    raise fetch_error("ref-not-found", "the repository has no default branch", hint)


def _no_match(ref: str, list_refs: ListRefs) -> NoReturn:
    refs = list_refs(EVERY_REF)
    hint = _inventory(refs)
    releases = [each for tag, target in refs.tags.items() for each in releases_named(tag, target)]
    if any(each.needs_manifest for each in releases):
        hint += "; a short tag such as v2 matches only if its manifest has that version"
    raise fetch_error("ref-not-found", f"no tag of the package matches {quoted(ref)}", hint)


def _not_found(ref: str, list_refs: ListRefs) -> GeopkgError:
    refs = list_refs(EVERY_REF)
    names = [*refs.tags, *refs.branches][:1000]
    # A clone's `origin/main` is the remote's own `main`.
    hint = suggest(ref.removeprefix("origin/"), names, _inventory(refs))
    return fetch_error("ref-not-found", f"the repository has no tag or branch {quoted(ref)}", hint)


def _inventory(refs: Refs) -> str:
    names = [*refs.tags, *refs.branches]
    return f"it has {listed(names)}" if names else "the repository is empty"
