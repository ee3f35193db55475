"""Finds the login for a host, and asks for it once however many packages need it."""

import base64
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import urlsplit

from ..errors import fetch_error
from ..git.command import PromptMode
from ..git.config import is_true
from ..git.user_git import UserGit
from . import netrc_file
from .policy import NetworkPolicy
from .urls import Endpoint, get_url_credentials

Trial = Callable[["Credential"], bool | None]
"""Whether the server took the login. None if its answer does not tell."""

_IS_PROBING = ContextVar("is_probing", default=False)


@dataclass(frozen=True)
class Credential:
    name: str
    secret: str = field(repr=False)
    from_git: bytes = field(default=b"", repr=False)
    """What `git credential` gave. Nothing else is ever handed to a helper to store."""

    @property
    def header(self) -> str:
        pair = f"{self.name}:{self.secret}".encode("utf-8", "surrogateescape")
        return f"Basic {base64.b64encode(pair).decode()}"


@dataclass
class _Realm:
    """The addresses for which git would find the same login."""

    untried: Iterator[Credential]
    current: Credential | None = None
    is_proven: bool = False
    lock: threading.Lock = field(default_factory=threading.Lock)


class CredentialManager:
    def __init__(self, git: UserGit, network: NetworkPolicy) -> None:
        self._git = git
        self._network = network
        self._realms: dict[str, _Realm] = {}
        self._accounts: set[tuple[Endpoint, str | None]] = set()

    def authenticate(self, url: str, source: str, trial: Trial) -> None:
        """`url` has asked for a login, on the way to `source`. Try each until one serves."""
        realm = self._realm(url, source)
        if _IS_PROBING.get() and not realm.is_proven:
            return
        with realm.lock:  # so that a wrong password is sent once, and not once for each package
            if not realm.is_proven:
                self._prove(realm, source, trial)
                if realm.is_proven and realm.current and realm.current.from_git:
                    self._accounts.add((Endpoint.parse(url), get_url_credentials(url)[0]))
                return
        assert realm.current is not None
        trial(realm.current)

    @contextmanager
    def probing(self) -> Iterator[None]:
        """Forges ask for a login at any address that is not there, so a guess goes without."""
        before = _IS_PROBING.set(True)
        try:
            yield
        finally:
            _IS_PROBING.reset(before)

    def has_account_name(self, url: str) -> bool:
        """Whether the name in the URL has needed a password, and so is no token."""
        return (Endpoint.parse(url), get_url_credentials(url)[0]) in self._accounts

    def check_netrc(self, source: str) -> None:
        """Raise GeopkgError, naming the line, if a part of .netrc cannot be read."""
        if problems := [each for file in self._netrc_files for each in file.problems]:
            message = f"cannot log in to {source}: {problems[0]}"
            raise fetch_error("source-needs-login", message, "correct that file and try again")

    def _prove(self, realm: _Realm, source: str, trial: Trial) -> None:
        while login := realm.current or next(realm.untried, None):
            realm.current = login
            is_taken = trial(login)
            if is_taken is None:
                return
            if login.from_git:
                self._git.run_credential(
                    source, "approve" if is_taken else "reject", login.from_git
                )
            if is_taken:
                realm.is_proven = True
                return
            realm.current = None

        self.check_netrc(source)  # no login worked, and a mistake there is the likeliest reason

    @cached_property
    def _netrc_files(self) -> "list[netrc_file.NetrcFile]":
        return netrc_file.read_netrc_files()

    def _realm(self, url: str, source: str) -> _Realm:
        settings = self._git.config(source).section_for_url("credential", url)
        path = urlsplit(url).path if is_true(settings.get("usehttppath", [""])[-1]) else ""
        key = repr((Endpoint.parse(url), get_url_credentials(url)[0], path, settings))
        return self._realms.setdefault(key, _Realm(self._candidates(url, source)))

    def _candidates(self, url: str, source: str) -> Iterator[Credential]:
        """In git's order: the URL's name as a token, ~/.netrc, the helpers, and then the user."""
        name = get_url_credentials(url)[0]
        if name:
            yield Credential(name, "")
        host = Endpoint.parse(url).host
        listed = [
            Credential(*each) for file in self._netrc_files for each in file.logins(host, name)
        ]
        yield from dict.fromkeys(listed)

        stored = self._fill(url, source, "none")
        if stored is not None:
            yield stored
        if not self._network.interaction.can_ask:
            asked = self._fill(url, source, "askpass")
        else:
            with self._network.interaction.pause_progress():
                asked = self._fill(url, source, "terminal")
        if asked is not None and asked != stored:
            yield asked

    def _fill(self, url: str, source: str, prompts: PromptMode) -> Credential | None:
        question = os.fsencode(f"url={url.partition('?')[0]}\n\n")
        answer = self._git.run_credential(source, "fill", question, prompts)
        lines = answer.decode("utf-8", "surrogateescape").split("\n")
        fields = dict(line.partition("=")[::2] for line in lines)
        if "password" not in fields:
            return None
        return Credential(fields.get("username", ""), fields["password"], answer)
