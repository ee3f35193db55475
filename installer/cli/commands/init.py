"""`geopkg init`."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ... import shell
from ...operations import init
from ...results import Result
from ..completion import core_apps
from ..output import Report, plain, say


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
) -> Report:
    """Create a working Geogram package.

    Examples:
      geopkg init my-weather
      geopkg init tracker-tides --kind extension --extends tracker
    """
    result = init.init(folder, kind, extends or [], id, repository)
    return result, partial(_show, folder)


def _show(folder: Path, result: Result) -> None:
    say(plain(f"Created {result.packages[0].id} in {folder}"))
    where = shell.quote(os.path.join(".", folder))
    steps = {
        f"edit {shell.quote(str(folder / 'main.js'))}": "your editor completes the geogram API",
        f"geopkg validate {where} --strict": "finds what would fail in Geogram",
        f"geopkg install {where}": "tries it",
        f"geopkg sign {where} --key-file KEY": "before a release; geopkg keygen KEY makes one",
    }
    say("Next:")
    for step, purpose in steps.items():
        say(plain(f"  {step}  # {purpose}"))
