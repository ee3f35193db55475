"""Lists the Geogram packages in a git repository, downloading only their manifests."""

from contextlib import suppress

from geopkg.registry.layout import GEOGRAM

from ..checks.json_reader import JsonNode, read_json
from ..errors import ExitCode, GeopkgError
from ..formats.discovery import PackageScanner
from ..formats.table import JSON_MANIFEST
from ..nostr.keys import PublicKey
from ..requirements.requirement import Requirement
from ..sources.fetcher import Fetcher
from ..tree import join_path
from .offers import Offer


def list_offers(request: Requirement, fetcher: Fetcher) -> list[Offer]:
    with fetcher.open(request) as fetched:
        try:
            sites = PackageScanner(fetched.revision, None).find_all("")
        except GeopkgError as failure:
            if failure.exit_code != ExitCode.INVALID:
                raise
            return []

        files = {
            join_path(site.path, JSON_MANIFEST): site.path
            for site in sites
            if site.detection.format == GEOGRAM
        }
        offers = []
        for file, entry in fetched.revision.select(files).items():
            with suppress(GeopkgError):  # one broken manifest does not hide the others
                manifest = read_json(file, entry.read()).root
                offers.append(_offer(manifest, str(request.source), files[file]))
        return [offer for offer in offers if offer.id]


def _offer(manifest: JsonNode, repository: str, path: str) -> Offer:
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
