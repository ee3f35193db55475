"""`geopkg search`."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated

from typer import Argument

from ...operations import search as operation
from ...reporting.results import PackageResult, Result
from ...settings import Settings
from .. import options
from ..hints import add_location_options
from ..output import (
    CommandOutput,
    format_table,
    measure_table,
    print_err,
    print_out,
    sanitize,
    shorten,
    terminal_width,
    wrap_text,
)
from ..summaries import SHORT_KEY_LENGTH

_Columns = dict[str, list[str]]
"""The cells of a table's columns, by heading."""

_WIDE_TERMINAL = 120
_MIN_ID_COLUMNS = 24
_FOOTER = "Run `geopkg info --remote PACKAGE` to see its permissions and full signing key."


def search_command(
    words: Annotated[
        list[str] | None,
        Argument(
            metavar="WORDS",
            help="Show only packages that match all of these words. Default: show every package.",
        ),
    ] = None,
    offline: options.Offline = False,
    timeout: options.Timeout = None,
    settings: Settings = options.store_settings,
) -> CommandOutput:
    """Search the configured sources for packages.

    No sources are configured by default: add an index, git repository or Nostr relay with `geopkg
    source add`. If a source cannot be reached, geopkg warns and shows any cached results from that
    source.

    SIGNER is the start of the public key that a source lists for the package. STATE says whether
    the package is installed, and whether the row is cached and so may be out of date.

    Examples:
      geopkg search weather
      geopkg search
    """
    settings = settings._replace(offline=offline, timeout=timeout)
    return operation.search(words or [], settings), _show


def _show(result: Result) -> None:
    packages = result.packages
    if not packages:
        print_out("No packages found")
        return

    # The essential columns are never truncated. The others share the room that is left.
    essential: _Columns = {
        "PACKAGE": [package.id for package in packages],
        "VERSION": [shorten(package.version, 24) for package in packages],
        "SIGNER": _format_signers(packages),
    }
    if any(states := [_format_state(package) for package in packages]):
        essential["STATE"] = states

    width = terminal_width(sys.stdout)
    has_room = width is None or width >= _WIDE_TERMINAL
    others: _Columns = {}
    sources = [package.details["source"] for package in packages]
    if len(set(zip(essential["PACKAGE"], essential["SIGNER"], strict=True))) < len(packages):
        # Unsigned packages with one id differ only in where they are.
        essential["SOURCE"] = [_format_location(package) for package in packages]
    elif has_room or len(set(sources)) > 1:
        others["SOURCE"] = sources
    if has_room:
        others["NAME"] = [shorten(package.details["name"], 40) for package in packages]
    others["DESCRIPTION"] = [_format_description(package) for package in packages]

    if width is not None:
        essential["PACKAGE"] = _fit_ids(essential, width)
    columns = essential | others
    rows = list(zip(*columns.values(), strict=True))
    print_out(format_table(list(columns), rows, sys.stdout, whole_columns=len(essential)))
    sys.stdout.flush()  # so that the footer comes last if both streams go to one place
    if "SOURCE" not in columns:
        print_err(wrap_text("", sanitize(f"Source: {sources[0]}"), sys.stderr))
    print_err(wrap_text("", sanitize(add_location_options(_FOOTER)), sys.stderr, indent=""))


def _format_signers(packages: Sequence[PackageResult]) -> list[str]:
    """Return the start of each package's key, or "unsigned".

    Anyone can make a key that starts like another, so enough is shown to tell apart the authors
    who offer the same id.
    """
    keys = [package.details["author_npub"] or "unsigned" for package in packages]
    keys_by_id = defaultdict(set)
    for package, key in zip(packages, keys, strict=True):
        keys_by_id[package.id].add(key)

    length = SHORT_KEY_LENGTH
    for rivals in keys_by_id.values():
        while len({key[:length] for key in rivals}) < len(rivals):
            length += 1
    return [key[:length] for key in keys]


def _format_state(package: PackageResult) -> str:
    """Return "installed", with the version if it is another one, and "cached", where they apply."""
    states = []
    if package.details["installed"]:
        version = package.details["installed_version"]
        states.append("installed" if version == package.version else f"{version} installed")
    if package.details["stale"]:
        states.append("cached")
    return ", ".join(states)


def _format_location(package: PackageResult) -> str:
    source, path = package.details["source"], package.details["path"]
    return f"{source} ({path})" if path else str(source)


def _format_description(package: PackageResult) -> str:
    return shorten(package.details["description"] or package.details["name"], 120)


def _fit_ids(columns: _Columns, width: int) -> list[str]:
    """Return the ids, cut so that one long id cannot make every row wider than the terminal.

    The end of an id is kept, because its last part is a name that other commands accept.
    """
    ids = columns["PACKAGE"]
    excess = measure_table(list(columns), list(zip(*columns.values(), strict=True))) - width
    limit = max(max(map(len, ids)) - excess, _MIN_ID_COLUMNS)
    return [each if len(each) <= limit else f"...{each[3 - limit :]}" for each in ids]
