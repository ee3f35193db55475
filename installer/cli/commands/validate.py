"""`geopkg validate`."""

import sys
from typing import Annotated

from typer import Argument, Exit, Option

from ...formats.table import get_format
from ...operations import validate as operation
from ...reporting.errors import GeopkgError, usage_error
from ...reporting.results import PackageResult, Result
from ...settings import Selection, Settings
from .. import options
from ..output import CommandOutput, colorize, pluralize, print_json, print_out, sanitize
from ..summaries import format_host_version


def validate_command(
    source: Annotated[
        str,
        Argument(
            metavar="SOURCE",
            show_default=False,
            help="A folder, git URL, archive or any other source that `geopkg install` accepts, "
            "except a package id or name. Default: the current folder.",
        ),
    ] = ".",
    selection: Selection = options.selection,
    strict: Annotated[
        bool, Option("--strict", help="Fail if there are warnings, as well as if there are errors.")
    ] = False,
    sarif: Annotated[
        bool,
        Option(
            "--sarif",
            help="Print the results in SARIF 2.1.0 format, for code scanning tools. Cannot be "
            "used with --json.",
        ),
    ] = False,
    settings: Settings = options.fetch_settings,
    as_json: options.Json = False,
) -> CommandOutput:
    """Check packages for errors without installing them.

    geopkg checks the manifest and files of every package in the source, as `geopkg install` would,
    and exits with code 1 if any package is invalid. No code from a package is run.

    Examples:
      geopkg validate --strict
      geopkg validate github:example/ham-logbook --ref main
      geopkg validate --sarif > ../geopkg.sarif
    """
    if sarif and as_json:
        raise usage_error("--sarif and --json cannot be used together", "remove one of them")
    if not sarif:
        return operation.validate(source, selection, strict, settings), _show

    from ..sarif import build_log  # its importlib.resources is slow to import

    try:
        result = operation.validate(source, selection, strict, settings)
    except GeopkgError as failure:
        result = Result(diagnostics=failure.diagnostics, exit_code=failure.exit_code)
    print_json(build_log(result.diagnostics, source))
    raise Exit(result.exit_code)


def _show(result: Result) -> None:
    for package in result.packages:
        print_out(_format_verdict(package))

    errors = sum(diagnostic.severity == "error" for diagnostic in result.diagnostics)
    warnings = len(result.diagnostics) - errors
    counts = f"{pluralize(errors, 'error')}, {pluralize(warnings, 'warning')}"
    print_out(f"{pluralize(len(result.packages), 'package')}: {counts}")


def _format_verdict(package: PackageResult) -> str:
    color = "green" if package.action == "valid" else "red"
    verdict = colorize(f"{package.action:7}", color, sys.stdout)
    name = f"{package.id} {package.version}".strip() or "(no readable manifest)"

    notes = [package.format, package.details["path"]]
    if get_format(package.format).has_min_host_version and (
        host_version := format_host_version(package)
    ):
        notes.append(f"requires {host_version}")
    remark = ", ".join(filter(None, notes))
    return f"{verdict} {sanitize(name)}" + (f" ({sanitize(remark)})" if remark else "")
