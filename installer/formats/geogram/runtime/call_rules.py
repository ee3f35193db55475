"""Lints a package's calls to Geogram's JavaScript API, which is the global object `geogram`.

It warns of members that do not exist, permissions that the manifest lacks, and bad arguments. An
argument is checked only as far as its value can be read from the source.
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
from ....reporting.diagnostics import closest_match, listed, quoted, suggest
from . import api
from .members import MemberUse
from .rule_types import CodeWarning, ManifestInfo, warn_at

_OBJECT_PROTOTYPE_MEMBERS = ("constructor", "hasOwnProperty", "toString", "valueOf")
_HTTPS = "https://"
_HOST_IN_URL = re.compile(r"https://(?:[^/?#]*@)?(\[[^\]]*\]|[^/:?#]*)([/:?#]?)")


def check_members(
    module: ParsedModule, members: list[MemberUse], manifest: ManifestInfo
) -> Iterator[CodeWarning]:
    """Warn of a script's uses of the `geogram` API object that would fail when it runs.

    These are members that do not exist, calls that need a permission that the manifest does not
    declare, and arguments that Geogram refuses. A missing member is reported once, and not at all
    if the code first tests whether it exists.
    """
    absent: dict[tuple[str, ...], list[MemberUse]] = defaultdict(list)
    for member in members:
        if _is_absent(member, manifest):
            absent[member.path].append(member)
        permission = _get_required_permission(member)
        yield from _check_permission(member.node, member.name, permission, manifest)
        call = api.CALLS.get(member.path[0], {}).get(member.path[-1]) if member.path[1:] else None
        if call is not None:
            yield from _check_arguments(module, member, call, manifest)

    for path, mentions in absent.items():
        existence_checks = find_existence_checks(
            module, path[-1], [member.node for member in mentions]
        )
        if not is_guarded(module, mentions[0].node, existence_checks):
            yield _warn_of_absent_member(mentions[0])


def _list_siblings(member: MemberUse) -> Collection[str] | None:
    """Return the names that the API has in the object that `member` is read from.

    For `geogram.storage.read`, these are the functions of `geogram.storage`. Return None if that
    object's members are not known.
    """
    if len(member.path) == 1:
        return [*api.CALLS, "app"]
    return api.APP_FIELDS if member.path[0] == "app" else api.CALLS.get(member.path[0])


def _is_absent(member: MemberUse, manifest: ManifestInfo) -> bool:
    """Return whether `member` certainly does not exist in Geogram's API for this package.

    `geogram.host` exists for extensions but not for apps. Members of undocumented namespaces are
    assumed to exist.
    """
    if member.path == ("host",):
        return manifest.is_app
    if member.path[0] in api.UNDOCUMENTED_NAMESPACES:
        return False
    if member.path[-1] in _OBJECT_PROTOTYPE_MEMBERS:
        return False
    siblings = _list_siblings(member)
    return siblings is not None and member.path[-1] not in siblings


def _warn_of_absent_member(member: MemberUse) -> CodeWarning:
    node: Node = member.node.child_by_field_name("property") or member.node
    if member.path == ("host",):
        message = "geogram.host is available only to extensions, but this package is an app"
        hint = 'use geogram.storage, or set "kind" to "extension"'
        return warn_at(node, "host-unavailable", message, hint)
    siblings = _list_siblings(member) or ()
    hint = suggest(member.path[-1], siblings, f"use one of: {listed(siblings)}")
    return warn_at(node, "api-unknown", f"{member.name[:80]} is not in the Geogram API", hint)


def _get_required_permission(member: MemberUse) -> str | None:
    """Return the permission that a package must declare to use this part of the API, or None.

    A namespace, such as `geogram.storage`, needs one only if all of its functions need the same.
    """
    calls = api.CALLS.get(member.path[0], {})
    matching = [call for name, call in calls.items() if member.path[1:] in ((), (name,))]
    needed = {call.permission for call in matching}
    return needed.pop() if len(needed) == 1 else None


def _check_permission(
    node: Node, use: str, needed: str | None, manifest: ManifestInfo
) -> list[CodeWarning]:
    """Return a warning at `node` if the manifest does not declare the permission `needed`.

    `use` names what needs it, for the message. The warning is tagged so that the linter shows only
    the first for each permission.
    """
    if needed is None or needed in manifest.permissions:
        return []
    message = f'{use} needs the permission "{needed}", which is not declared'
    hint = f'add "{needed}" to "permissions"'
    return [warn_at(node, "permission-undeclared", message, hint, topic=needed)]


class _Argument(NamedTuple):
    """An argument in a JavaScript call to Geogram's API, with its module and the manifest."""

    module: ParsedModule
    node: Node
    manifest: ManifestInfo

    @property
    def value(self) -> Node:
        """The argument's expression or, if that names a constant, the constant's value."""
        return self.module.resolve_value(self.node)

    @property
    def prefix(self) -> StringPrefix:
        """The start of the argument's string value, as far as the source shows it.

        For `"logs/" + name` it is "logs/". It is empty if nothing is known.
        """
        return find_string_prefix(self.module, self.node) or StringPrefix("", is_whole=False)

    def warn_refused(self, message: str, hint: str) -> CodeWarning:
        """Return a warning, located at this argument, that Geogram would refuse it."""
        return warn_at(self.node, "argument-refused", message, hint)


def _check_arguments(
    module: ParsedModule, member: MemberUse, call: api.Call, manifest: ManifestInfo
) -> Iterator[CodeWarning]:
    """Warn of missing arguments, or ones of a wrong type or value, in a call to Geogram's API.

    `call` describes the function. Nothing is checked if `member` is not called here, or if the
    source does not show all the arguments, as with `...args`.
    """
    arguments = member.arguments
    if arguments is None or not is_fully_known(arguments):
        return
    given = list_elements(arguments)
    omitted = call.parameters[len(given) :]
    if missing := [parameter.name for parameter in omitted if not parameter.is_optional]:
        message = f"{member.name} is called without a value for {' and '.join(missing)}"
        hint = f"the parameters are: {listed(parameter.name for parameter in call.parameters)}"
        yield warn_at(member.node, "argument-refused", message, hint)

    for parameter, node in zip(call.parameters, given, strict=False):
        argument = _Argument(module, node, manifest)
        expected, actual = _describe_type(parameter.type), describe_literal_type(argument.value)
        if expected and actual and actual != expected:
            subject = f"the {parameter.name} argument of {member.name}"
            message = f"{subject} must be {expected}, not {actual}"
            is_data = expected == "a string" and actual in ("an object", "a list")
            hint = "use JSON.stringify()" if is_data else f"pass {expected}"
            yield argument.warn_refused(message, hint)
        elif parameter.choices:
            yield from _check_message_type(argument, parameter.choices)
        elif parameter.role in _RULES_BY_ROLE:
            yield from _RULES_BY_ROLE[parameter.role](argument)


def _describe_type(type: str) -> str | None:
    """Return "a string", "a function" or "an object" for an API parameter's TypeScript type.

    Return None for "unknown", which accepts anything. The phrases are those of
    `describe_literal_type`, so that the two results can be compared.
    """
    if type in ("string", "Name"):
        return "a string"
    if type.startswith("Listener"):
        return "a function"
    return None if type == "unknown" else "an object"


def _check_message_type(argument: _Argument, choices: tuple[str, ...]) -> Iterator[CodeWarning]:
    text, is_whole = argument.prefix
    if is_whole and (finding := OneOf("a message type", choices).check(text)):
        yield argument.warn_refused(finding.message, finding.hint)


def _check_path(argument: _Argument) -> Iterator[CodeWarning]:
    """Warn of a path argument that is absolute or has a `..` segment, which Geogram refuses."""
    text, is_whole = argument.prefix
    folders = text.split("/") if is_whole else text.split("/")[:-1]
    if text.startswith("/") or re.match("[A-Za-z]:/", text) or ".." in folders:
        message = f'Geogram rejects the path {quoted(text)} because it is absolute or contains ".."'
        yield argument.warn_refused(message, 'use a relative path without ".."')


def _check_written_path(argument: _Argument) -> Iterator[CodeWarning]:
    """Warn if the path given to `geogram.host.write` is not below `extensions/<folder_name>/`.

    That is the only place where an extension may write among the files of an app that it extends.
    """
    allowed_prefix = f"extensions/{argument.manifest.folder_name}/"
    text, is_whole = argument.prefix
    if text.startswith(allowed_prefix):
        yield from _check_path(argument)
    elif is_whole or not allowed_prefix.startswith(text):
        message = f"an extension is not allowed to write to {quoted(text)}"
        yield argument.warn_refused(message, f"start the path with {quoted(allowed_prefix)}")


def _check_url(argument: _Argument) -> Iterator[CodeWarning]:
    """Warn of a URL that Geogram would not fetch: one that is not HTTPS, or is local or private.

    "http:" passes if the package lists the esp32 platform, where Geogram's documentation is
    contradictory.
    """
    text, is_whole = argument.prefix
    url = text.lower()
    if url.startswith(_HTTPS):
        host = _HOST_IN_URL.match(url)
        # The host name is complete only if the string ends or a delimiter follows it.
        if host and (is_whole or host[2]) and _is_private(host[1]):
            message = f"Geogram blocks {quoted(text)} because it is a local or private address"
            yield argument.warn_refused(message, "use a public address")
    elif url.startswith("http:") and "esp32" in argument.manifest.platforms:
        return  # Geogram's documentation is contradictory about this platform
    elif is_whole or not _HTTPS.startswith(url):
        message = f"Geogram rejects {quoted(text)} because it is not an HTTPS URL"
        yield argument.warn_refused(message, f'start the URL with "{_HTTPS}"')


def _is_private(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return host == "localhost"
    return address.is_private or address.is_link_local


def _check_fetch_options(argument: _Argument) -> Iterator[CodeWarning]:
    options = read_properties(argument.value) if argument.value.type == "object" else {}
    for key, node in options.items():
        option = argument._replace(node=node)
        if key == "body" and option.value.type in ("object", "array"):
            yield option.warn_refused("the request body must be a string", "use JSON.stringify()")
        elif key == "timeout" and option.value.type == "number":
            written = node_text(option.value)
            if written.isdecimal() and float(written) > api.MAX_FETCH_TIMEOUT:
                message = "the timeout is longer than Geogram allows"
                yield option.warn_refused(message, f"use at most {api.MAX_FETCH_TIMEOUT} (ms)")


def _check_dialog(argument: _Argument) -> Iterator[CodeWarning]:
    """Warn if the object literal passed to `geogram.ui.showDialog` lacks "title" or "buttons"."""
    # A constant is not resolved, since the code may have added properties to its object.
    options = argument.node
    if options.type != "object" or not is_fully_known(options):
        return
    for key in api.RECORDS["DialogOptions"]:
        if not key.endswith("?") and key not in read_properties(options):
            yield argument.warn_refused(f'the dialog has no "{key}"', f'add "{key}"')


def _check_event(argument: _Argument) -> Iterator[CodeWarning]:
    """Check the event name that a script passes to `geogram.events.on`.

    Warn if it is one of Geogram's events and needs a permission that the manifest lacks, or if it
    looks like a typo of one. Other names pass, since packages send events too.
    """
    name, is_whole = argument.prefix
    sender = name.partition(":")[0]
    if not is_whole or sender == argument.manifest.folder_name:
        return
    if event := api.EVENTS.get(name):
        use = f"the event {quoted(name)}"
        yield from _check_permission(argument.node, use, event.permission, argument.manifest)
        return
    # Packages send events too, so report an unknown name only if it resembles one of Geogram's.
    similar_events = [
        event_name for event_name in api.EVENTS if event_name.partition(":")[0] == sender.lower()
    ]
    if suggestion := closest_match(name, similar_events):
        message = f"{quoted(name)} is not a Geogram event"
        yield warn_at(argument.node, "api-unknown", message, f'did you mean "{suggestion}"?')


def _check_app(argument: _Argument) -> Iterator[CodeWarning]:
    """Warn if an extension asks for the files of an app that is not in its manifest's "extends"."""
    app, is_whole = argument.prefix
    extended = argument.manifest.extended_apps
    if is_whole and app not in extended and not argument.manifest.is_app:
        message = f"the extension cannot access the files of {quoted(app)} without extending it"
        hint = suggest(app, extended, 'add the app to "extends"')
        yield warn_at(argument.node, "host-unavailable", message, hint)


_RULES_BY_ROLE: dict[api.Role | None, Callable[[_Argument], Iterator[CodeWarning]]] = {
    "path": _check_path,
    "written-path": _check_written_path,
    "url": _check_url,
    "fetch-options": _check_fetch_options,
    "dialog": _check_dialog,
    "event": _check_event,
    "app": _check_app,
}
