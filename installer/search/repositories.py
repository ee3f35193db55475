"""Lists the Geogram-format packages in a git repository, downloading only their manifests."""

from contextlib import suppress

from geopkg.registry.layout import GEOGRAM

from .. import limits
from ..checks.json_reader import JsonNode, read_json
from ..formats.scanner import PackageScanner
from ..formats.table import JSON_MANIFEST
from ..index.git_hosting import find_head_files, index_in_repository_warning
from ..index.trust import SignedHead
from ..models.source_id import SourceId
from ..models.tree import Revision, join_path
from ..nostr.keys import PublicKey
from ..reporting.diagnostics import Diagnostic
from ..reporting.errors import ExitCode, GeopkgError
from ..requirements.parse import check_is_whole_source, parse_address_without_options
from ..resolve.disambiguate import disambiguate
from ..resolve.session import Session
from ..resolve.workspaces import open_repository_wide_revision
from .offers import Offer


def list_offers(session: Session, url: str) -> tuple[list[Offer], list[Diagnostic]]:
    """Return a search result for each Geogram-format package in the repository's newest release.

    Packages whose manifest cannot be read or has no id are left out. The second result has a
    warning for each index in the repository that is not among the user's sources.

    The release is that of the whole repository, such as `v1.2.0`. An install follows a package's
    own tags, such as `demo-v1.3.0`, so it may get another version than the one listed here.
    """
    requirement = disambiguate(session, parse_address_without_options(url))
    check_is_whole_source(requirement)
    with session.open_source(requirement) as source:
        revision = open_repository_wide_revision(session, source, requirement)
        offers = _read_offers(revision, requirement.source)
        return offers, _warn_of_indexes(session, revision, requirement.source)


def warn_of_local_indexes(session: Session, url: str) -> list[Diagnostic]:
    """Return the warnings of `list_offers` for a folder or repository on this machine.

    There are none if it is elsewhere, or cannot be read.
    """
    with suppress(GeopkgError):
        requirement = parse_address_without_options(url)
        if requirement.source.local_path is not None:
            with session.open_source(requirement) as source:
                revision = open_repository_wide_revision(session, source, requirement)
                return _warn_of_indexes(session, revision, requirement.source)
    return []


def _warn_of_indexes(
    session: Session, revision: Revision, repository: SourceId
) -> list[Diagnostic]:
    known_keys = session.get_index_client().index_list.npubs
    warnings = []
    for path in find_head_files(revision):
        with suppress(GeopkgError):  # a file that is not a signed index changes nothing
            entry = revision.select([path])[path]
            if entry.kind != "file" or entry.size > limits.INDEX_HEAD_SIZE:
                continue
            npub = SignedHead.verify(entry.read(), path).edition.npub
            if npub not in known_keys:
                folder = path.rpartition("/")[0]
                warnings.append(index_in_repository_warning(repository, folder, npub))
    return warnings


def _read_offers(revision: Revision, repository: SourceId) -> list[Offer]:
    try:
        locations = PackageScanner(revision, None).find_all("")
    except GeopkgError as error:
        if error.exit_code != ExitCode.INVALID:
            raise
        return []

    folders = {
        join_path(location.path, JSON_MANIFEST): location.path
        for location in locations
        if location.detection.format == GEOGRAM
    }
    offers = []
    for file, entry in revision.select(folders).items():
        with suppress(GeopkgError):  # one broken manifest does not hide the others
            manifest = read_json(file, entry.read()).root
            offers.append(_make_offer(manifest, str(repository), folders[file]))
    return [offer for offer in offers if offer.id]


def _make_offer(manifest: JsonNode, repository: str, path: str) -> Offer:
    key = PublicKey.from_npub(manifest["author"]["npub"].text) if manifest["signature"] else None
    return Offer(
        id=manifest["id"].text,
        name=manifest["name"].text,
        version=manifest["version"].text,
        description=manifest["description"].text,
        kind=manifest["kind"].text,
        repository=repository,
        npub=key.npub if key else "",
        author=manifest["author"]["name"].text,
        folder_name=manifest["folder_name"].text,
        path=path,
    )
