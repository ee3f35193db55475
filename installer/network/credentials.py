"""Finds the user name and password for an HTTP host, in the places where git looks for them."""

from __future__ import annotations

import base64
import itertools
import os
import threading
from collections.abc import Callable, Iterator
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

_IS_PROBING = ContextVar("is_probing", default=False)
_IS_TENTATIVE = ContextVar("is_tentative", default=False)


@dataclass(frozen=True)
class Credential:
    """A user name with its password or token, for HTTP Basic authentication."""

    name: str
    secret: str = field(repr=False)
    helper_output: bytes = field(default=b"", repr=False)
    """What `git credential fill` printed, if the credential came from there.

    Only such a credential is ever given to git's credential helpers to store.
    """

    @property
    def header(self) -> str:
        """The value of the Authorization header."""
        pair = f"{self.name}:{self.secret}".encode("utf-8", "surrogateescape")
        return f"Basic {base64.b64encode(pair).decode()}"


TryCredential = Callable[[Credential], bool | None]
"""Repeats a request with a credential, and returns whether the server accepted the credential.

It returns None if the response does not show that, as with a server error.
"""


@dataclass
class _Realm:
    """The current login and those left to try, for URLs that share a login (usually one host's)."""

    untried: Iterator[Credential]
    """The logins that can be found without the user."""
    has_prompted: bool = False
    was_tried_tentatively: bool = False
    rejected: list[Credential] = field(default_factory=list)
    current: Credential | None = None
    is_accepted: bool = False
    """Whether the server has accepted `current`."""
    lock: threading.Lock = field(default_factory=threading.Lock)


class CredentialManager:
    """Finds credentials and remembers which work, so that the user is asked once for each host."""

    def __init__(self, git: UserGit, network: NetworkPolicy) -> None:
        self._git = git
        self._network = network
        self._realms: dict[str, _Realm] = {}
        self._account_names: set[tuple[Endpoint, str | None]] = set()

    def authenticate(self, url: str, source: str, try_credential: TryCredential) -> None:
        """Call `try_credential` with each login for `url`, until the server accepts one.

        Logins come from the URL, .netrc, git's credential helpers and finally a prompt. The helpers
        are told to store or erase one that came through git. Once a login has worked, only it is
        tried. The search also stops if `try_credential` returns None, meaning that it cannot tell.

        `url` is the address that asked for authentication. `source` is the address being fetched,
        which may have redirected there. If no login works, this returns normally, unless a .netrc
        file has a mistake in it.
        """
        realm = self._get_realm(url, source)
        if _IS_PROBING.get() and not realm.is_accepted:
            return

        with realm.lock:  # so that a wrong password is sent once, and not once for each package
            if not realm.is_accepted:
                if _IS_TENTATIVE.get():
                    self._try_tentatively(realm, source, try_credential)
                else:
                    self._find_working_credential(realm, url, source, try_credential)
                if realm.is_accepted and realm.current and realm.current.helper_output:
                    self._account_names.add(_get_account_key(url))
                return
        assert realm.current is not None
        try_credential(realm.current)

    @contextmanager
    def without_new_logins(self) -> Iterator[None]:
        """Within the block, use only credentials that have already worked, and never prompt.

        This is for trying an address that may not exist. Hosts such as GitHub ask for a password
        at any such address.
        """
        token = _IS_PROBING.set(True)
        try:
            yield
        finally:
            _IS_PROBING.reset(token)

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

    def _try_tentatively(self, realm: _Realm, source: str, try_credential: TryCredential) -> None:
        """Try the logins that need no prompt, once for the realm, without using them up."""
        if realm.was_tried_tentatively or realm.current is not None:
            return
        realm.was_tried_tentatively = True
        realm.untried, credentials = itertools.tee(realm.untried)
        for credential in credentials:
            is_accepted = try_credential(credential)
            if is_accepted:
                self._accept(realm, source, credential)
            if is_accepted is not False:
                return

    def _find_working_credential(
        self, realm: _Realm, url: str, source: str, try_credential: TryCredential
    ) -> None:
        while credential := (
            realm.current or next(realm.untried, None) or self._prompt(realm, url, source)
        ):
            realm.current = credential
            is_accepted = try_credential(credential)
            if is_accepted is None:
                return  # the next request tries the same credential again
            if is_accepted:
                self._accept(realm, source, credential)
                return
            self._reject(realm, source, credential)

        self.check_netrc(source)  # nothing worked, and a mistake there is the likeliest reason

    def _accept(self, realm: _Realm, source: str, credential: Credential) -> None:
        realm.current, realm.is_accepted = credential, True
        if credential.helper_output:
            self._git.run_credential(source, "approve", credential.helper_output)

    def _reject(self, realm: _Realm, source: str, credential: Credential) -> None:
        realm.current = None
        realm.rejected.append(credential)
        if credential.helper_output:
            self._git.run_credential(source, "reject", credential.helper_output)

    @cached_property
    def _netrc_files(self) -> list[NetrcFile]:
        return read_netrc_files()

    def _get_realm(self, url: str, source: str) -> _Realm:
        settings = self._git.config(source).section_for_url("credential", url)
        uses_path = is_true(settings.get("usehttppath", [""])[-1])
        path = urlsplit(url).path if uses_path else ""
        key = repr((_get_account_key(url), path, settings))
        return self._realms.setdefault(key, _Realm(self._iter_credentials(url, source)))

    def _iter_credentials(self, url: str, source: str) -> Iterator[Credential]:
        """Yield the credentials to try, in git's order, looking for each only when it is needed.

        The order is: the name in the URL as a token, .netrc, and credential helpers.
        """
        name, _ = get_url_credentials(url)
        if name:
            yield Credential(name, "")

        host = Endpoint.parse(url).host
        logins = [login for file in self._netrc_files for login in file.logins(host, name)]
        for username, password in dict.fromkeys(logins):
            yield Credential(username, password)

        stored = self._run_credential_fill(url, source, "none")
        if stored is not None:
            yield stored

    def _prompt(self, realm: _Realm, url: str, source: str) -> Credential | None:
        """Let git and its helpers ask the user for a login, unless they already have."""
        if realm.has_prompted:
            return None
        realm.has_prompted = True
        if self._network.interaction.can_ask:
            with self._network.interaction.pause_progress():
                entered = self._run_credential_fill(url, source, "terminal")
        else:
            entered = self._run_credential_fill(url, source, "askpass")
        return None if entered in realm.rejected else entered

    def _run_credential_fill(self, url: str, source: str, prompts: PromptMode) -> Credential | None:
        """Ask `git credential fill` for a login for `url`. Return None if it gives no password.

        `prompts` says how git may ask the user. git's configuration is read as for fetching
        `source`.
        """
        request = os.fsencode(f"url={url.partition('?')[0]}\n\n")
        output = self._git.run_credential(source, "fill", request, prompts)

        fields = {}
        for line in output.decode("utf-8", "surrogateescape").split("\n"):
            key, _, value = line.partition("=")
            fields[key] = value
        if "password" not in fields:
            return None
        return Credential(fields.get("username", ""), fields["password"], output)


def _get_account_key(url: str) -> tuple[Endpoint, str | None]:
    name, _ = get_url_credentials(url)
    return Endpoint.parse(url), name
