"""`geopkg validate`."""

import sys
from typing import Annotated

from typer import Argument, Exit, Option

from ...errors import GeopkgError, usage_error
from ...operations import validate as operation
from ...results import Result
from ...settings import Selection, Settings
from .. import options as o
from .. import sarif as scanning
from ..options import Json
from ..output import Report, counted, plain, say, say_json, styled
from ..summaries import requirement_of


def validate_command(
    source: Annotated[
        str, Argument(metavar="SOURCE", help="Any source that `install` takes, but an id.")
    ] = ".",
    selection: Selection = o.selection,
    strict: Annotated[bool, Option("--strict", help="Fail on warnings too.")] = False,
    sarif: Annotated[bool, Option("--sarif", help="Print SARIF 2.1.0.")] = False,
    settings: Settings = o.fetching,
    as_json: Json = False,
) -> Report:
    """Check every package in a source, installing nothing.

    Examples:
      geopkg validate --strict
      geopkg validate github:example/ham-logbook --ref main
      geopkg validate --sarif > ../geopkg.sarif
    """
    if sarif and as_json:
        raise usage_error("--sarif and --json cannot both have stdout", "choose one")
    if not sarif:
        return operation.validate(source, selection, strict, settings), _show

    try:
        result = operation.validate(source, selection, strict, settings)
    except GeopkgError as failure:
        result = Result(diagnostics=failure.diagnostics, exit_code=failure.exit_code)
    say_json(scanning.sarif_log(result.diagnostics, source))
    raise Exit(result.exit_code)


def _show(result: Result) -> None:
    for package in result.packages:
        verdict = styled(
            f"{package.action:7}", "green" if package.action == "valid" else "red", sys.stdout
        )
        needs = requirement_of(package) if package.format == "geogram" else ""
        notes = ", ".join(
            filter(None, [package.format, package.details["path"], needs and f"needs {needs}"])
        )
        name = f"{package.id} {package.version}".strip() or "(no readable manifest)"
        say(f"{verdict} {plain(name)}" + (f" ({plain(notes)})" if notes else ""))

    errors = sum(found.severity == "error" for found in result.diagnostics)
    warnings = len(result.diagnostics) - errors
    counts = (counted(errors, "error"), counted(warnings, "warning"))
    say(f"{counted(len(result.packages), 'package')}: {', '.join(counts)}")
