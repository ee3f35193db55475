"""One HTTP request, which can be made up before the library that sends it has loaded.

The requests for one source, with their redirects and logins.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING
from urllib.parse import urljoin, urlsplit

from ..git.config import GitConfig
from ..source_id import SourceId
from .access import NetworkAccess
from .credentials import Credential
from .errors import IncompatibleServerError
from .routes import Route
from .urls import Endpoint, get_url_credentials, remove_userinfo


@dataclass(frozen=True)
class HttpRequest:
    url: str
    headers: Mapping[str, str] = field(default_factory=dict)
    body: bytes | None = None
    """With one, it is a POST."""


if TYPE_CHECKING:
    from .connections import HttpResponse

_REDIRECTS = (301, 302, 303, 307, 308)
_MOST_REDIRECTS = 20


class HttpClient:
    def __init__(
        self,
        source: SourceId,
        access: NetworkAccess,
        route: Callable[[str, GitConfig], Route],
        *,
        may_log_in: bool = True,
        check_redirect: Callable[[str], None] = lambda url: None,
    ) -> None:
        """`check_redirect` is given each redirect's target, and raises to refuse it."""
        self._check_redirect = check_redirect
        self._may_log_in = may_log_in
        self._source = source
        self._access = access
        self._route = route
        self._config = access.git.config(source.location)
        self._logins: dict[Endpoint, Credential] = {}

    def request(self, request: HttpRequest, *, realm: Callable[[str], str] = str) -> HttpResponse:
        """Only a GET is redirected. `realm` gives the address that a URL's login is kept under."""
        for _ in range(_MOST_REDIRECTS):
            reply = self._send_with_login(request, realm)
            location = reply.headers.get("Location")
            if reply.status not in _REDIRECTS or location is None or request.body is not None:
                return reply
            reply.discard()
            request = replace(request, url=self._redirected(request.url, location))
            self._check_redirect(request.url)
        raise self._misled("in a circle")

    def _send_with_login(self, request: HttpRequest, realm: Callable[[str], str]) -> HttpResponse:
        endpoint = Endpoint.parse(request.url)
        route = self._route(request.url, self._config)
        name, password = get_url_credentials(request.url)
        if password is not None:
            self._logins[endpoint] = Credential(name or "", password)

        def send(login: Credential | None) -> HttpResponse:
            connections = self._access.get_connection_pool(request.url, route.proxy)
            return connections.send(
                request.url, request.headers, request.body, route, login, str(self._source)
            )

        reply = send(self._logins.get(endpoint))
        if reply.status != 401 or endpoint in self._logins or not self._may_log_in:
            return reply
        reply.discard()
        self._check_scheme(reply)

        def trial(login: Credential) -> bool | None:
            nonlocal reply
            reply = send(login)
            if reply.status == 401:
                reply.discard()
                return False
            self._logins[endpoint] = login
            return reply.status < 400 or None

        self._access.credentials.authenticate(realm(request.url), self._source.location, trial)
        return reply

    def _check_scheme(self, reply: HttpResponse) -> None:
        challenge = reply.headers.get("WWW-Authenticate", "Basic")
        if any(scheme in challenge.lower() for scheme in ("negotiate", "ntlm", "digest ")):
            message = f"{self._source} asks for a kind of login that only git can give"
            raise IncompatibleServerError(
                "source-needs-login", message, "fetch it yourself, or install git"
            )

    def _redirected(self, url: str, location: str) -> str:
        try:
            target = urljoin(remove_userinfo(url), location)
        except ValueError as fault:
            raise self._misled("to something that is no URL") from fault
        old, new = Endpoint.parse(url), Endpoint.parse(target)
        if new.scheme not in ("https", old.scheme):
            raise self._misled(f"to {target}, which is less safe")

        is_upgrade = new.scheme != old.scheme and new.authority == old.authority
        userinfo = urlsplit(url).netloc.rpartition("@")[0]
        if userinfo and (new == old or is_upgrade):
            return remove_userinfo(target).replace("://", f"://{userinfo}@", 1)
        return target

    def _misled(self, where: str) -> IncompatibleServerError:
        message = f"{self._source} redirects {where}"
        return IncompatibleServerError(
            "download-failed", message, "give the final address, if you trust it"
        )
