"""`geopkg validate`."""

import sys
from typing import Annotated

from typer import Argument, Exit, Option

from ...errors import GeopkgError, usage_error
from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import finish, say, say_json
from ..sarif import sarif_log
from ..summaries import requirement_of
from ..terminal import Terminal
from ..text import counted, plain, styled


def validate_command(
    source: Annotated[
        str, Argument(metavar="SOURCE", help="Any source that `install` takes, but an id.")
    ] = ".",
    ref: o.Ref = None,
    path: o.PackagePath = None,
    format: o.Format = None,
    sha256: o.Sha256 = None,
    strict: Annotated[bool, Option("--strict", help="Fail on warnings too.")] = False,
    sarif: Annotated[bool, Option("--sarif", help="Print SARIF 2.1.0.")] = False,
    offline: o.Offline = False,
    timeout: o.Timeout = None,
    max_size: o.MaxSize = o.MAX_SIZE,
    geogram_version: o.GeogramVersion = None,
    as_json: o.Json = False,
) -> None:
    """Check every package in a source, installing nothing.

    \b
    Examples:
      geopkg validate --strict
      geopkg validate github:example/ham-logbook --ref main
      geopkg validate --sarif > geopkg.sarif
    """
    from ...acquire.requests import Selection
    from ...operations.validate import validate

    if sarif and as_json:
        raise usage_error("--sarif and --json cannot both have stdout", "choose one")
    terminal = Terminal(as_json)
    settings = Settings(None, None, terminal, offline, timeout, max_size, geogram_version)
    selection = Selection(ref, path, sha256, format)
    if not sarif:
        finish(validate(source, selection, strict, settings), as_json, _show)

    try:
        result = validate(source, selection, strict, settings)
    except GeopkgError as failure:
        result = Result(diagnostics=failure.diagnostics, exit_code=failure.exit_code)
    say_json(sarif_log(result.diagnostics, source))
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
