"""Makes git's first HTTP request by itself, to see what answers at a repository's address.

The git program does not show what it was sent. It takes some web pages for an empty repository,
and with GnuTLS it gives the same message for most faults in a certificate.
"""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..models.source_id import SourceId
from ..models.urls import Endpoint
from ..network.access import NetworkAccess
from ..network.background import run_in_background
from ..network.client import HttpClient, HttpRequest
from ..network.errors import TlsError, WebPageError, is_web_page, read_start
from ..network.routes import Route, find_git_route
from ..reporting.errors import GeopkgError
from ..reporting.redaction import strip_credentials
from .builtin.upload_pack import ADVERTISEMENT_TYPE, DISCOVERY_PATH, HEADERS, create_http_client
from .config import GitConfig
from .protocol_policy import check_protocol

# A "dumb" server sends a plain list of refs, which is empty for an empty repository.
_DUMB_LISTING = re.compile(rb"[0-9a-f]{40,64}\t|\Z")
_PATIENCE_SECONDS = 5.0


def is_repository(source: SourceId, access: NetworkAccess) -> bool:
    """Whether a git repository answers at an HTTP address. This never prompts, and does not retry.

    An address that the user's `insteadOf` rules send to another protocol is taken to be one.
    """
    with suppress(GeopkgError):
        return _probe(source, access)
    return False


def find_proof_of_absence(source: SourceId, access: NetworkAccess) -> GeopkgError | None:
    """Return the error if the server says that there is no such repository, or sends a web page.

    Return None in all other cases, even if the server cannot be reached or is slow to answer.
    """
    answer = run_in_background(partial(_probe, source, access))
    try:
        answer.result(min(access.network.timeout, _PATIENCE_SECONDS))
    except TimeoutError:
        return None
    except GeopkgError as failure:
        is_not_found = failure.diagnostics[0].code == "source-not-found"
        if is_not_found or isinstance(failure, WebPageError):
            return failure
    return None


def find_obstacle(source: SourceId, access: NetworkAccess) -> TlsError | WebPageError | None:
    """Return the error for a bad certificate or a web page at a repository's address, if any.

    The request carries no secret, because git may have settings that it does not follow, such as a
    pinned key. None is made if it would bypass a proxy that only git knows how to use.
    """
    config = access.git.config(source.location)
    url = strip_credentials(config.rewrite_url(source.location))
    if not Endpoint.parse(url).is_http or config.has_remote_proxy:
        return None

    client = create_http_client(source, access, _find_anonymous_route, may_log_in=False)
    try:
        _request_refs(client, url)
    except GeopkgError as failure:
        if isinstance(failure, TlsError | WebPageError):
            return failure
    return None


def _probe(source: SourceId, access: NetworkAccess) -> bool:
    config = access.git.config(source.location)
    url = config.rewrite_url(source.location)
    if not Endpoint.parse(url).is_http:
        return True
    check_protocol(url, config)
    client = create_http_client(source, access)
    with access.credentials.tentative_logins():
        return _request_refs(client, url)


def _request_refs(client: HttpClient, url: str) -> bool:
    """Return whether the server lists a repository's refs. Raises WebPageError for a web page."""
    request = HttpRequest(url.rstrip("/") + DISCOVERY_PATH, HEADERS)
    with client.request(request, realm=lambda each: each.partition("/info/refs")[0]) as response:
        if response.status != 200:
            raise response.to_error()
        if response.headers.get("Content-Type", "").startswith(ADVERTISEMENT_TYPE):
            return True
        start = read_start(response.iter_chunks(decoded=True))
        if is_web_page(start):
            raise response.to_web_page_error("source-not-found", "a git repository")
        return _DUMB_LISTING.match(start) is not None


def _find_anonymous_route(url: str, config: GitConfig) -> Route:
    return replace(find_git_route(url, config), headers=())
