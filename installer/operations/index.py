"""`index init`, `add`, `update`, `remove` and `mirror`: the commands of whoever keeps an index."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from geopkg.registry.index_list import IndexList

from ..acquire.acquirer import Acquirer
from ..acquire.gathering import Gathering
from ..acquire.upstreams import newer_than
from ..authoring.secret_keys import load_key
from ..candidate import Candidate, require_signature
from ..diagnostics import Diagnostic, quoted
from ..errors import (
    ExitCode,
    GeopkgError,
    all_or_nothing,
    concerning,
    diagnostics_of,
    refusal,
    usage_error,
)
from ..index import site
from ..index.catalogue import encoded
from ..index.choice import newest
from ..index.draft import Draft, own_head
from ..index.folder import IndexFolder
from ..index.heads import Edition, Head
from ..index.known import Indexes
from ..index.mirroring import Copy
from ..index.mirrors import checked_location
from ..index.model import Listed, Node, Version
from ..inventory.descriptions import of_package
from ..nostr.keys import SecretKey, checked_npub
from ..results import PackageResult, Result
from ..settings import Selection, Settings, lock_timeout

_LONGEST_NAME = 100
_LONGEST_REASON = 500


def init(path: Path, name: str, key_file: Path | None) -> Result:
    key, name = _key_for(path, key_file), _checked_text("name", name, _LONGEST_NAME)
    if not IndexFolder(path).is_an_index():
        site.check_vacant(IndexFolder(path))
    with IndexFolder.locked(path, lock_timeout()) as folder:
        if folder.is_an_index():
            head = own_head(path, key)
        else:
            root = folder.keep_node(encoded(Node()))
            head = Head.signed(Edition(name, key.public.npub, 1, 0, root, root), key)
        if head.edition.name != name:
            message = f"{path} is already the index {quoted(head.edition.name)}"
            hint = "an index keeps its name; another needs a folder and a key of its own"
            raise refusal(ExitCode.CONFLICT, "folder-taken", message, hint)
        return _result(folder, head, [], site.publish(folder, head))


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
    own_head(path, key)
    gathering = Gathering(sources, selection._replace(is_for_every_platform=True))
    with Acquirer(settings) as acquirer:
        outcomes = gathering.outcomes(acquirer, settings)
        with Draft.of(path, key) as draft:
            added = [_added(draft, outcome, only_signed) for outcome in outcomes]
            if not selection.every_package:
                all_or_nothing(added)
            return acquirer.with_notices(_published(draft, added))


def update(path: Path, key_file: Path | None, settings: Settings) -> Result:
    """It publishes what it can. Sources are asked before the lock is taken."""
    key = _key_for(path, key_file)
    packages = list(IndexFolder(path).catalogue(own_head(path, key)))
    with Acquirer(settings) as acquirer:
        answers = acquirer.each(partial(newer_than, acquirer=acquirer), packages)
        with Draft.of(path, key) as draft:
            outcomes: list[_Added | GeopkgError] = []
            for listed, answer in zip(packages, answers, strict=True):
                outcomes += _updated(draft, listed, answer)
            return acquirer.with_notices(_published(draft, outcomes))


def remove(
    path: Path, package_id: str, number: str | None, reason: str | None, key_file: Path | None
) -> Result:
    key = _key_for(path, key_file)
    reason = reason if reason is None else _checked_text("reason", reason, _LONGEST_REASON)
    with Draft.of(path, key) as draft:
        before = draft.find(package_id)
        listed = draft.withdraw(package_id, number, reason)
        packages = [
            _of_version(
                listed, each, "unchanged" if before and each in before.versions else "withdrawn"
            )
            for each in listed.versions
            if number in (None, each.version)
        ]
        warnings = draft.publish()
        return _result(draft.folder, draft.head, packages, warnings)


def mirror(origin: str, path: Path, npub: str | None, settings: Settings) -> Result:
    location, npub = checked_location(origin), npub if npub is None else checked_npub(npub)
    with Acquirer(settings) as acquirer:
        indexes = Indexes(IndexList(), acquirer.fetcher)
        index = indexes.open(npub or indexes.key_at(location), also=location)
        if not IndexFolder(path).is_an_index():
            site.check_vacant(IndexFolder(path))
        with IndexFolder.locked(path, lock_timeout()) as folder:
            copy = Copy(index, folder, acquirer.each)
            warnings = copy.make(location, is_key_given=npub is not None)
    size = sum(file.blob.size for file in copy.fetched)
    more = {"files_fetched": len(copy.fetched), "bytes_fetched": size}
    return _result(folder, index.head, [], warnings, **more)


_Added = tuple[PackageResult, Sequence[Diagnostic]]


def _added(
    draft: Draft, outcome: Candidate | GeopkgError, only_signed: bool = False
) -> _Added | GeopkgError:
    if isinstance(outcome, GeopkgError):
        return outcome
    try:
        with concerning(outcome.package.id):
            if only_signed:
                require_signature(outcome.package, None)
            action = draft.add(outcome)
    except GeopkgError as failure:
        return failure
    origin = outcome.origin
    details = {"source": origin.source, "path": origin.path, "content_hash": outcome.content_hash}
    warnings = () if action == "unchanged" else outcome.warnings
    return of_package(outcome.package, action, **details), warnings


def _updated(
    draft: Draft, listed: Listed, answer: tuple[Candidate | None, list[Diagnostic]] | GeopkgError
) -> list[_Added | GeopkgError]:
    def as_it_was(action: str, warnings: Sequence[Diagnostic] = ()) -> _Added:
        return _of_version(listed, newest(listed), action), warnings

    if isinstance(answer, GeopkgError):
        return [as_it_was("failed"), answer]
    candidate, warnings = answer
    if candidate is None or draft.is_withdrawn(candidate):
        return [as_it_was("unchanged", warnings)]
    outcome = _added(draft, candidate)
    if not isinstance(outcome, GeopkgError):
        return [(outcome[0], [*warnings, *outcome[1]])]
    # Between releases, a branch or a folder has new files under the last version's number.
    if outcome.diagnostics[0].code == "version-published" and candidate.origin.tag is None:
        return [as_it_was("unchanged", [replace(outcome.diagnostics[0], severity="warning")])]
    return [as_it_was("failed"), outcome]


def _published(draft: Draft, outcomes: Sequence[_Added | GeopkgError]) -> Result:
    failures = [each for each in outcomes if isinstance(each, GeopkgError)]
    done = [each for each in outcomes if not isinstance(each, GeopkgError)]
    diagnostics = [found for _, warnings in done for found in warnings]
    diagnostics += [*draft.publish(), *diagnostics_of(failures)]
    result = _result(draft.folder, draft.head, [package for package, _ in done], diagnostics)
    return replace(result, exit_code=failures[0].exit_code) if failures else result


def _result(
    folder: IndexFolder,
    head: Head,
    packages: Sequence[PackageResult],
    diagnostics: Sequence[Diagnostic],
    **more: object,
) -> Result:
    edition = head.edition
    index = {
        "folder": str(folder.path),
        "name": edition.name,
        "npub": edition.npub,
        "serial": edition.serial,
        "packages": edition.packages,
    }
    details = {"index": index, **more}
    return Result(tuple(packages), tuple(diagnostics), folder.has_changed, details=details)


def _of_version(listed: Listed, version: Version, action: str) -> PackageResult:
    details = {"name": version.name, "withdrawn": version.withdrawn}
    return PackageResult(
        listed.id, version.folder_name, version.version, listed.format, action, details
    )


def _key_for(path: Path, key_file: Path | None) -> SecretKey:
    if key_file is not None:
        file = Path(os.path.realpath(os.path.expanduser(key_file)))
        if file.is_relative_to(os.path.realpath(path)):
            message = f"the key file is inside {path}, and would be published with it"
            raise refusal(ExitCode.USAGE, "key-unusable", message, "move it out of that folder")
    return load_key(key_file)


def _checked_text(noun: str, text: str, longest: int) -> str:
    text = " ".join(text.split())
    if not 0 < len(text) <= longest or re.search(r"[\0-\37\177-\237\ud800-\udfff]", text):
        hint = f"give 1 to {longest} characters of plain text"
        raise usage_error(f"{quoted(text)} cannot be the {noun}", hint)
    return text
