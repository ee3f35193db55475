"""Runs the git commands that contact a remote, with geopkg's logins, proxies and retries."""

import os
import re
import shlex
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .. import startup
from ..models.source_id import SourceId
from ..models.urls import Endpoint, get_url_credentials
from ..network import routes
from ..network.access import NetworkAccess
from ..network.credentials import Credential
from . import errors
from .command import GitCommand, GitResult, run_git
from .protocol_policy import check_protocol, restrict_protocols

RunFunction = Callable[[GitCommand], GitResult]

_TUNNEL_COMMAND = shlex.join([sys.executable, "-P", "-m", f"{routes.__package__}.tunnel"])
# The login is passed in the environment, because other users can see a command line.
_CREDENTIAL_HELPER = (
    """!f() { test "$1" != get || printf 'username=%s\\npassword=%s\\n' """
    """"$GEOPKG_LOGIN_NAME" "$GEOPKG_LOGIN_SECRET"; }; f"""
)
_LOGIN_URL = re.compile(r"(?:could not read \w+|Authentication failed) for '(https?://[^']+)'")


class RemoteRunner:
    """Runs git commands against one URL, which the commands know as the remote `origin`."""

    def __init__(self, url: str, source: SourceId, scratch: Path, access: NetworkAccess) -> None:
        self._url = url
        self._source = source
        self._scratch = scratch
        self._access = access
        self._config = access.git.config(url)
        self._real_url = self._config.rewrite_url(url)  # after the `insteadOf` rules
        self._endpoint = Endpoint.parse(self._real_url)
        self._logins: dict[Endpoint, Credential] = {}
        if source.kind != "download":
            check_protocol(self._real_url, self._config)

    @property
    def is_on_network(self) -> bool:
        """Whether the URL has a host, as opposed to being a local path."""
        return bool(self._endpoint.host)

    def run(
        self,
        command: GitCommand,
        run: RunFunction,
        is_expected: Callable[[str], bool] | None = None,
    ) -> GitResult:
        """Run a git command by calling `run`, logging in and retrying network failures as needed.

        If git fails and `is_expected(stderr)` is true, the failed result is returned. Any other
        failure raises GeopkgError.
        """
        startup.preload_in_background("git")
        # As a setting, the URL can never be read as an option, and is never written to disk.
        command = command.with_options("-c", f"remote.origin.url={self._url}")
        command = replace(command, remote_name=str(self._source))
        if self._source.kind == "download":  # git reads only geopkg's temporary copy of a bundle
            command = command.with_environment({"GIT_ALLOW_PROTOCOL": "file"})
        else:
            command = restrict_protocols(command, self._real_url, self._config)

        def attempt() -> GitResult:
            result = self._run_once(command, run)
            if not result.ok and errors.needs_login(result.stderr):
                result = self._log_in(command, run, result)
            if result.ok or (is_expected and is_expected(result.stderr)):
                return result
            if ".netrc" in result.stderr:  # git rejects the file without naming the line
                self._access.credentials.check_netrc(self._url)
            if errors.may_be_too_old(result.stderr):
                errors.check_version(run_git(GitCommand(["version"]), self._access.network).stdout)
            raise errors.error_from_stderr(self._source, result.stderr)

        return self._access.network.run_with_retries(str(self._source), attempt)

    def _log_in(self, command: GitCommand, run: RunFunction, result: GitResult) -> GitResult:
        """Rerun a git command that failed for lack of a login, and return the last result.

        Over HTTP, each credential that can be found is tried, which may prompt the user, unless the
        URL already has a password. Otherwise git or ssh is allowed to prompt.
        """
        match = _LOGIN_URL.search(result.stderr)
        if match is None:
            return self._let_git_prompt(command, run, result)
        endpoint = Endpoint.parse(match[1])
        url = self._real_url if endpoint == self._endpoint else match[1]
        if get_url_credentials(url)[1] is not None:
            return result

        def try_login(login: Credential) -> bool | None:
            nonlocal result
            self._logins[endpoint] = login
            result = self._run_once(command, run)
            if _LOGIN_URL.search(result.stderr):
                return False
            return result.ok or errors.is_refused_request(result.stderr) or None

        self._access.credentials.authenticate(url, self._url, try_login)
        return result

    def _let_git_prompt(
        self, command: GitCommand, run: RunFunction, result: GitResult
    ) -> GitResult:
        """Rerun a failed git command, letting it prompt for ssh or for a certificate's passphrase.

        Parallel fetches prompt one at a time. The earlier `result` is returned if a prompt for this
        account has already failed. With no terminal, only a certificate's passphrase is asked for,
        through an askpass program.
        """
        interaction, ssh = self._access.network.interaction, self._access.ssh
        if not interaction.can_ask:
            wants_passphrase = "could not read" in result.stderr and self._endpoint.is_http
            if wants_passphrase:
                return self._run_once(replace(command, prompts="askpass"), run)
            return result
        with interaction.pause_progress():
            if ssh.has_failed_login(self._real_url):
                return result
            result = self._run_once(replace(command, prompts="terminal"), run)
            if not result.ok and errors.needs_login(result.stderr):
                ssh.record_failed_login(self._real_url)
            return result

    def _run_once(self, command: GitCommand, run: RunFunction) -> GitResult:
        environment = self._transport_environment(command)
        return run(self._with_logins(command).with_environment(environment))

    def _with_logins(self, command: GitCommand) -> GitCommand:
        """Return `command` set up to use the user name and password that were last chosen, if any.

        They reach git through an inline credential helper. The user's own helpers are disabled for
        such a login, and for one in the URL, because git would ask them to store it.
        """
        if self._logins:
            endpoint, login = list(self._logins.items())[-1]
            key = f"credential.{endpoint}.helper"
            secrets = {"GEOPKG_LOGIN_NAME": login.name, "GEOPKG_LOGIN_SECRET": login.secret}
            # The empty value comes first, and clears the list of helpers.
            command = command.with_options("-c", f"{key}=", "-c", f"{key}={_CREDENTIAL_HELPER}")
            command = command.with_environment(secrets)
        if self._endpoint.is_http and get_url_credentials(self._real_url) != (None, None):
            command = command.with_options("-c", f"credential.{self._endpoint}.helper=")
        return command

    def _transport_environment(self, command: GitCommand) -> dict[str, str]:
        """Return the environment variables that set git's proxy and ssh command.

        git applies proxy variables only to HTTP, and even there it ignores the upper-case
        HTTP_PROXY. So git:// and ssh reach a proxy through `network/tunnel.py`, for which this may
        write a launcher script. Raises GeopkgError if the configured proxy cannot be used.
        """
        if self._endpoint.is_http:
            routes.find_git_route(
                self._real_url, self._config
            )  # raises if curl cannot use the proxy
            http_proxy = routes.get_proxy_variable("http_proxy")
            return {"http_proxy": http_proxy} if http_proxy else {}

        proxy = routes.find_proxy(self._endpoint)
        environment = {"GEOPKG_TUNNEL_PROXY": proxy} if proxy else {}
        if proxy and proxy.startswith("https:"):
            raise routes.unusable_proxy_error(
                f"cannot connect to {self._source} through an https:// proxy"
            )
        if self._endpoint.scheme == "git" and proxy and not self._config.has_git_proxy:
            script = self._scratch / "tunnel"
            script.write_bytes(os.fsencode(f'#!/bin/sh\nexec {_TUNNEL_COMMAND} "$@"\n'))
            script.chmod(0o700)
            environment["GIT_PROXY_COMMAND"] = str(script)
        elif self._endpoint.scheme == "ssh":
            may_prompt = command.prompts == "terminal"
            tunnel = _TUNNEL_COMMAND if proxy else None
            ssh = self._access.ssh.build_command(self._real_url, self._config, tunnel, may_prompt)
            if ssh:
                environment["GIT_SSH_COMMAND"] = ssh
            elif proxy:
                raise routes.unusable_proxy_error(
                    f"connecting to {self._source} through all_proxy requires OpenSSH"
                )
        return environment
