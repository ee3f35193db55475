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
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where to create the package.")],
    kind: Annotated[str | None, Option(metavar="app|extension", help="Default: app.")] = None,
    extends: Annotated[
        list[str] | None,
        Option(
            metavar="APP",
            help="A core app to extend. Repeatable. Default: tracker.",
            autocompletion=core_apps,
        ),
    ] = None,
    id: Annotated[str | None, Option("--id", metavar="ID", help="Default: com.example.*")] = None,
    repository: Annotated[
        str | None, Option(metavar="URL", help="Where it will be pushed.")
    ] = None,
) -> CommandOutput:
    """Create a working Geogram package.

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
        f"edit {shell.quote(str(folder / 'main.js'))}": "your editor completes the geogram API",
        f"geopkg validate {path} --strict": "finds what would fail in Geogram",
        f"geopkg install {path}": "tries it",
        f"geopkg sign {path} --key-file KEY": "before a release; geopkg keygen KEY makes one",
    }
    print_out("Next:")
    for step, purpose in steps.items():
        print_out(sanitize(f"  {step}  # {purpose}"))
