"""`geopkg index init`, `add`, `update`, `remove`, `mirror`, `list` and `verify`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from geopkg.registry.root import absolute_path

from ...limits import format_size
from ...operations import index as operation
from ...operations import index_inspect
from ...reporting.results import PackageResult, Result
from ...settings import Selection, Settings
from .. import options
from ..output import (
    AlwaysShown,
    CommandOutput,
    colorize,
    format_fields,
    format_table,
    pluralize,
    print_out,
    sanitize,
)
from ..terminal import Terminal

_HELP = """Create, maintain or mirror a package index.

An index is a signed folder of packages that you can share from any static web server or a USB
drive. Users add it with `geopkg source add`. `init`, `add`, `update` and `remove` need the
index's secret key.

\b
Examples:
  geopkg keygen club.nsec
  geopkg index init packages --name "Radio Club" --key-file club.nsec
  geopkg index add packages ./my-weather --key-file club.nsec
"""

index_command = Typer(help=_HELP)

IndexFolder = Annotated[Path, Argument(metavar="DIR", help="The folder that contains the index.")]
IndexLocation = Annotated[
    str, Argument(metavar="DIR-OR-URL", help="The folder or URL of the index.")
]

# By action, the verb for what was done, and the verb for a dry run.
_VERBS = {
    "added": ("Added", "Would add"),
    "repaired": ("Unlisted the lost icon of", "Would unlist the lost icon of"),
    "restored": ("Restored", "Would restore"),
    "withdrawn": ("Withdrew", "Would withdraw"),
}


@index_command.command("init")
@options.typer_command
def init(
    folder: IndexFolder,
    name: Annotated[
        str,
        Option(
            "--name",
            metavar="NAME",
            help="The name of the index, shown as the title of its web page. It cannot be changed "
            "later.",
        ),
    ],
    key_file: options.IndexKeyFile = None,
    dry_run: options.DryRun = False,
) -> CommandOutput:
    """Create an empty index.

    The signing key identifies the index, so create a separate key for each index with `geopkg
    keygen FILE`. Keep the key file outside the index folder, and back it up.

    Example:
      geopkg index init packages --name "Radio Club" --key-file club.nsec
    """
    return operation.init(absolute_path(folder), name, key_file, dry_run=dry_run), _show_with_key


@index_command.command("add")
@options.typer_command
def add(
    folder: IndexFolder,
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="The packages to add, in any form that `geopkg install` accepts, such as a git "
            "URL, folder or archive.",
        ),
    ],
    ref: options.Ref = None,
    paths: options.PackagePaths = None,
    every_package: options.AllPackages = False,
    format: options.Format = None,
    sha256: options.Sha256 = None,
    require_signature: options.RequireSignature = False,
    key_file: options.IndexKeyFile = None,
    dry_run: options.DryRun = False,
    settings: Settings = options.fetch_settings,
) -> CommandOutput:
    """Validate packages and add them to an index.

    Packages are checked as they are by `geopkg install`, and a package that contains a secret key
    is rejected. If any package fails, none is added, except that with --all the failures are
    reported and the other packages are added. A source's URL is published in the index. A local
    source is published as a relative path if it is in the same git repository as the index (or,
    outside git, beside the index), and is otherwise not published.

    Examples:
      geopkg index add packages github:example/tides --key-file club.nsec
      geopkg index add packages ./apps --all --key-file club.nsec
    """
    selection = Selection(ref, tuple(paths or ()), sha256, format, every_package)
    settings = settings._replace(dry_run=dry_run)
    result = operation.add(
        absolute_path(folder), sources, selection, require_signature, key_file, settings
    )
    return result, _show


@index_command.command("update")
@options.typer_command
def update(
    folder: IndexFolder,
    key_file: options.IndexKeyFile = None,
    check_hashes: Annotated[
        bool,
        Option(
            "--check-hashes",
            help="Read every file of the index to find damaged ones. Default: in an index of more "
            "than 100 MB, compare only the files' sizes.",
        ),
    ] = False,
    dry_run: options.DryRun = False,
    settings: Settings = options.fetch_settings,
) -> CommandOutput:
    """Add newer versions of the packages in an index, and restore lost files.

    geopkg checks the source that each package was added from, following the --ref that it was added
    with. Earlier versions stay in the index. If one package fails, the others are still updated.
    A missing or damaged file is rebuilt from the index's other files, the cache or the source.

    Example:
      geopkg index update packages --key-file club.nsec
    """
    settings = settings._replace(dry_run=dry_run)
    result = operation.update(absolute_path(folder), key_file, settings, check_hashes=check_hashes)
    return result, _show


@index_command.command("remove")
@options.typer_command
def remove(
    folder: IndexFolder,
    package_id: Annotated[str, Argument(metavar="ID", help="The id of the package to withdraw.")],
    versions: Annotated[
        list[str] | None,
        Option(
            "--version",
            metavar="VERSION",
            help="Withdraw only this version. Can be repeated. Default: all versions.",
        ),
    ] = None,
    reason: Annotated[
        str | None,
        Option(
            "--reason",
            metavar="TEXT",
            help="The reason for the withdrawal, shown to the package's users.",
        ),
    ] = None,
    key_file: options.IndexKeyFile = None,
    dry_run: options.DryRun = False,
) -> CommandOutput:
    """Withdraw a package, or some of its versions, from an index.

    The files of a withdrawn version are deleted from the index, so it can no longer be downloaded.
    Users who installed that version keep it, and see the reason when they run `geopkg outdated` or
    `geopkg update`.

    Examples:
      geopkg index remove packages org.example.tides --key-file club.nsec
      geopkg index remove packages org.example.tides --version 1.2.0 \\
        --reason "loses data" --key-file club.nsec
    """
    result = operation.remove(
        absolute_path(folder), package_id, versions or [], reason, key_file, dry_run=dry_run
    )
    return result, _show


@index_command.command("mirror")
@options.typer_command
def mirror(
    origin: Annotated[
        str, Argument(metavar="URL-OR-DIR", help="The URL or folder of the index to copy.")
    ],
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The folder for the copy. It is created if necessary.")
    ],
    npub: options.IndexKey = None,
    dry_run: options.DryRun = False,
    timeout: options.Timeout = None,
    interaction: Terminal = options.terminal,
) -> CommandOutput:
    """Copy an index to a folder, or refresh an existing copy.

    Only missing or damaged files are downloaded, and each is verified against the index's
    signature. You do not need the index's secret key.

    Example:
      geopkg index mirror https://example.org/packages /media/usb/packages
    """
    settings = Settings(interaction=interaction, timeout=timeout, dry_run=dry_run)
    return operation.mirror(origin, absolute_path(folder), npub, settings), _show_with_key


@index_command.command("list")
@options.typer_command
def list_packages(
    location: IndexLocation,
    npub: options.IndexKey = None,
    timeout: options.Timeout = None,
    interaction: Terminal = options.terminal,
) -> CommandOutput:
    """List the packages in an index, with their versions and sources.

    Withdrawn versions are listed too. You do not need the index's secret key.

    Example:
      geopkg index list https://example.org/packages
    """
    settings = Settings(interaction=interaction, timeout=timeout)
    return index_inspect.list_packages(location, npub, settings), AlwaysShown(_show_list)


@index_command.command("verify")
@options.typer_command
def verify(
    location: IndexLocation,
    npub: options.IndexKey = None,
    timeout: options.Timeout = None,
    interaction: Terminal = options.terminal,
) -> CommandOutput:
    """Check an index's signature, and every file that it lists.

    Exits with code 1 if a file is missing or damaged, or is ignored by git. Nothing is changed, and
    you do not need the index's secret key. For a URL, the whole index is downloaded.

    Example:
      geopkg index verify packages
    """
    settings = Settings(interaction=interaction, timeout=timeout)
    return index_inspect.verify(location, npub, settings), _show_verified


def _show(result: Result) -> None:
    details = result.details
    is_dry_run = bool(details.get("dry_run"))

    def show_change(action: str, name: str) -> None:
        done, planned = _VERBS[action]
        print_out(f"{colorize(planned if is_dry_run else done, 'green', sys.stdout)} {name}")

    if details.get("summaries_restored"):
        show_change("restored", "the package list for searching")
    for package in result.packages:
        if package.action in _VERBS:
            show_change(package.action, f"{sanitize(package.id)} {sanitize(package.version)}")
            for path in package.details.get("files", ()):
                print_out(f"  {sanitize(path)}")

    if is_dry_run:
        verb = "would be" if details["would_change"] else "would still be"
    else:
        verb = "is now" if result.changed else "is still"
    print_out(sanitize(f"{details['index']['folder']} {verb} {_format_edition(result)}"))


def _show_with_key(result: Result) -> None:
    _show(result)
    details = result.details
    fetched = ""
    if file_count := details.get("files_fetched"):
        fetched = f"{pluralize(file_count, 'file')}, {format_size(details['bytes_fetched'])}"
    label = "to fetch" if details.get("dry_run") else "fetched"
    print_out(format_fields([(label, fetched), ("key", details["index"]["npub"])], sys.stdout))


def _show_list(result: Result) -> None:
    rows = [
        [
            package.id,
            version["version"],
            _format_state(version["withdrawn"]),
            _format_source(package),
        ]
        for package in result.packages
        for version in reversed(package.details["versions"])
    ]
    if rows:
        headings = ["PACKAGE", "VERSION", "STATE", "SOURCE"]
        print_out(format_table(headings, rows, sys.stdout, whole_columns=2))
    print_out(sanitize(f"{result.details['index']['name']} is {_format_edition(result)}"))


def _show_verified(result: Result) -> None:
    index, count = result.details["index"], result.details["files_checked"]
    errors = sum(diagnostic.severity == "error" for diagnostic in result.diagnostics)
    outcome = pluralize(errors, "problem") if errors else "no problems"
    print_out(sanitize(f"{index['location']} is {_format_edition(result)}"))
    fields = [("checked", f"{pluralize(count, 'file')}, {outcome}"), ("key", index["npub"])]
    print_out(format_fields(fields, sys.stdout))


def _format_edition(result: Result) -> str:
    index = result.details["index"]
    return f"at edition {index['serial']}, with {pluralize(index['packages'], 'package')}"


def _format_state(withdrawn: str | None) -> str:
    if withdrawn is None:
        return "available"
    return f"withdrawn: {withdrawn}" if withdrawn else "withdrawn"


def _format_source(package: PackageResult) -> str:
    upstream = package.details["upstream"]
    if upstream is None:
        return "(not published)"
    options = [f"--{name} {upstream[name]}" for name in ("ref", "path") if upstream[name]]
    return " ".join([upstream["source"], *options])
