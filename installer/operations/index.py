"""`index init`, `add`, `update`, `remove` and `mirror`: the commands of an index's maintainer.

An index is a signed folder of packages, which any static web server can serve.
"""

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path

from geopkg.registry.package_sources import IndexList
from geopkg.registry.root import absolute_path

from ..authoring.secret_keys import load_index_key
from ..export.installed import UserFileFilter
from ..export.secrets import ExportCheck
from ..index import site
from ..index.catalogue import encode_node
from ..index.changes import IndexChanges, describe_index
from ..index.choice import sort_versions
from ..index.client import IndexClient
from ..index.editor import IndexEditor, read_head_signed_by
from ..index.folder import IndexFolder
from ..index.mirrors import require_index_location
from ..index.model import MAX_REASON_LENGTH, CatalogueNode, PackageEntry
from ..index.replicator import Replicator
from ..index.trust import Edition, SignedHead
from ..models.source_id import SourceVersion
from ..nostr.keys import validate_npub
from ..reporting.diagnostics import (
    Diagnostic,
    attach_package,
    command_line,
    has_errors,
    quoted,
    warning,
)
from ..reporting.errors import (
    ExitCode,
    GeopkgError,
    attribute_errors_to,
    make_error,
    results_or_raise,
    usage_error,
)
from ..reporting.results import Result
from ..requirements.parse import parse_arguments
from ..requirements.requirement import PathMatch, Requirement
from ..resolve.resolved import Resolved
from ..resolve.session import Session
from ..resolve.sharing import ExpectedPackage, share_sources
from ..resolve.updates import Update, find_update
from ..settings import Selection, Settings, lock_timeout
from ..sources.base import Metadata
from .fetching import fetch_requirements, open_session

_MAX_NAME_LENGTH = 100


def init(path: Path, name: str, key_file: Path | None) -> Result:
    """Create an empty package index in the folder `path`, signed with the maintainer's key.

    If the folder is already an index with this name and key, its packages stay as they are. Another
    name or key is an error.
    """
    key = load_index_key(path, key_file, is_new=not IndexFolder(path).is_index())
    name = _parse_text("name", name, _MAX_NAME_LENGTH)
    with _lock_index_folder(path) as folder:
        if folder.is_index():
            head = read_head_signed_by(path, key)
        else:
            root = folder.store_node(encode_node(CatalogueNode()))
            head = SignedHead.sign(Edition(name, key.public.npub, 1, 0, root, root), key)
        if head.edition.name != name:
            message = f"{path} already contains an index named {quoted(head.edition.name)}"
            hint = "an index cannot be renamed; to create a new one, use a different folder and key"
            raise make_error(ExitCode.CONFLICT, "folder-taken", message, hint)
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
    with open_session(settings, UserFileFilter(settings)) as session:
        export_check = ExportCheck(session.network, key)
        fetched = fetch_requirements(session, requirements, selection)
        outcomes = [export_check.try_check(outcome) for outcome in fetched]
        with IndexEditor.open(path, key) as editor:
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


def update(path: Path, key_file: Path | None, settings: Settings) -> Result:
    """Publish in the index at `path` any newer versions found where its packages were added from.

    One package's failure does not stop the rest. A package that is new in one of those sources is
    not published: the maintainer has to add it with `index add`.
    """
    key = load_index_key(path, key_file)
    entries = list(IndexFolder(path).open_catalogue(read_head_signed_by(path, key)))
    with open_session(settings, UserFileFilter(settings)) as session:
        # The sources are asked before the index is locked, since that may take long.
        find = partial(_find_upstream_update, session, ExportCheck(session.network, key))
        with share_sources(session, map(_expect_upstream_update, entries)):
            updates = session.map(find, entries)
        with IndexEditor.open(path, key) as editor:
            changes = IndexChanges(editor)
            for entry, outcome in zip(entries, updates, strict=True):
                if isinstance(outcome, GeopkgError):
                    changes.fail(entry, outcome)
                else:
                    warnings = _pinned_ref_warnings(entry, outcome, path, key_file)
                    changes.update(entry, outcome.candidate, warnings)
            return session.add_warnings(changes.publish())


def remove(
    path: Path, package_id: str, versions: Sequence[str], reason: str | None, key_file: Path | None
) -> Result:
    """Mark versions of a package as withdrawn in the index at `path`, so they cannot be downloaded.

    An empty `versions` means all of them. `reason` is shown to the package's users.
    """
    key = load_index_key(path, key_file)
    reason = reason if reason is None else _parse_text("reason", reason, MAX_REASON_LENGTH)
    with IndexEditor.open(path, key) as editor:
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
        with _lock_index_folder(path) as folder:
            export_check = ExportCheck(session.network)
            replicator = Replicator(index, folder, session.map, export_check.findings)
            findings = replicator.run(location, is_key_given=npub is not None)
    size = sum(file.blob.size for file in replicator.fetched_files)
    counts = {"files_fetched": len(replicator.fetched_files), "bytes_fetched": size}
    exit_code = ExitCode.INVALID if has_errors(findings) else ExitCode.OK
    return replace(describe_index(folder, replicator.head, findings, **counts), exit_code=exit_code)


def _read_upstream(entry: PackageEntry) -> Resolved | None:
    """Return where an index's package was added from, or None if no update can come from there."""
    upstream = entry.upstream
    if upstream is None or upstream.sha256 or not entry.is_offered:
        return None
    with attribute_errors_to(entry.id):
        requirement = Requirement.from_record(upstream.source, upstream.ref, upstream.path)
    requirement = replace(requirement, format=entry.format, path_match=PathMatch.HINT)
    return Resolved(requirement, SourceVersion(upstream.commit), upstream.path)


def _expect_upstream_update(entry: PackageEntry) -> ExpectedPackage | None:
    try:
        current = _read_upstream(entry)
    except GeopkgError:
        return None  # `_find_upstream_update` reports it
    return ExpectedPackage(current.requirement, current.version.commit) if current else None


def _find_upstream_update(
    session: Session, export_check: ExportCheck, entry: PackageEntry
) -> Update:
    """Look for a newer version of an index's package in the source that it was added from.

    The update is empty if that source is unknown or fixed by a checksum, or if every version has
    been withdrawn. Raise GeopkgError if the source has a package with another id, or if the new
    version fails `export_check`, which looks for secrets in its files.
    """
    current = _read_upstream(entry)
    if current is None:
        return Update()
    highest = sort_versions(entry.versions)[-1]
    package = Metadata(
        id=entry.id,
        version=highest.version,
        name=highest.name,
        folder_name=highest.folder_name,
        format=entry.format,
        path=current.path,
    )

    session.pool.prestart()
    with attribute_errors_to(str(current.requirement.source)):
        update = find_update(
            session, current, package, is_installed=False, always_fetch=not current.version.commit
        )
        if update.candidate is None:
            return update
        if update.candidate.package.id != entry.id:
            message = (
                f"the source of {entry.id} now contains a different package, "
                f"{update.candidate.package.id}"
            )
            hint = (
                "add the new package with `geopkg index add`, "
                "or withdraw the old one with `geopkg index remove`"
            )
            raise make_error(ExitCode.CONFLICT, "id-changed", message, hint)
    return replace(update, candidate=export_check.check(update.candidate))


def _pinned_ref_warnings(
    entry: PackageEntry, update: Update, path: Path, key_file: Path | None
) -> list[Diagnostic]:
    """Warn if the ref that a package was added with, such as `^1`, excludes its newest release."""
    upstream, release = entry.upstream, update.excluded_release
    if upstream is None or release is None:
        return []
    message = f"{entry.id} was added with the ref {upstream.ref}, which excludes {release.tag}"
    path_option = ("--path", upstream.path) if upstream.path else ()
    key_option = ("--key-file", str(absolute_path(key_file))) if key_file else ()
    command = command_line("index", "add", str(path), upstream.source, *path_option, *key_option)
    hint = f"to follow the newest release, run {command}"
    return attach_package(entry.id, [warning("ref-holds-back", message, hint)])


def _lock_index_folder(path: Path) -> AbstractContextManager[IndexFolder]:
    """Return a context manager that locks an index's folder, creating the folder if necessary.

    A folder that is not yet an index is refused if it has an index.html of the user's.
    """
    if not IndexFolder(path).is_index():
        site.check_no_user_page(IndexFolder(path))
    return IndexFolder.open_locked(path, lock_timeout())


def _parse_text(noun: str, text: str, max_length: int) -> str:
    """Return `text` with its white space collapsed, for an index's name or a withdrawal's reason.

    Raise a usage error, which calls it `noun`, if it is empty, too long or has control characters.
    """
    text = " ".join(text.split())
    if not 0 < len(text) <= max_length or re.search(r"[\0-\37\177-\237\ud800-\udfff]", text):
        hint = f"use 1 to {max_length} characters of plain text"
        raise usage_error(f"{quoted(text)} is not a valid {noun}", hint)
    return text
