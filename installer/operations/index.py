"""`index init`, `add`, `update`, `remove` and `mirror`: the commands of whoever keeps an index.

One command's changes to an index, and what it has to say of them.
"""

import os
import re
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

from geopkg.registry.package_sources import IndexList

from ..authoring.secret_keys import load_secret_key
from ..candidate import Candidate, require_signature
from ..diagnostics import Diagnostic, attach_package, has_errors, quoted, warning
from ..errors import (
    ExitCode,
    GeopkgError,
    attribute_errors_to,
    collect_diagnostics,
    make_error,
    results_or_raise,
    usage_error,
)
from ..export.secrets import ExportCheck
from ..index import site
from ..index.catalogue import encode_node
from ..index.choice import default_version
from ..index.client import IndexClient
from ..index.editor import IndexEditor, read_own_head
from ..index.folder import IndexFolder
from ..index.mirrors import require_index_location
from ..index.model import MAX_REASON_LENGTH, CatalogueNode, PackageEntry, VersionEntry
from ..index.replicator import Replicator
from ..index.trust import Edition, SignedHead
from ..inventory.descriptions import describe_package
from ..nostr.keys import SecretKey, validate_npub
from ..resolve.gathering import Gathering
from ..resolve.session import Session
from ..resolve.upstreams import newer_than
from ..results import PackageResult, Result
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


class IndexEdit:
    def __init__(self, draft: IndexEditor) -> None:
        self.failures: list[GeopkgError] = []
        """Of packages that are left out, while the others go in."""
        self._draft = draft
        self._packages: list[PackageResult] = []
        self._warnings: list[Diagnostic] = []

    def add(self, candidate: Candidate, *, only_signed: bool, may_restore: bool) -> None:
        """Only a package that is asked for by itself comes back from a withdrawal."""
        package = candidate.package
        if not may_restore and self._draft.is_withdrawn(candidate):
            message = f"{package.id} {package.version} stays withdrawn"
            hint = "adding it by itself brings it back"
            self._warnings += attach_package(package.id, [warning("withdrawn", message, hint)])
            self._packages.append(describe_package(package, "unchanged"))
            return
        try:
            with attribute_errors_to(package.id):
                if only_signed:
                    require_signature(package, None)
                self._add(candidate)
        except GeopkgError as failure:
            self.failures.append(failure)

    def update(
        self, listed: PackageEntry, candidate: Candidate | None, warnings: Sequence[Diagnostic]
    ) -> None:
        self._warnings += warnings
        if candidate is None or self._draft.is_withdrawn(candidate):
            self._packages.append(_of_version(listed, default_version(listed), "unchanged"))
            return
        try:
            with attribute_errors_to(listed.id):
                self._add(candidate)
        except GeopkgError as failure:
            cause = failure.diagnostics[0]
            # Between releases, a branch or a folder has new files under the last version's number.
            if cause.code == "version-published" and candidate.origin.tag is None:
                self.update(listed, None, [replace(cause, severity="warning")])
            else:
                self.fail(listed, failure)

    def fail(self, listed: PackageEntry, failure: GeopkgError) -> None:
        self._packages.append(_of_version(listed, default_version(listed), "failed"))
        self.failures.append(failure)

    def withdraw(self, package_id: str, number: str | None, reason: str | None) -> None:
        before = self._draft.find(package_id)
        listed = self._draft.withdraw(package_id, number, reason)
        for version in listed.versions:
            if number in (None, version.version):
                action = "unchanged" if before and version in before.versions else "withdrawn"
                self._packages.append(_of_version(listed, version, action))

    def publish(self) -> Result:
        diagnostics = [*self._warnings, *self._draft.publish(), *collect_diagnostics(self.failures)]
        return replace(
            describe_index(self._draft.folder, self._draft.head, diagnostics),
            packages=tuple(self._packages),
            exit_code=self.failures[0].exit_code if self.failures else ExitCode.OK,
        )

    def _add(self, candidate: Candidate) -> None:
        action, origin = self._draft.add(candidate), candidate.origin
        details = {"source": origin.source, "path": origin.path}
        self._packages.append(
            describe_package(
                candidate.package, action, content_hash=candidate.content_hash, **details
            )
        )
        if action != "unchanged":
            self._warnings += candidate.warnings


def describe_index(
    folder: IndexFolder, head: SignedHead, diagnostics: Sequence[Diagnostic], **more: object
) -> Result:
    edition = head.edition
    index = {
        "folder": str(folder.path),
        "name": edition.name,
        "npub": edition.npub,
        "serial": edition.serial,
        "packages": edition.packages,
    }
    return Result((), tuple(diagnostics), folder.has_changed, details={"index": index, **more})


def _of_version(listed: PackageEntry, version: VersionEntry, action: str) -> PackageResult:
    details = {"name": version.name, "withdrawn": version.withdrawn}
    return PackageResult(
        listed.id, version.folder_name, version.version, listed.format, action, details
    )
