"""Makes a request of a pasted source and the options beside it, dropping no part of either.

Tells a package's id or name from an address.
"""

import os
import re
from dataclasses import replace
from pathlib import Path

from ..diagnostics import command_line, quoted
from ..errors import ExitCode, make_error, usage_error
from ..source_id import ARCHIVE_SUFFIXES, SourceId, parse_source, resolve_local_path
from .other_tools import unwrapped
from .pasted import readings_of
from .requirement import Interpretation, Requirement, Wish, parse_path, parse_ref, parse_sha256


def pasted_request(text: str, beside: Interpretation, base: Path | None = None) -> Requirement:
    """If the remote has a say in what the text means, the request is left unsettled."""
    beside = Interpretation(
        ref=parse_ref(beside.ref),
        path=parse_path(beside.path),
        sha256=parse_sha256(beside.sha256),
    )
    is_archive = beside.sha256 is not None
    readings = tuple(each.merge(beside) for each in readings_of(text, base, is_archive))
    first = readings[0]
    request = Requirement(parse_source(first.address, base, is_archive=first.sha256 is not None))
    is_in_doubt = len(readings) > 1 or (request.source.kind == "git" and first.ref != beside.ref)
    if is_in_doubt and not all(each.problem for each in readings):
        return replace(request, interpretations=readings)
    return following(request, first, request.source)


def following(
    request: Requirement, reading: Interpretation, source: SourceId | None = None
) -> Requirement:
    if reading.problem is not None:
        message = f"{quoted(reading.address)} cannot be taken as it is given: {reading.problem}"
        raise make_error(
            ExitCode.USAGE, "source-invalid", message, f"{reading.install_command} would do"
        )
    return replace(
        request,
        source=source or parse_source(reading.address),
        ref=parse_ref(reading.ref),
        path=parse_path(reading.path),
        sha256=parse_sha256(reading.sha256),
        name=reading.name,
        suggestion=reading.suggestion,
        interpretations=(),
    )


def check_is_whole(request: Requirement) -> Requirement:
    """For the list of sources, where there is no place for a ref or a path."""
    first = (
        request.interpretations[0]
        if request.interpretations
        else Interpretation(str(request.source))
    )
    if any((first.ref, first.path, request.ref, request.path)):
        message = "a source is a whole repository, with no ref or path"
        command = command_line("source", "add", first.address)
        raise make_error(ExitCode.USAGE, "source-invalid", message, f"{command} would do")
    return request


_NAME = r"[^\W_][\w .-]*"
_WISH = re.compile(rf"(?P<name>{_NAME})(?:(?:@|==)(?P<ref>[^:\0-\37\ud800-\udfff]+))?")


def wish_in(
    text: str, ref: str | None, base: Path | None = None, *, whatever_exists: bool = False
) -> Wish | None:
    """An id or a name, perhaps with `@ref`, unless a file or folder is meant."""
    match = _WISH.fullmatch(text)
    if match is None or not is_plain_id(match["name"]) or unwrapped(text).address != text:
        return None
    exists = any(os.path.lexists(resolve_local_path(each, base)) for each in (text, match["name"]))
    if exists and not whatever_exists:
        return None
    if match["ref"] is not None and ref not in (None, match["ref"]):
        message = f"the ref is given both as {quoted(match['ref'])} and as {quoted(ref)}"
        raise usage_error(message, f"{command_line('install', text)} would do")
    return Wish(match["name"], match["ref"] or ref)


def is_plain_id(text: str) -> bool:
    """Whether it can stand alone as a source."""
    return re.fullmatch(_NAME, text) is not None and not text.endswith((*ARCHIVE_SUFFIXES, ".git"))
