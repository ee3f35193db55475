"""`info --remote`: fetch a package as an install would, and describe it without installing it.

It is separate from `info.py`, so that plain `info` does not load the code that fetches.
"""

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.records import Record
from geopkg.registry.view import StoreView

from ..formats.table import JSON_MANIFEST, parse_format_name
from ..inventory.descriptions import dependency_summaries, describe_package, with_store_details
from ..inventory.lookup import select_records
from ..inventory.translations import translated_details
from ..models.candidate import Candidate
from ..models.source_id import SourceId, is_same_source, parse_source
from ..reporting.errors import (
    ExitCode,
    GeopkgError,
    collect_diagnostics,
    results_or_raise,
    usage_error,
)
from ..reporting.redaction import strip_credentials
from ..reporting.results import PackageResult, Result
from ..requirements.parse import parse_arguments, parse_name, split_name
from ..requirements.requirement import Requirement
from ..resolve.disambiguate import disambiguate
from ..resolve.installed import expect_update
from ..resolve.pipeline import (
    fetch_all,
    fetch_from_source,
    fetch_with_dependencies,
    open_requirement,
)
from ..resolve.session import Session
from ..search.lookup import fetch_by_name
from ..search.versions import list_versions
from ..settings import Selection, Settings
from ..sources.base import Metadata
from .fetching import open_session


class _Found(NamedTuple):
    """A fetched package, and the version numbers that its source offers."""

    candidate: Candidate
    versions: list[str]


def remote_info(
    source: str, selection: Selection, language: str | None, settings: Settings
) -> Result:
    """Describe the packages that `install` would take from `source`, a URL, a path or a name.

    The name of an installed package stands for the source and the ref that it was installed from.
    The store is not changed, but the packages stay in the cache for a later install.
    """
    store = settings.open_store()
    installed = store.read(lambda: _find_installed(StoreView(store), source, selection))
    recorded = _recorded_requirement(installed, source, selection) if installed else None

    # As in a dry run, the session must not record in the store what it learns about indexes.
    with open_session(settings._replace(dry_run=True)) as session:
        if installed and recorded:
            outcomes = _fetch_recorded(session, recorded, installed.record)
        else:
            outcomes = _fetch_requested(session, parse_arguments([source], selection), selection)

        records = store.records()
        # Two paths may lead to the same package.
        found = {each.candidate.origin.path: each for each in outcomes if isinstance(each, _Found)}
        packages = tuple(_describe(each, records, language) for each in found.values())

    failures = [outcome for outcome in outcomes if isinstance(outcome, GeopkgError)]
    warnings = chain.from_iterable(each.candidate.warnings for each in found.values())
    diagnostics = (*dict.fromkeys(warnings), *collect_diagnostics(failures))
    exit_code = failures[0].exit_code if failures else ExitCode.OK
    result = Result(packages, diagnostics, exit_code=exit_code)
    return with_store_details(store, session.add_warnings(result))


def _find_installed(view: StoreView, text: str, selection: Selection) -> InstalledPackage | None:
    """Return the installed package that `NAME` or `NAME@REF` means, if there is one.

    A file or folder of that name comes first, as it does for `install`. Options that choose among
    authors or packages also mean that the user is not asking about the installed one.
    """
    name, _ = split_name(text) or (text, None)
    chooses_package = selection.author or selection.paths or selection.every_package
    if chooses_package or os.path.lexists(text) or os.path.lexists(name):
        return None
    format = parse_format_name(selection.format)
    records = [record for record in view.records() if format in (None, record.format)]
    try:
        return view.installed(select_records(records, [name])[0])
    except GeopkgError as failure:
        if failure.exit_code != ExitCode.NOT_INSTALLED:
            raise
        return None


def _recorded_requirement(
    installed: InstalledPackage, text: str, selection: Selection
) -> Requirement | None:
    """Return what an installed package was installed from, with the user's options applied.

    Return None if another program installed it, and saved no source that geopkg can fetch.
    """
    expected = expect_update(installed)
    if expected is None:
        return None
    if selection.sha256 is not None:
        raise usage_error(
            "--sha256 cannot be used with the name of an installed package",
            "give the archive's path or URL, or remove the option",
        )
    recorded = expected.requirement
    [asked] = parse_name(text, selection)
    return replace(
        recorded, ref=asked.ref or recorded.ref, platform=asked.platform or recorded.platform
    )


def _fetch_recorded(
    session: Session, requirement: Requirement, record: Record
) -> Sequence[_Found | GeopkgError]:
    """Fetch an installed package from its source, even if it has moved there. Raises on failure."""
    known = Metadata.from_record(record, requirement.path)

    def fetch(requirement: Requirement) -> _Found:
        with open_requirement(session, requirement) as (source, requirement):
            candidate = fetch_from_source(session, source, requirement, known)
        return _add_versions(session, requirement.source, candidate)

    return results_or_raise(session.map(fetch, [requirement]))


def _fetch_requested(
    session: Session, requirements: list[Requirement], selection: Selection
) -> Sequence[_Found | GeopkgError]:
    """Fetch the packages at an address, or those that the configured sources offer under a name.

    With `--all`, a broken package is returned as its error. Any other failure is raised.
    """

    def fetch_address(requirement: Requirement) -> list[_Found | GeopkgError]:
        requirement = disambiguate(session, requirement)
        fetch = fetch_all if selection.every_package else fetch_with_dependencies
        return [
            _add_versions(session, requirement.source, each)
            if isinstance(each, Candidate)
            else each
            for each in fetch(session, requirement)
        ]

    if requirements[0].source.kind == "name":
        candidates = fetch_by_name(session, requirements, selection.author, is_preview=True)
        return [
            _add_versions(session, parse_source(each.origin.source), each) for each in candidates
        ]
    return list(chain(*results_or_raise(session.map(fetch_address, requirements))))


def _add_versions(session: Session, source: SourceId, candidate: Candidate) -> _Found:
    return _Found(candidate, list_versions(session, source, candidate))


def _describe(found: _Found, records: Sequence[Record], language: str | None) -> PackageResult:
    candidate = found.candidate
    package, origin = candidate.package, candidate.origin
    installed = next((record for record in records if _is_same_package(record, candidate)), None)
    details = {
        "source": strip_credentials(origin.source),
        "ref": origin.ref,
        "path": origin.path,
        "tag": origin.tag,
        "commit_hash": origin.commit,
        "content_hash": candidate.content_hash,
        "versions": found.versions,
        "size": candidate.size,
        "files": len(candidate.files),
        "requires": dependency_summaries(package),
        "signature_verified": package.signer is not None,
        "author_npub": package.npub or None,
        "key_is_new": package.signer not in {None, *(record.signer for record in records)},
        "installed": installed is not None,
        "installed_version": installed.version if installed else None,
    }
    details |= translated_details(
        lambda: json.loads(candidate.files[JSON_MANIFEST]()), package, language
    )
    return describe_package(package, "found", **details)


def _is_same_package(record: Record, candidate: Candidate) -> bool:
    """Whether `record` is a version of the fetched package, and not another author's of that id."""
    package = candidate.package
    if (record.format, record.id) != (package.format, package.id):
        return False
    is_same_author = record.signer in (None, package.npub)
    return is_same_author or is_same_source(record.get_string("source"), candidate.origin.source)
