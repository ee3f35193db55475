"""Runs the git commands that talk to one remote, under geopkg's network policy."""

import os
import re
import shlex
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .. import startup
from ..network import routes
from ..network.access import NetworkAccess
from ..network.credentials import Credential
from ..network.routes import find_git_route
from ..network.urls import Endpoint, get_url_credentials
from ..source_id import SourceId
from . import errors
from .command import GitCommand, GitResult, run_git
from .protocol_policy import check_protocol, restrict_protocols

RunFunction = Callable[[GitCommand], GitResult]

_TUNNEL_COMMAND = shlex.join([sys.executable, "-P", "-m", f"{routes.__package__}.tunnel"])
# The login goes by the environment, which other users cannot list as they can a command line.
_CREDENTIAL_HELPER = (
    """!f() { test "$1" != get || printf 'username=%s\\npassword=%s\\n' """
    """"$GEOPKG_LOGIN_NAME" "$GEOPKG_LOGIN_SECRET"; }; f"""
)
_LOGIN_URL = re.compile(r"(?:could not read \w+|Authentication failed) for '(https?://[^']+)'")


class RemoteRunner:
    def __init__(self, url: str, source: SourceId, scratch: Path, access: NetworkAccess) -> None:
        self._url = url
        self._source = source
        self._scratch = scratch
        self._access = access
        self._config = access.git.config(url)
        self._real_url = self._config.rewrite_url(url)
        self._endpoint = Endpoint.parse(self._real_url)
        self._logins: dict[Endpoint, Credential] = {}
        if source.kind != "download":
            check_protocol(self._real_url, self._config)

    @property
    def is_on_network(self) -> bool:
        return bool(self._endpoint.host)

    def run(
        self, command: GitCommand, run: RunFunction, is_expected: Callable[[str], bool]
    ) -> GitResult:
        """`is_expected` says of git's complaint that the caller will deal with it."""
        startup.use_the_wait("git")
        # As a setting, the URL can never be read as an option, and is never written to disk.
        command = command.with_options("-c", f"remote.origin.url={self._url}")
        command = replace(command, remote_name=str(self._source))
        if self._source.kind == "download":  # git reads only geopkg's temporary copy of a bundle
            command = command.with_environment({"GIT_ALLOW_PROTOCOL": "file"})
        else:
            command = restrict_protocols(command, self._real_url, self._config)

        def attempt() -> GitResult:
            outcome = self._run_once(command, run)
            if not outcome.ok and errors.needs_login(outcome.stderr):
                outcome = self._log_in(command, run, outcome)
            if outcome.ok or is_expected(outcome.stderr):
                return outcome
            if ".netrc" in outcome.stderr:  # git rejects the file without naming the line
                self._access.credentials.check_netrc(self._url)
            if errors.may_be_too_old(outcome.stderr):
                errors.check_version(run_git(GitCommand(["version"]), self._access.network).stdout)
            raise errors.error_from_stderr(self._source, outcome.stderr)

        return self._access.network.run_with_retries(str(self._source), attempt)

    def _log_in(self, command: GitCommand, run: RunFunction, outcome: GitResult) -> GitResult:
        wanted = _LOGIN_URL.search(outcome.stderr)
        if wanted is None:
            return self._let_git_prompt(command, run, outcome)
        endpoint = Endpoint.parse(wanted[1])
        url = self._real_url if endpoint == self._endpoint else wanted[1]
        if get_url_credentials(url)[1] is not None:
            return outcome

        def trial(login: Credential) -> bool | None:
            nonlocal outcome
            self._logins[endpoint] = login
            outcome = self._run_once(command, run)
            if _LOGIN_URL.search(outcome.stderr):
                return False
            return outcome.ok or errors.is_refused_request(outcome.stderr) or None

        self._access.credentials.authenticate(url, self._url, trial)
        return outcome

    def _let_git_prompt(
        self, command: GitCommand, run: RunFunction, outcome: GitResult
    ) -> GitResult:
        """For ssh, or the passphrase of a certificate. Parallel fetches take turns."""
        interaction, ssh = self._access.network.interaction, self._access.ssh
        if not interaction.can_ask:
            wants_passphrase = "could not read" in outcome.stderr and self._endpoint.is_http
            return (
                self._run_once(replace(command, prompts="askpass"), run)
                if wants_passphrase
                else outcome
            )
        with interaction.pause_progress():
            if ssh.is_refused(self._real_url):
                return outcome
            outcome = self._run_once(replace(command, prompts="terminal"), run)
            if not outcome.ok and errors.needs_login(outcome.stderr):
                ssh.record_refusal(self._real_url)
            return outcome

    def _run_once(self, command: GitCommand, run: RunFunction) -> GitResult:
        return run(
            self._with_logins(command).with_environment(self._transport_environment(command))
        )

    def _with_logins(self, command: GitCommand) -> GitCommand:
        """The user's helpers are left out where they would store what they did not supply."""
        for endpoint, login in list(self._logins.items())[-1:]:
            key = f"credential.{endpoint}.helper"
            secrets = {"GEOPKG_LOGIN_NAME": login.name, "GEOPKG_LOGIN_SECRET": login.secret}
            command = (
                command.with_options("-c", f"{key}={_CREDENTIAL_HELPER}")
                .with_options("-c", f"{key}=")
                .with_environment(secrets)
            )
        if self._endpoint.is_http and get_url_credentials(self._real_url) != (None, None):
            command = command.with_options("-c", f"credential.{self._endpoint}.helper=")
        return command

    def _transport_environment(self, command: GitCommand) -> dict[str, str]:
        """git knows of proxies only for HTTP, and there it overlooks HTTP_PROXY."""
        if self._endpoint.is_http:
            find_git_route(
                self._real_url, self._config
            )  # refuses a proxy that curl would pass over
            return (
                {"http_proxy": named} if (named := routes.get_proxy_variable("http_proxy")) else {}
            )

        proxy = routes.find_proxy(self._endpoint)
        environment = {"GEOPKG_TUNNEL_PROXY": proxy} if proxy else {}
        if proxy and proxy.startswith("https:"):
            raise routes.unusable_proxy_error(
                f"a proxy that speaks TLS cannot lead to {self._source}"
            )
        if self._endpoint.scheme == "git" and proxy and not self._config.has_git_proxy:
            script = self._scratch / "tunnel"
            script.write_bytes(os.fsencode(f'#!/bin/sh\nexec {_TUNNEL_COMMAND} "$@"\n'))
            script.chmod(0o700)
            environment["GIT_PROXY_COMMAND"] = str(script)
        elif self._endpoint.scheme == "ssh":
            may_prompt = command.prompts == "terminal"
            tunnel = _TUNNEL_COMMAND if proxy else None
            if ssh := self._access.ssh.build_command(
                self._real_url, self._config, tunnel, may_prompt
            ):
                environment["GIT_SSH_COMMAND"] = ssh
            elif proxy:
                raise routes.unusable_proxy_error(
                    f"only OpenSSH can be led to {self._source} by all_proxy"
                )
        return environment
