"""`geopkg init`, `keygen`, `sign`, `pack` and `schema`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ...results import Result
from ...settings import Settings
from .. import options as o
from ..output import finish, say
from ..text import plain


def init_command(
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where to create the package.")],
    kind: Annotated[str | None, Option(metavar="app|extension", help="Default: app.")] = None,
    extends: Annotated[
        str | None, Option(metavar="APP", help="The core app to extend. Default: tracker.")
    ] = None,
    id: Annotated[str | None, Option("--id", metavar="ID", help="Default: com.example.*")] = None,
    repository: Annotated[
        str | None, Option(metavar="URL", help="Where it will be pushed.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Create a working Geogram package.

    \b
    Examples:
      geopkg init my-weather
      geopkg init tracker-tides --kind extension --extends tracker
    """
    from ...authoring.scaffold import Blueprint
    from ...operations.authoring.init import init

    blueprint = Blueprint.for_folder(folder, kind, extends, id, repository)
    result = init(folder, blueprint)
    finish(result, as_json, lambda _: say(plain(f"Created {blueprint.id} in {folder}")))


def keygen_command(
    file: Annotated[
        Path | None, Argument(metavar="FILE", help="Default: key.nsec in your config folder.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Make a signing key that only you can read.

    \b
    Example:
      geopkg keygen ~/.geopkg.nsec
    """
    from ...operations.authoring.keygen import keygen

    finish(keygen(file), as_json, _show_key)


def sign_command(
    folder: o.Folder = o.HERE,
    key_file: o.KeyFile = None,
    force: Annotated[bool, Option("--force", help="Replace another author.npub.")] = False,
    max_size: o.MaxSize = o.MAX_SIZE,
    as_json: o.Json = False,
) -> None:
    """Write the package's signature into its manifest.

    \b
    Example:
      geopkg sign my-weather --key-file ~/.geopkg.nsec
    """
    from ...operations.authoring.sign import sign

    settings = Settings(max_size=max_size)
    finish(sign(folder, key_file, force, settings), as_json, _show_signed)


def pack_command(
    folder: o.Folder = o.HERE,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Default: NAME-VERSION.zip.")
    ] = None,
    max_size: o.MaxSize = o.MAX_SIZE,
    as_json: o.Json = False,
) -> None:
    """Check a package and write its zip.

    \b
    Example:
      geopkg pack my-weather --output my-weather.zip
    """
    from ...operations.authoring.pack import pack

    finish(pack(folder, output, Settings(max_size=max_size)), as_json, _show_packed)


def schema_command(as_json: o.Json = False) -> None:
    """Print the JSON Schema of a Geogram manifest.

    \b
    Example:
      geopkg schema > geogram.schema.json
    """
    from ...formats.geogram.schema import json_schema

    schema = json_schema()
    finish(Result(details={"schema": schema}), as_json, lambda _: say(json.dumps(schema, indent=2)))


def _show_key(result: Result) -> None:
    file = plain(result.details["key_file"])
    say(f"Wrote the secret key to {file}" if result.changed else f"{file} already holds a key")
    say(f"Public key: {result.details['npub']}")


def _show_signed(result: Result) -> None:
    [package] = result.packages
    verb = "Signed" if result.changed else "Already signed:"
    say(plain(f"{verb} {package.id} {package.version}"))
    say(f"Public key: {package.details['author_npub']}")


def _show_packed(result: Result) -> None:
    file = plain(result.details["file"])
    say(f"Wrote {file}" if result.changed else f"{file} is up to date")
    say(f"SHA-256: {result.details['sha256']}")
