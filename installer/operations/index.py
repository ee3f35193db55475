"""`index init`, `add`, `update`, `remove` and `mirror`: the commands of an index's maintainer.

An index is a signed folder of packages, which any static web server can serve.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path

from geopkg.registry.package_sources import IndexList
from geopkg.registry.root import absolute_path

from ..authoring.secret_keys import load_index_key
from ..export.installed import UserFileFilter
from ..export.own_index import skip_index_folder
from ..export.secrets import ExportCheck
from ..index import site
from ..index.catalogue import encode_node
from ..index.changes import IndexChanges, describe_index
from ..index.checkout import write_git_rules
from ..index.client import IndexClient
from ..index.editor import IndexEditor, read_head_signed_by
from ..index.folder import IndexFolder
from ..index.mirrors import require_index_location
from ..index.model import MAX_REASON_LENGTH, CatalogueNode, PackageEntry
from ..index.replicator import Replicator
from ..index.trust import Edition, SignedHead
from ..index.upstreams import Upstreams
from ..nostr.keys import SecretKey, validate_npub
from ..reporting.diagnostics import command_line, has_errors, quoted
from ..reporting.errors import ExitCode, GeopkgError, make_error, results_or_raise, usage_error
from ..reporting.results import Result
from ..requirements.parse import parse_arguments
from ..resolve.session import Session
from ..settings import Selection, Settings, lock_timeout
from .fetching import fetch_requirements, open_session
from .index_sources import UpstreamFetcher

_MAX_NAME_LENGTH = 100


def init(path: Path, name: str, key_file: Path | None, *, dry_run: bool = False) -> Result:
    """Create an empty package index in the folder `path`, signed with the maintainer's key.

    If the folder is already an index with this name and key, its packages stay as they are. Another
    name or key is an error.
    """
    key = load_index_key(path, key_file, is_new=not IndexFolder(path).is_index())
    name = _parse_text("name", name, _MAX_NAME_LENGTH)
    with _lock_index_folder(path, dry_run) as folder:
        if folder.is_index():
            head = read_head_signed_by(path, key)
        else:
            root = folder.store_node(encode_node(CatalogueNode()))
            head = SignedHead.sign(Edition(name, key.public.npub, 1, 0, root, root), key)
        if head.edition.name != name:
            message = f"{path} already contains an index named {quoted(head.edition.name)}"
            hint = "an index cannot be renamed; to create a new one, use a different folder and key"
            raise make_error(ExitCode.CONFLICT, "folder-taken", message, hint)
        write_git_rules(folder)
        return describe_index(folder, head, site.publish_edition(folder, head))


def add(
    path: Path,
    sources: Sequence[str],
    selection: Selection,
    only_signed: bool,
    key_file: Path | None,
    settings: Settings,
) -> Result:
    """Fetch and validate the packages in `sources`, and publish them in the index at `path`.

    If one fails, none is added, except that with `--all` a broken package is reported and the
    others are added.
    """
    key = load_index_key(path, key_file)
    read_head_signed_by(path, key)  # check the key before anything is fetched
    requirements = parse_arguments(sources, selection._replace(is_for_every_platform=True))
    with _open_sources(path, key, key_file, settings) as (session, fetcher):
        outcomes = list(map(fetcher.prepare, fetch_requirements(session, requirements, selection)))
        with IndexEditor.open(path, key, dry_run=settings.dry_run) as editor:
            changes = IndexChanges(editor)
            for outcome in outcomes:
                if isinstance(outcome, GeopkgError):
                    changes.failures.append(outcome)
                else:
                    may_restore = not selection.every_package
                    changes.add(outcome, only_signed=only_signed, may_restore=may_restore)
            if not selection.every_package:
                results_or_raise(changes.failures)
            return session.add_warnings(changes.publish())


def update(
    path: Path, key_file: Path | None, settings: Settings, *, check_hashes: bool = False
) -> Result:
    """Publish in the index at `path` any newer versions found where its packages were added from.

    Missing and damaged files are restored first. With `check_hashes`, even a large index's files
    are all read to find those. One package's failure does not stop the rest. A package that is new
    in one of the sources is not published: the maintainer has to add it with `index add`.
    """
    key = load_index_key(path, key_file)
    entries = _read_entries(path, read_head_signed_by(path, key))
    with _open_sources(path, key, key_file, settings) as (session, fetcher):
        # The sources are asked before the index is locked, since that may take long.
        updates = fetcher.find_updates(entries)
        with IndexEditor.open(path, key, dry_run=settings.dry_run) as editor:
            changes = IndexChanges(editor)
            changes.repair(fetcher, _key_option(key_file), check_hashes=check_hashes)
            for entry, outcome in zip(entries, updates, strict=True):
                if isinstance(outcome, GeopkgError):
                    changes.fail(entry, outcome)
                else:
                    changes.update(entry, outcome.candidate, fetcher.list_warnings(entry, outcome))
            return session.add_warnings(changes.publish())


def remove(
    path: Path,
    package_id: str,
    versions: Sequence[str],
    reason: str | None,
    key_file: Path | None,
    *,
    dry_run: bool = False,
) -> Result:
    """Mark versions of a package as withdrawn in the index at `path`, so they cannot be downloaded.

    An empty `versions` means all of them. `reason` is shown to the package's users.
    """
    key = load_index_key(path, key_file)
    reason = reason if reason is None else _parse_text("reason", reason, MAX_REASON_LENGTH)
    with IndexEditor.open(path, key, dry_run=dry_run) as editor:
        changes = IndexChanges(editor)
        if not versions:
            changes.withdraw(package_id, None, reason)
        for version in dict.fromkeys(versions):
            changes.withdraw(package_id, version, reason)
        return changes.publish()


def mirror(origin: str, path: Path, npub: str | None, settings: Settings) -> Result:
    """Copy the package index at `origin` into `path`, fetching only the files that `path` lacks.

    `npub`, if given, is the public key that the index must be signed with.
    """
    location, npub = require_index_location(origin), npub if npub is None else validate_npub(npub)
    with open_session(settings) as session:
        indexes = IndexClient(IndexList(), session.access, session.cache, settings.offline)
        index = indexes.open(npub or indexes.resolve_key(location), extra_mirror=location)
        with _lock_index_folder(path, settings.dry_run) as folder:
            export_check = ExportCheck(session.network)
            replicator = Replicator(index, folder, session.map, export_check.findings)
            findings = replicator.run(location, is_key_given=npub is not None)
            write_git_rules(folder)
    size = sum(file.blob.size for file in replicator.fetched_files)
    counts = {"files_fetched": len(replicator.fetched_files), "bytes_fetched": size}
    exit_code = ExitCode.INVALID if has_errors(findings) else ExitCode.OK
    return replace(describe_index(folder, replicator.head, findings, **counts), exit_code=exit_code)


@contextmanager
def _open_sources(
    path: Path, key: SecretKey, key_file: Path | None, settings: Settings
) -> Iterator[tuple[Session, UpstreamFetcher]]:
    """Open the session in which packages are fetched for the index at `path`."""
    with open_session(settings, skip_index_folder(path, UserFileFilter(settings))) as session:
        upstreams = Upstreams(IndexFolder(path))
        yield session, UpstreamFetcher(session, upstreams, key, path, _key_option(key_file))


def _key_option(key_file: Path | None) -> tuple[str, ...]:
    return ("--key-file", str(absolute_path(key_file))) if key_file else ()


def _read_entries(path: Path, head: SignedHead) -> list[PackageEntry]:
    """Return every package of the maintainer's index. Raises GeopkgError if the list is damaged."""
    try:
        return list(IndexFolder(path).open_catalogue(head))
    except GeopkgError as failure:
        cause = failure.diagnostics[0]
        if cause.code not in ("index-incomplete", "index-changed"):
            raise
        hint = (
            "the package list cannot be rebuilt; restore the file from git or a backup, "
            f"or from another copy with {command_line('index', 'mirror', 'URL', str(path))}"
        )
        raise make_error(failure.exit_code, cause.code, cause.message, hint) from failure


def _lock_index_folder(path: Path, dry_run: bool) -> AbstractContextManager[IndexFolder]:
    """Return a context manager that locks an index's folder, creating the folder if necessary.

    A folder that is not yet an index is refused if it has an index.html of the user's.
    """
    if not IndexFolder(path).is_index():
        site.check_no_user_page(IndexFolder(path))
    return IndexFolder.open_locked(path, lock_timeout(), dry_run=dry_run)


def _parse_text(noun: str, text: str, max_length: int) -> str:
    """Return `text` with its white space collapsed, for an index's name or a withdrawal's reason.

    Raise a usage error, which calls it `noun`, if it is empty, too long or has control characters.
    """
    text = " ".join(text.split())
    if not 0 < len(text) <= max_length or re.search(r"[\0-\37\177-\237\ud800-\udfff]", text):
        hint = f"use 1 to {max_length} characters of plain text"
        raise usage_error(f"{quoted(text)} is not a valid {noun}", hint)
    return text
