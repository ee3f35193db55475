"""Makes a request of a pasted source and the options beside it, dropping no part of either."""

from dataclasses import replace
from pathlib import Path

from ...diagnostics import command_line, quoted
from ...errors import ExitCode, make_error
from ..reading import Reading
from ..request import Request, checked_digest, checked_path, checked_ref
from ..source import Source, parse_source
from .readings import readings_of


def pasted_request(text: str, beside: Reading, base: Path | None = None) -> Request:
    """If the remote has a say in what the text means, the request is left unsettled."""
    beside = Reading(
        ref=checked_ref(beside.ref),
        path=checked_path(beside.path),
        sha256=checked_digest(beside.sha256),
    )
    is_packed = beside.sha256 is not None
    readings = tuple(each.plus(beside) for each in readings_of(text, base, is_packed))
    first = readings[0]
    request = Request(parse_source(first.address, base, is_packed=first.sha256 is not None))
    is_in_doubt = len(readings) > 1 or (request.source.kind == "git" and first.ref != beside.ref)
    if is_in_doubt and not all(each.flaw for each in readings):
        return replace(request, readings=readings)
    return following(request, first, request.source)


def following(request: Request, reading: Reading, source: Source | None = None) -> Request:
    if reading.flaw is not None:
        message = f"{quoted(reading.address)} cannot be taken as it is given: {reading.flaw}"
        raise make_error(ExitCode.USAGE, "source-invalid", message, f"{reading.command} would do")
    return replace(
        request,
        source=source or parse_source(reading.address),
        ref=checked_ref(reading.ref),
        path=checked_path(reading.path),
        sha256=checked_digest(reading.sha256),
        name=reading.name,
        otherwise=reading.otherwise,
        readings=(),
    )


def check_is_whole(request: Request) -> Request:
    """For the list of sources, where there is no place for a ref or a path."""
    first = request.readings[0] if request.readings else Reading(str(request.source))
    if any((first.ref, first.path, request.ref, request.path)):
        message = "a source is a whole repository, with no ref or path"
        command = command_line("source", "add", first.address)
        raise make_error(ExitCode.USAGE, "source-invalid", message, f"{command} would do")
    return request
