"""The HTTP client, which adds redirects and authentication to the connection pool's requests.

Importing this module does not import urllib3, so that the first connection can be opened while
urllib3 loads.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING
from urllib.parse import urljoin, urlsplit

from ..git.config import GitConfig
from ..models.source_id import SourceId
from ..models.urls import Endpoint, get_url_credentials, remove_userinfo
from .access import NetworkAccess
from .credentials import Credential
from .errors import IncompatibleServerError
from .routes import Route

if TYPE_CHECKING:
    from .connections import HttpResponse

_REDIRECT_STATUSES = (301, 302, 303, 307, 308)
_MAX_REDIRECTS = 20
_SCHEMES_NEEDING_GIT = {"negotiate", "ntlm", "digest"}
_QUOTED_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?')
# A comma separates both challenges and their parameters, but only a parameter is followed by "=".
_SCHEME_NAME = re.compile(r"(?:^|,)\s*+([^\s,=]++)(?!\s*=)")


@dataclass(frozen=True)
class HttpRequest:
    """A GET request, or a POST request if it has a body."""

    url: str
    headers: Mapping[str, str] = field(default_factory=dict)
    body: bytes | None = None


class HttpClient:
    """Makes the HTTP requests for one repository or download, handling redirects and logins.

    It does not retry: run its requests inside `NetworkPolicy.run_with_retries`.
    """

    def __init__(
        self,
        source: SourceId,
        access: NetworkAccess,
        find_route: Callable[[str, GitConfig], Route],
        *,
        may_log_in: bool = True,
        check_redirect: Callable[[str], None] = lambda url: None,
    ) -> None:
        """Create a client for the repository or download `source`.

        `find_route` chooses a URL's proxy and TLS settings, and is `find_git_route` or
        `find_download_route`. Without `may_log_in`, the client sends only a password that is in the
        URL. `check_redirect` is given the URL that each redirect leads to, and raises to refuse it.
        """
        self._source = source
        self._access = access
        self._find_route = find_route
        self._may_log_in = may_log_in
        self._check_redirect = check_redirect
        self._config = access.git.config(source.location)
        self._credentials: dict[Endpoint, Credential] = {}
        self._endpoints_with_url_password: set[Endpoint] = set()

    def request(self, request: HttpRequest, *, realm: Callable[[str], str] = str) -> HttpResponse:
        """Send a request, and return the final response, whatever its status.

        Authenticates if the server asks for that, and follows the redirects of a GET. `realm` maps
        a request's URL to the URL whose credentials apply, such as that of its git repository.
        """
        for _ in range(_MAX_REDIRECTS):
            response = self._send_with_credentials(request, realm)
            location = response.headers.get("Location")
            is_post = request.body is not None
            if response.status not in _REDIRECT_STATUSES or location is None or is_post:
                return response
            response.discard()
            request = replace(request, url=self._resolve_redirect(request.url, location))
            self._check_redirect(request.url)
        raise self._redirect_error("too many times")

    def _send_with_credentials(
        self, request: HttpRequest, realm: Callable[[str], str]
    ) -> HttpResponse:
        """Send a request. On status 401, repeat it with each login that can be found, or prompt.

        The 401 is returned as it is if logging in is turned off, or if a password came from a URL.
        `realm` maps a URL to the one whose credentials apply.
        """
        endpoint = Endpoint.parse(request.url)
        route = self._find_route(request.url, self._config)
        name, password = get_url_credentials(request.url)
        if password is not None:
            self._credentials[endpoint] = Credential(name or "", password)
            self._endpoints_with_url_password.add(endpoint)

        def send(credential: Credential | None) -> HttpResponse:
            pool = self._access.get_connection_pool(request.url, route.proxy)
            return pool.send(
                request.url, request.headers, request.body, route, credential, str(self._source)
            )

        first_credential = self._credentials.get(endpoint)
        response = send(first_credential)
        if response.status != 401 or not self._may_log_in:
            return response
        response.discard()
        self._check_auth_schemes(response)
        if endpoint in self._endpoints_with_url_password:
            return response

        def try_credential(credential: Credential) -> bool | None:
            nonlocal response
            if credential.needs_git:
                raise self._needs_git_error("a kind of login that only git can perform")
            if credential == first_credential:
                return False
            response = send(credential)
            if response.status == 401:
                response.discard()
                return False
            if response.status >= 400:
                return None
            self._credentials[endpoint] = credential
            return True

        self._access.credentials.authenticate(
            realm(request.url),
            self._source.location,
            try_credential,
            lambda: _get_challenges(response),
        )
        return response

    def _check_auth_schemes(self, response: HttpResponse) -> None:
        """Raise IncompatibleServerError if the login should be left to git, or is impossible.

        git prefers NTLM, Negotiate and Digest to Basic, which may not accept the same password. So
        if a server offers both kinds, this client goes on only when git cannot take over.
        """
        challenges = _QUOTED_STRING.sub("", ",".join(_get_challenges(response)))
        schemes = set(_SCHEME_NAME.findall(challenges.lower()))
        if schemes.isdisjoint(_SCHEMES_NEEDING_GIT):
            return
        can_use_git = self._source.kind == "git" and self._access.git.is_installed
        if can_use_git or schemes <= _SCHEMES_NEEDING_GIT:
            raise self._needs_git_error("NTLM, Negotiate or Digest authentication")

    def _needs_git_error(self, requirement: str) -> IncompatibleServerError:
        message = f"{self._source} requires {requirement}"
        hint = "for a git repository, install git; otherwise download the files yourself"
        return IncompatibleServerError("source-needs-login", message, hint)

    def _resolve_redirect(self, url: str, location: str) -> str:
        """Return the URL that a Location header leads to.

        Raises if the scheme changes to anything but HTTPS. Credentials in `url` carry over only to
        the same scheme, host and port, or from HTTP to HTTPS on the same host.
        """
        try:
            target = urljoin(remove_userinfo(url), location)
        except ValueError as error:
            raise self._redirect_error("to an invalid URL") from error

        old, new = Endpoint.parse(url), Endpoint.parse(target)
        if new.scheme not in ("https", old.scheme):
            raise self._redirect_error(f"to {target}, which does not use HTTPS")

        is_https_upgrade = new.scheme != old.scheme and new.authority == old.authority
        userinfo = urlsplit(url).netloc.rpartition("@")[0]
        if userinfo and (new == old or is_https_upgrade):
            return remove_userinfo(target).replace("://", f"://{userinfo}@", 1)
        return target

    def _redirect_error(self, destination: str) -> IncompatibleServerError:
        message = f"{self._source} redirects {destination}"
        hint = "use the final address directly, if you trust it"
        return IncompatibleServerError("download-failed", message, hint)


def _get_challenges(response: HttpResponse) -> list[str]:
    """Return the WWW-Authenticate headers, undoing Python's decoding of them as Latin-1."""
    values = response.headers.getlist("WWW-Authenticate")
    return [value.encode("latin-1").decode("utf-8", "surrogateescape") for value in values]
