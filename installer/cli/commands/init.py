"""`geopkg init`."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...operations import init as operation
from ...reporting import shell
from ...reporting.results import Result
from ..completion import core_apps
from ..output import CommandOutput, print_out, sanitize


def init_command(
    folder: Annotated[
        Path,
        Argument(
            metavar="FOLDER",
            help="The folder to create the package in. The package is named after it.",
        ),
    ],
    kind: Annotated[
        str | None,
        Option(
            metavar="app|extension",
            help="Create a standalone app, or an extension that adds a tab to a built-in Geogram "
            "app. Default: extension if --extends is given, otherwise app.",
        ),
    ] = None,
    extends: Annotated[
        list[str] | None,
        Option(
            metavar="APP",
            help="The built-in Geogram app that the extension adds a tab to. Can be repeated. "
            "Default for an extension: tracker.",
            autocompletion=core_apps,
        ),
    ] = None,
    id: Annotated[
        str | None,
        Option(
            "--id",
            metavar="ID",
            help="The package id, in reverse domain form. Default: com.example.NAME, where NAME "
            "comes from FOLDER.",
        ),
    ] = None,
    repository: Annotated[
        str | None,
        Option(
            metavar="URL",
            help="The URL of the git repository where you will publish the package. Default: a "
            "placeholder at example.org.",
        ),
    ] = None,
) -> CommandOutput:
    """Create a new Geogram package from a template.

    This writes a manifest, main.js, an icon, and configuration files for git and your editor.
    Existing files are never overwritten.

    Examples:
      geopkg init my-weather
      geopkg init tracker-tides --kind extension --extends tracker
    """
    result = operation.init(folder, kind, extends or [], id, repository)
    return result, partial(_show, folder)


def _show(folder: Path, result: Result) -> None:
    print_out(sanitize(f"Created {result.packages[0].id} in {folder}"))
    path = shell.quote(os.path.join(".", folder))
    steps = {
        f"edit {shell.quote(str(folder / 'main.js'))}": "write your code",
        f"geopkg validate {path} --strict": "check for errors and warnings",
        f"geopkg install {path}": "install it on this machine",
        f"geopkg sign {path} --key-file KEY": "sign a release (create KEY with geopkg keygen KEY)",
    }
    print_out("Next:")
    for step, purpose in steps.items():
        print_out(sanitize(f"  {step}  # {purpose}"))
