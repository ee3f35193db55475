"""`index init`, `add`, `update`, `remove` and `mirror`: the commands of whoever keeps an index."""

import os
import re
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from ..acquire.acquirer import Session
from ..acquire.exports import ExportCheck
from ..acquire.gathering import Gathering
from ..acquire.upstreams import newer_than
from ..authoring.secret_keys import load_secret_key
from ..candidate import Candidate
from ..diagnostics import Diagnostic, has_errors, quoted
from ..errors import (
    ExitCode,
    GeopkgError,
    make_error,
    results_or_raise,
    usage_error,
)
from ..index import site
from ..index.catalogue import encode_node
from ..index.client import IndexClient
from ..index.editor import IndexEditor, read_own_head
from ..index.folder import IndexFolder
from ..index.mirrors import require_index_location
from ..index.model import MAX_REASON_LENGTH, CatalogueNode, PackageEntry
from ..index.replicator import Replicator
from ..index.trust import Edition, SignedHead
from ..keeping import IndexEdit, describe_index
from ..nostr.keys import SecretKey, validate_npub
from ..registry.package_sources import IndexList
from ..results import Result
from ..settings import Selection, Settings, lock_timeout

_LONGEST_NAME = 100


def init(path: Path, name: str, key_file: Path | None) -> Result:
    key, name = _key_for(path, key_file), _checked_text("name", name, _LONGEST_NAME)
    with _to_write(path) as folder:
        if folder.is_index():
            head = read_own_head(path, key)
        else:
            root = folder.store_node(encode_node(CatalogueNode()))
            head = SignedHead.sign(Edition(name, key.public.npub, 1, 0, root, root), key)
        if head.edition.name != name:
            message = f"{path} is already the index {quoted(head.edition.name)}"
            hint = "an index keeps its name; another needs a folder and a key of its own"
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
    """All or nothing, except that with every package wanted, a broken one is only reported."""
    key = _key_for(path, key_file)
    read_own_head(path, key)  # before anything is fetched
    is_sweeping = selection.every_package
    gathering = Gathering(sources, selection._replace(is_for_every_platform=True))
    with Session(settings, for_export=True) as session:
        export_check = ExportCheck(session.fetcher.access.network, key)
        outcomes = list(map(export_check.try_check, gathering.outcomes(session, settings)))
        with IndexEditor.open(path, key) as draft:
            edit = IndexEdit(draft)
            for outcome in outcomes:
                if isinstance(outcome, GeopkgError):
                    edit.failures.append(outcome)
                else:
                    edit.add(outcome, only_signed=only_signed, may_restore=not is_sweeping)
            if not is_sweeping:
                results_or_raise(edit.failures)
            return session.add_warnings(edit.publish())


def update(path: Path, key_file: Path | None, settings: Settings) -> Result:
    """It publishes what it can. Sources are asked before the lock is taken."""
    key = _key_for(path, key_file)
    packages = list(IndexFolder(path).open_catalogue(read_own_head(path, key)))
    with Session(settings, for_export=True) as session:
        export_check = ExportCheck(session.fetcher.access.network, key)

        def fetch_newer(listed: PackageEntry) -> tuple[Candidate | None, list[Diagnostic]]:
            candidate, warnings = newer_than(listed, session)
            return (export_check.check(candidate) if candidate else None), warnings

        answers = session.map(fetch_newer, packages)
        with IndexEditor.open(path, key) as draft:
            edit = IndexEdit(draft)
            for listed, answer in zip(packages, answers, strict=True):
                if isinstance(answer, GeopkgError):
                    edit.fail(listed, answer)
                else:
                    edit.update(listed, *answer)
            return session.add_warnings(edit.publish())


def remove(
    path: Path, package_id: str, versions: Sequence[str], reason: str | None, key_file: Path | None
) -> Result:
    key = _key_for(path, key_file)
    reason = reason if reason is None else _checked_text("reason", reason, MAX_REASON_LENGTH)
    with IndexEditor.open(path, key) as draft:
        edit = IndexEdit(draft)
        if not versions:
            edit.withdraw(package_id, None, reason)
        for version in dict.fromkeys(versions):
            edit.withdraw(package_id, version, reason)
        return edit.publish()


def mirror(origin: str, path: Path, npub: str | None, settings: Settings) -> Result:
    location, npub = require_index_location(origin), npub if npub is None else validate_npub(npub)
    with Session(settings) as session:
        indexes = IndexClient(IndexList(), session.fetcher)
        index = indexes.open(npub or indexes.resolve_key(location), extra_mirror=location)
        with _to_write(path) as folder:
            export_check = ExportCheck(session.fetcher.access.network)
            copy = Replicator(index, folder, session.map, export_check.findings)
            findings = copy.run(location, is_key_given=npub is not None)
    size = sum(file.blob.size for file in copy.fetched_files)
    more = {"files_fetched": len(copy.fetched_files), "bytes_fetched": size}
    exit_code = ExitCode.INVALID if has_errors(findings) else ExitCode.OK
    return replace(describe_index(folder, index.head, findings, **more), exit_code=exit_code)


def _to_write(path: Path) -> AbstractContextManager[IndexFolder]:
    """For the two commands that may start an index."""
    if not IndexFolder(path).is_index():
        site.check_no_user_page(IndexFolder(path))
    return IndexFolder.open_locked(path, lock_timeout())


def _key_for(path: Path, key_file: Path | None) -> SecretKey:
    if key_file is not None:
        file = Path(os.path.realpath(os.path.expanduser(key_file)))
        if file.is_relative_to(os.path.realpath(path)):
            message = f"the key file is inside {path}, and would be published with it"
            raise make_error(ExitCode.USAGE, "key-unusable", message, "move it out of that folder")
    return load_secret_key(key_file)


def _checked_text(noun: str, text: str, longest: int) -> str:
    text = " ".join(text.split())
    if not 0 < len(text) <= longest or re.search(r"[\0-\37\177-\237\ud800-\udfff]", text):
        hint = f"give 1 to {longest} characters of plain text"
        raise usage_error(f"{quoted(text)} cannot be the {noun}", hint)
    return text
