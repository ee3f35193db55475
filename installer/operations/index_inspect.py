"""`index list` and `index verify`, which read one copy of an index, and need no secret key."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import msgspec

from geopkg.registry.package_sources import IndexList

from ..index.audit import CheckedFile, check_files
from ..index.checkout import list_ignored_files
from ..index.choice import default_version
from ..index.client import IndexClient
from ..index.mirrors import PAGE_FILE, Mirror, require_index_location
from ..index.model import IndexFile, PackageEntry
from ..index.trust import HEAD_FILE, SignedHead
from ..models.urls import is_http_url
from ..nostr.keys import validate_npub
from ..reporting import shell
from ..reporting.diagnostics import (
    Diagnostic,
    attach_package,
    command_line,
    error,
    has_errors,
    warning,
)
from ..reporting.errors import ExitCode, results_or_raise
from ..reporting.results import PackageResult, Result
from ..resolve.session import Session
from ..settings import Settings
from .fetching import open_session


def list_packages(location: str, npub: str | None, settings: Settings) -> Result:
    """List the packages of the index at a URL or path, with all their versions.

    `npub`, if given, is the public key that the index must be signed with.
    """
    with _open_index(location, npub, settings) as (session, mirror, head):
        catalogue, _ = head.edition.open_catalogues(lambda blob: mirror.read(IndexFile.node(blob)))
        shards = results_or_raise(session.map(catalogue.packages_in, catalogue.shards()))
    packages = tuple(_describe_package(entry) for shard in shards for entry in shard)
    return Result(packages, details={"index": _describe_index(mirror, head)})


def verify(location: str, npub: str | None, settings: Settings) -> Result:
    """Check the signature of the index at a URL or path, and the hash of each file that it lists.

    For a folder in a git repository, also report the files that git ignores.
    """
    with _open_index(location, npub, settings) as (session, mirror, head):
        files = check_files(mirror, head, session.map)
        problems = [_file_error(mirror, file) for file in files if file.problem]
        if not is_http_url(mirror.location):
            folder = Path(mirror.location)
            paths = [HEAD_FILE, *(file.path for file in files if file.problem != "missing")]
            problems += _report_ignored(folder, paths, list_ignored_files(folder, session.network))
    return Result(
        diagnostics=tuple(problems),
        exit_code=ExitCode.INVALID if has_errors(problems) else ExitCode.OK,
        details={"index": _describe_index(mirror, head), "files_checked": len(files) + 1},
    )


@contextmanager
def _open_index(
    location: str, npub: str | None, settings: Settings
) -> Iterator[tuple[Session, Mirror, SignedHead]]:
    """Open exactly this copy of an index. No other mirror or cached file stands in for it."""
    location, npub = require_index_location(location), npub if npub is None else validate_npub(npub)
    with open_session(settings) as session:
        indexes = IndexClient(IndexList(), session.access, session.cache, settings.offline)
        mirror = indexes.open_mirror(location)
        head = indexes.fetch_head(mirror)
        head.check_key(npub, str(mirror))
        yield session, mirror, head


def _describe_index(mirror: Mirror, head: SignedHead) -> dict[str, object]:
    edition = head.edition
    return {
        "location": str(mirror),
        "name": edition.name,
        "npub": edition.npub,
        "serial": edition.serial,
        "packages": edition.packages,
    }


def _describe_package(entry: PackageEntry) -> PackageResult:
    default = default_version(entry)
    versions = [
        {
            "version": version.version,
            "withdrawn": version.withdrawn,
            "signer": version.signer or None,
            "content_hash": version.content_hash,
        }
        for version in entry.versions
    ]
    details = {
        "name": default.name,
        "withdrawn": default.withdrawn,
        "versions": versions,
        "upstream": msgspec.structs.asdict(entry.upstream) if entry.upstream else None,
    }
    return PackageResult(
        entry.id, default.folder_name, default.version, entry.format, "listed", details
    )


def _file_error(mirror: Mirror, file: CheckedFile) -> Diagnostic:
    if is_http_url(mirror.location):
        hint = "upload the index's folder again, after checking it with `geopkg index verify`"
    else:
        refresh = command_line("index", "mirror", "URL", mirror.location)
        if file.is_rebuildable:
            update = command_line("index", "update", mirror.location, "--check-hashes")
            hint = f"to restore it, run {update} with the index's key; for a mirror, run {refresh}"
        else:
            hint = f"restore it from git or a backup, or from another copy with {refresh}"

    if file.problem == "missing":
        found = error("index-file-missing", f"the index is missing {file.path}", hint, file.path)
    else:
        message = f"{file.path} does not match the hash in the index"
        found = error("index-file-damaged", message, hint, file.path)
    return attach_package(file.package, [found])[0] if file.package else found


def _report_ignored(folder: Path, paths: Sequence[str], ignored: set[str]) -> list[Diagnostic]:
    """Return an error for each of `paths` that git ignores, or one warning if it ignores all."""
    if ignored.issuperset(paths):  # the folder may be build output that is published without git
        message = f"git ignores the whole of {folder}"
        hint = "to publish the index through git, remove the .gitignore rule for its folder"
        return [warning("index-file-ignored", message, hint)]

    errors = []
    for path in filter(ignored.__contains__, [*paths, PAGE_FILE]):
        command = shell.join(["git", "-C", str(folder), "add", "--force", path.partition("/")[0]])
        message = f"git ignores {path}, so a clone of the repository would not have it"
        errors.append(error("index-file-ignored", message, f"run `{command}`", path))
    return errors
