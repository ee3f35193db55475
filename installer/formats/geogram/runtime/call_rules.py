"""The rules on which members of `geogram` a package may use."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from tree_sitter import Node

from ....checks.javascript.analysis import ParsedModule, find_existence_checks, is_guarded
from ....diagnostics import listed, suggest
from . import api
from .argument_rules import check_arguments, permission_remarks
from .members import MemberUse
from .protocol import CodeWarning, ManifestInfo, warn_at

_OF_EVERY_OBJECT = ("constructor", "hasOwnProperty", "toString", "valueOf")


def check_members(
    code: ParsedModule, members: list[MemberUse], claims: ManifestInfo
) -> Iterator[CodeWarning]:
    absent: dict[tuple[str, ...], list[MemberUse]] = defaultdict(list)
    for member in members:
        if _is_absent(member, claims):
            absent[member.path].append(member)
        yield from permission_remarks(member.node, member.name, _permission(member), claims)
        call = api.CALLS.get(member.path[0], {}).get(member.path[-1]) if member.path[1:] else None
        if call is not None:
            yield from check_arguments(code, member, call, claims)

    for path, mentions in absent.items():
        probes = find_existence_checks(code, path[-1], [member.node for member in mentions])
        if not is_guarded(code, mentions[0].node, probes):
            yield _absence(mentions[0])


def _siblings(member: MemberUse) -> Collection[str] | None:
    """All that its owner has. None if that is not known."""
    if len(member.path) == 1:
        return [*api.CALLS, "app"]
    return api.APP_FIELDS if member.path[0] == "app" else api.CALLS.get(member.path[0])


def _is_absent(member: MemberUse, claims: ManifestInfo) -> bool:
    if member.path == ("host",):
        return claims.is_app
    if member.path[0] in api.UNDOCUMENTED_NAMESPACES or member.path[-1] in _OF_EVERY_OBJECT:
        return False
    siblings = _siblings(member)
    return siblings is not None and member.path[-1] not in siblings


def _absence(member: MemberUse) -> CodeWarning:
    node: Node = member.node.child_by_field_name("property") or member.node
    if member.path == ("host",):
        message = "geogram.host is only for extensions, and this is an app"
        hint = 'use geogram.storage, or make the kind "extension"'
        return warn_at(node, "host-unavailable", message, hint)
    siblings = _siblings(member) or ()
    hint = suggest(member.path[-1], siblings, f"there are: {listed(siblings)}")
    return warn_at(node, "api-unknown", f"the host has no {member.name[:80]}", hint)


def _permission(member: MemberUse) -> str | None:
    """That of a call, or the one that all calls of a namespace need."""
    calls = api.CALLS.get(member.path[0], {})
    meant = [call for name, call in calls.items() if member.path[1:] in ((), (name,))]
    needed = {call.permission for call in meant}
    return needed.pop() if len(needed) == 1 else None
