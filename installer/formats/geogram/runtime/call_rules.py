"""The rules on which members of `geogram` a package may use.

The rules on what is passed to the host, where the source shows it.
"""

import ipaddress
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

from tree_sitter import Node

from ....checks.fields import OneOf
from ....checks.javascript.analysis import (
    ParsedModule,
    StringPrefix,
    describe_literal_type,
    find_existence_checks,
    find_string_prefix,
    is_guarded,
)
from ....checks.javascript.nodes import is_fully_known, list_elements, node_text, read_properties
from ....diagnostics import closest_match, listed, quoted, suggest
from . import api
from .members import MemberUse
from .rule_types import CodeWarning, ManifestInfo, warn_at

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


_SECURE = "https://"
_HOST_IN_URL = re.compile(r"https://(?:[^/?#]*@)?(\[[^\]]*\]|[^/:?#]*)([/:?#]?)")


class _Argument(NamedTuple):
    code: ParsedModule
    node: Node
    claims: ManifestInfo

    @property
    def value(self) -> Node:
        return self.code.resolve_value(self.node)

    @property
    def start(self) -> StringPrefix:
        return find_string_prefix(self.code, self.node) or StringPrefix("", is_whole=False)

    def refused(self, message: str, hint: str) -> CodeWarning:
        return warn_at(self.node, "argument-refused", message, hint)


def check_arguments(
    code: ParsedModule, member: MemberUse, call: api.Call, claims: ManifestInfo
) -> Iterator[CodeWarning]:
    arguments = member.arguments
    if arguments is None or not is_fully_known(arguments):
        return
    given = list_elements(arguments)
    if lacking := [each.name for each in call.parameters[len(given) :] if not each.is_optional]:
        message = f"{member.name} is called without its {' and '.join(lacking)}"
        hint = f"it takes: {listed(each.name for each in call.parameters)}"
        yield warn_at(member.node, "argument-refused", message, hint)

    for parameter, node in zip(call.parameters, given, strict=False):
        argument = _Argument(code, node, claims)
        wanted, found = _kind_of_type(parameter.type), describe_literal_type(argument.value)
        if wanted and found and found != wanted:
            message = f"{member.name} takes {wanted} as its {parameter.name}, not {found}"
            is_data = wanted == "a string" and found in ("an object", "a list")
            yield argument.refused(message, "use JSON.stringify()" if is_data else f"pass {wanted}")
        elif parameter.choices:
            yield from _one_of(argument, parameter.choices)
        elif parameter.role in _RULES:
            yield from _RULES[parameter.role](argument)


def permission_remarks(
    node: Node, use: str, needed: str | None, claims: ManifestInfo
) -> list[CodeWarning]:
    if needed is None or needed in claims.permissions:
        return []
    message = f'{use} needs the permission "{needed}", which is not declared'
    hint = f'add "{needed}" to "permissions"'
    return [warn_at(node, "permission-undeclared", message, hint, topic=needed)]


def _kind_of_type(type: str) -> str | None:
    if type in ("string", "Name"):
        return "a string"
    if type.startswith("Listener"):
        return "a function"
    return None if type == "unknown" else "an object"


def _one_of(argument: _Argument, choices: tuple[str, ...]) -> Iterator[CodeWarning]:
    text, is_whole = argument.start
    if is_whole and (fault := OneOf("a type of message", choices).check(text)):
        yield argument.refused(fault.message, fault.hint)


def _path(argument: _Argument) -> Iterator[CodeWarning]:
    text, is_whole = argument.start
    folders = text.split("/") if is_whole else text.split("/")[:-1]
    if text.startswith("/") or re.match("[A-Za-z]:/", text) or ".." in folders:
        message = f"the host refuses the path {quoted(text)}, which leaves the package's folder"
        yield argument.refused(message, 'use a relative path with no ".." in it')


def _written_path(argument: _Argument) -> Iterator[CodeWarning]:
    own = f"extensions/{argument.claims.folder_name}/"
    text, is_whole = argument.start
    if text.startswith(own):
        yield from _path(argument)
    elif is_whole or not own.startswith(text):
        message = f"an extension may not write to {quoted(text)}"
        yield argument.refused(message, f"start the path with {quoted(own)}")


def _url(argument: _Argument) -> Iterator[CodeWarning]:
    text, is_whole = argument.start
    url = text.lower()
    if url.startswith(_SECURE):
        host = _HOST_IN_URL.match(url)
        if host and (is_whole or host[2]) and _is_private(host[1]):
            message = f"the host blocks {quoted(text)}, which is a local or private address"
            yield argument.refused(message, "use a public address")
    elif url.startswith("http:") and "esp32" in argument.claims.platforms:
        return  # the host's documents disagree about this platform
    elif is_whole or not _SECURE.startswith(url):
        message = f"the host refuses {quoted(text)}, since it fetches only over HTTPS"
        yield argument.refused(message, f'start the URL with "{_SECURE}"')


def _is_private(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return host == "localhost"
    return address.is_private or address.is_link_local


def _fetch_options(argument: _Argument) -> Iterator[CodeWarning]:
    options = read_properties(argument.value) if argument.value.type == "object" else {}
    for key, node in options.items():
        option = argument._replace(node=node)
        if key == "body" and option.value.type in ("object", "array"):
            yield option.refused("a request's body has to be a string", "use JSON.stringify()")
        elif key == "timeout" and option.value.type == "number":
            written = node_text(option.value)
            if written.isdecimal() and float(written) > api.MAX_FETCH_TIMEOUT:
                message = "the timeout is longer than the host allows"
                yield option.refused(message, f"use at most {api.MAX_FETCH_TIMEOUT}")


def _dialog(argument: _Argument) -> Iterator[CodeWarning]:
    options = argument.node  # a constant's object could have been added to
    if options.type != "object" or not is_fully_known(options):
        return
    for key in api.RECORDS["DialogOptions"]:
        if not key.endswith("?") and key not in read_properties(options):
            yield argument.refused(f'the dialog has no "{key}"', f'add "{key}"')


def _event(argument: _Argument) -> Iterator[CodeWarning]:
    name, is_whole = argument.start
    sender = name.partition(":")[0]
    if not is_whole or sender == argument.claims.folder_name:
        return
    if event := api.EVENTS.get(name):
        use = f"the event {quoted(name)}"
        yield from permission_remarks(argument.node, use, event.permission, argument.claims)
        return
    # Packages send events too, so only what looks like one of the host's can be a slip.
    own = [each for each in api.EVENTS if each.partition(":")[0] == sender.lower()]
    if meant := closest_match(name, own):
        message = f"the host sends no event {quoted(name)}"
        yield warn_at(argument.node, "api-unknown", message, f'did you mean "{meant}"?')


def _app(argument: _Argument) -> Iterator[CodeWarning]:
    app, is_whole = argument.start
    extended = argument.claims.extended_apps
    if is_whole and app not in extended and not argument.claims.is_app:
        message = f"the extension does not extend {quoted(app)}, so it cannot reach its files"
        hint = suggest(app, extended, 'add the app to "extends"')
        yield warn_at(argument.node, "host-unavailable", message, hint)


_RULES: dict[api.Role | None, Callable[[_Argument], Iterator[CodeWarning]]] = {
    "path": _path,
    "written-path": _written_path,
    "url": _url,
    "fetch-options": _fetch_options,
    "dialog": _dialog,
    "event": _event,
    "app": _app,
}
