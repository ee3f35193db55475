"""Finds the password or token for an HTTP host, in the places where git looks for them."""

from __future__ import annotations

import base64
import os
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import urlsplit

from ..git.command import PromptMode
from ..git.config import is_true
from ..git.user_git import UserGit
from ..models.urls import Endpoint, get_url_credentials
from ..reporting.errors import fetch_error
from .netrc_file import NetrcFile, read_netrc_files
from .policy import NetworkPolicy

_ONLY_PROVEN_LOGINS = ContextVar("only_proven_logins", default=False)
_IS_TENTATIVE = ContextVar("is_tentative", default=False)


@dataclass(frozen=True)
class Credential:
    """A user name with its password, or a token for another HTTP authentication scheme."""

    name: str
    secret: str = field(repr=False)
    scheme: str | None = None
    """A scheme such as Bearer, for which `secret` is sent as it is. None means a Basic password."""
    needs_git: bool = False
    """Whether this stands for a login that only git itself can perform with the user's helper."""
    helper_output: bytes = field(default=b"", repr=False, compare=False)
    """What `git credential fill` printed, if the credential came from there.

    Only such a credential is ever given to git's credential helpers to store.
    """

    @property
    def header(self) -> str:
        """The value of the Authorization header."""
        if self.scheme is not None:
            return f"{self.scheme} {self.secret}"
        pair = f"{self.name}:{self.secret}".encode("utf-8", "surrogateescape")
        return f"Basic {base64.b64encode(pair).decode()}"


TryCredential = Callable[[Credential], bool | None]
"""Repeats a request with a credential, and returns whether the server accepted the credential.

It returns None if the response does not show that, as with a server error.
"""


@dataclass(frozen=True)
class _LoginRequest:
    """The arguments of one call to `CredentialManager.authenticate`."""

    url: str
    source: str
    try_credential: TryCredential
    get_challenges: Callable[[], Sequence[str]]


@dataclass
class _Realm:
    """The search for a login, for URLs that share one (usually those of one host)."""

    found: list[Credential]
    """The logins found so far, in the order to try them."""
    rejected: set[Credential] = field(default_factory=set)
    accepted: Credential | None = None
    """The login that worked most recently."""
    has_asked_helpers: bool = False
    has_prompted: bool = False
    was_tried_tentatively: bool = False
    lock: threading.Lock = field(default_factory=threading.Lock)


class CredentialManager:
    """Finds credentials and remembers which work, so that the user is asked once for each host."""

    def __init__(self, git: UserGit, network: NetworkPolicy) -> None:
        self._git = git
        self._network = network
        self._realms: dict[str, _Realm] = {}
        self._account_names: set[tuple[Endpoint, str | None]] = set()

    def authenticate(
        self,
        url: str,
        source: str,
        try_credential: TryCredential,
        get_challenges: Callable[[], Sequence[str]],
    ) -> None:
        """Call `try_credential` with each login for `url`, until the server accepts one.

        Logins come from the URL, .netrc, git's credential helpers and finally a prompt. The helpers
        are told to store or erase one that came through git. Once a login has worked, only it is
        tried, or a replacement from the helpers. The search also stops if `try_credential` returns
        None, meaning that it cannot tell.

        `url` is the address that asked for authentication. `source` is the address being fetched,
        which may have redirected there. `get_challenges` returns the WWW-Authenticate headers of
        the latest refusal. If no login works, this returns normally, unless a .netrc file has a
        mistake in it.
        """
        request = _LoginRequest(url, source, try_credential, get_challenges)
        realm = self._get_realm(url, source)
        if _ONLY_PROVEN_LOGINS.get() and realm.accepted is None:
            return

        with realm.lock:  # so that a wrong password is sent once, and not once for each package
            accepted = realm.accepted
            if accepted is None:
                if _IS_TENTATIVE.get():
                    self._try_tentatively(realm, request)
                else:
                    self._find_working_credential(realm, request)
                return

        is_refused = try_credential(accepted) is False
        if is_refused and not _ONLY_PROVEN_LOGINS.get() and not _IS_TENTATIVE.get():
            with realm.lock:
                self._renew(realm, request, accepted)

    @contextmanager
    def without_new_logins(self) -> Iterator[None]:
        """Within the block, use only credentials that have already worked, and never prompt.

        This is for trying an address that may not exist. Hosts such as GitHub ask for a password
        at any such address.
        """
        token = _ONLY_PROVEN_LOGINS.set(True)
        try:
            yield
        finally:
            _ONLY_PROVEN_LOGINS.reset(token)

    @contextmanager
    def tentative_logins(self) -> Iterator[None]:
        """Within the block, try only the logins that need no prompt, and never reject one.

        This is for a request that a server may refuse whatever the login. A login that works is
        accepted as usual. The others are not erased, and are tried again outside the block.
        """
        token = _IS_TENTATIVE.set(True)
        try:
            yield
        finally:
            _IS_TENTATIVE.reset(token)

    def has_account_name(self, url: str) -> bool:
        """Return whether the name in `https://name@host` is known to be an account, not a token.

        That is known once the name has worked together with a password from `git credential`.
        """
        return _get_account_key(url) in self._account_names

    def check_netrc(self, source: str) -> None:
        """Raise GeopkgError, naming the line, if a part of the user's .netrc cannot be read.

        `source` is the address that the message says geopkg cannot log in to.
        """
        problems = [problem for file in self._netrc_files for problem in file.problems]
        if problems:
            message = f"cannot log in to {source}: {problems[0]}"
            raise fetch_error("source-needs-login", message, "correct that file and try again")

    def _try_tentatively(self, realm: _Realm, request: _LoginRequest) -> None:
        """Try the logins that need no prompt, once for the realm, without using them up."""
        if realm.was_tried_tentatively:
            return
        realm.was_tried_tentatively = True
        for credential in self._iter_credentials(realm, request, may_prompt=False):
            is_accepted = request.try_credential(credential)
            if is_accepted:
                self._accept(realm, request, credential)
            elif is_accepted is None:  # as after status 404, so another URL may still try it
                realm.was_tried_tentatively = False
            if is_accepted is not False:
                return

    def _find_working_credential(self, realm: _Realm, request: _LoginRequest) -> None:
        for credential in self._iter_credentials(realm, request, may_prompt=True):
            if self._try_and_record(realm, request, credential) is not False:
                return
        self.check_netrc(request.source)  # a mistake there is the likeliest reason for the failure

    def _renew(self, realm: _Realm, request: _LoginRequest, refused: Credential) -> None:
        """Look for a replacement for a login that worked earlier, without prompting.

        git asks the helpers anew for each clone, so their tokens may expire soon, or be good for
        only one repository. `refused` is not erased, because it may still work elsewhere.
        """
        latest = realm.accepted  # another thread may have renewed it already
        if latest and latest != refused and request.try_credential(latest) is not False:
            return
        fresh = self._run_credential_fill(request, "none")
        if fresh and fresh not in (refused, latest, *realm.rejected):
            self._try_and_record(realm, request, fresh)

    def _try_and_record(
        self, realm: _Realm, request: _LoginRequest, credential: Credential
    ) -> bool | None:
        is_accepted = request.try_credential(credential)
        if is_accepted:
            self._accept(realm, request, credential)
        elif is_accepted is False:
            self._reject(realm, request, credential)
        return is_accepted

    def _accept(self, realm: _Realm, request: _LoginRequest, credential: Credential) -> None:
        realm.accepted = credential
        if credential.helper_output:
            self._git.run_credential(request.source, "approve", credential.helper_output)
            if credential.scheme is None:  # other schemes do not use the name
                self._account_names.add(_get_account_key(request.url))

    def _reject(self, realm: _Realm, request: _LoginRequest, credential: Credential) -> None:
        realm.rejected.add(credential)
        if credential.helper_output:
            text = credential.helper_output + _encode_challenges(request.get_challenges())
            self._git.run_credential(request.source, "reject", text)

    @cached_property
    def _netrc_files(self) -> list[NetrcFile]:
        return read_netrc_files()

    def _get_realm(self, url: str, source: str) -> _Realm:
        settings = self._git.config(source).section_for_url("credential", url)
        uses_path = is_true(settings.get("usehttppath", [""])[-1])
        path = urlsplit(url).path if uses_path else ""
        key = repr((_get_account_key(url), path, settings))
        if key in self._realms:
            return self._realms[key]
        return self._realms.setdefault(key, _Realm(self._list_url_and_netrc_logins(url)))

    def _list_url_and_netrc_logins(self, url: str) -> list[Credential]:
        """Return the logins that need no git: the name in the URL as a token, and then .netrc."""
        name, _ = get_url_credentials(url)
        host = Endpoint.parse(url).host
        logins = [(name, "")] if name else []
        logins += [login for file in self._netrc_files for login in file.logins(host, name)]
        return [Credential(username, password) for username, password in dict.fromkeys(logins)]

    def _iter_credentials(
        self, realm: _Realm, request: _LoginRequest, *, may_prompt: bool
    ) -> Iterator[Credential]:
        """Yield the logins that have not been rejected, in git's order.

        The helpers, and then the user, are asked only when needed, and only once for the realm.
        """

        def add(credential: Credential | None) -> Iterator[Credential]:
            if credential is not None and credential not in realm.found:
                realm.found.append(credential)
                yield credential

        yield from [credential for credential in realm.found if credential not in realm.rejected]
        if not realm.has_asked_helpers:
            realm.has_asked_helpers = True
            yield from add(self._run_credential_fill(request, "none"))
        if may_prompt and not realm.has_prompted:
            realm.has_prompted = True
            yield from add(self._prompt(request))

    def _prompt(self, request: _LoginRequest) -> Credential | None:
        if not self._network.interaction.can_ask:
            return self._run_credential_fill(request, "askpass")
        with self._network.interaction.pause_progress():
            return self._run_credential_fill(request, "terminal")

    def _run_credential_fill(
        self, request: _LoginRequest, prompts: PromptMode
    ) -> Credential | None:
        """Ask `git credential fill` for a login, and return None if it has none.

        `prompts` says how git may ask the user. An older git ignores attributes that it does not
        know.
        """
        # The URL must come first, because git forgets all earlier attributes when it reads one.
        text = os.fsencode(f"url={request.url.partition('?')[0]}\n")
        text += b"capability[]=authtype\ncapability[]=state\n"
        text += _encode_challenges(request.get_challenges())
        output = self._git.run_credential(request.source, "fill", text, prompts)
        return _parse_credential(output) if output else None


def _encode_challenges(challenges: Sequence[str]) -> bytes:
    """Return a `wwwauth[]` line for each header. A server cannot add other attributes with one."""
    lines = (re.sub(r"[\0\r\n]+[ \t]*", " ", challenge).strip() for challenge in challenges)
    return "".join(f"wwwauth[]={line}\n" for line in lines).encode("utf-8", "surrogateescape")


def _parse_credential(output: bytes) -> Credential:
    """Parse the output of a successful `git credential fill`. See git-credential(1)."""
    # After a prompt git repeats the challenges, which will be out of date when this is sent back.
    output = re.sub(rb"(?m)^wwwauth\[\]=.*\n", b"", output)
    fields = {}
    for line in output.decode("utf-8", "surrogateescape").split("\n"):
        key, _, value = line.partition("=")
        fields[key] = value

    if "authtype" in fields and "credential" in fields:
        credential = Credential("", fields["credential"], fields["authtype"], helper_output=output)
    elif "password" in fields:
        credential = Credential(
            fields.get("username", ""), fields["password"], helper_output=output
        )
    else:  # git uses a token from a helper that announced no capability, but does not print it
        return Credential("", "", needs_git=True)

    has_more_stages = is_true(fields.get("continue"))
    if has_more_stages or not (credential.header.isascii() and credential.header.isprintable()):
        return Credential("", "", needs_git=True)
    return credential


def _get_account_key(url: str) -> tuple[Endpoint, str | None]:
    name, _ = get_url_credentials(url)
    return Endpoint.parse(url), name
