"""Makes a request of a pasted source and the options beside it, dropping no part of either."""

from dataclasses import replace
from pathlib import Path

from ...diagnostics import command_line, quoted
from ...errors import ExitCode, make_error
from ..reading import Interpretation
from ..request import Requirement, parse_path, parse_ref, parse_sha256
from ..source import SourceId, parse_source
from .readings import readings_of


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
