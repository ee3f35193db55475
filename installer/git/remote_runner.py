"""Runs the git commands that contact a remote, with geopkg's logins, proxies and retries."""

import os
import re
import shlex
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from geopkg.registry.systems import files

from .. import startup
from ..models.source_id import SourceId
from ..models.urls import Endpoint, get_url_credentials
from ..network import routes
from ..network.access import NetworkAccess
from ..network.credentials import Credential
from ..network.errors import ReadTimeoutError, WebPageError, name_proxy
from ..reporting.errors import GeopkgError, fetch_error
from . import errors, probe
from .command import GitCommand, GitResult, run_git
from .protocol_policy import check_protocol, restrict_protocols

RunFunction = Callable[[GitCommand], GitResult]

_TUNNEL_MODULE = f"{routes.__package__}.tunnel"
_TUNNEL_COMMAND = shlex.join([sys.executable, "-P", "-m", _TUNNEL_MODULE])
# The login is passed in the environment, because other users can see a command line.
_LOGIN_HELPER = (
    """!f() {{ test "$1" != get || printf '{}' "$GEOPKG_LOGIN_NAME" "$GEOPKG_LOGIN_SECRET"; }}; f"""
)
_PASSWORD_HELPER = _LOGIN_HELPER.format(r"username=%s\npassword=%s\n")
_TOKEN_HELPER = _LOGIN_HELPER.format(r"capability[]=authtype\nauthtype=%s\ncredential=%s\n")
# git shows a server's WWW-Authenticate headers only to helpers, so this one copies them to stderr.
# It starts with an empty value, which in git's format clears the list.
_CHALLENGE_HELPER = (
    r"""!f() { printf 'wwwauth[]=\n'; while IFS= read -r line; do """
    r"""case "$line" in wwwauth*) printf '%s\n' "$line";; esac; done; }; f >&2"""
)
_CHALLENGE = re.compile(r"wwwauth\[\]=(.*)\n")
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
        self._challenges: list[str] = []
        self._proxy: routes.Proxy | None = None
        """The proxy that the latest command went through."""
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
            try:
                result = self._run_once(command, run)
            except ReadTimeoutError as timeout:
                raise name_proxy(timeout, self._proxy, self._real_url) from None
            if self._needs_login(result):
                result = self._log_in(command, run, result)
            if result.ok or (is_expected and is_expected(result.stderr)):
                return result
            if ".netrc" in result.stderr:  # git rejects the file without naming the line
                self._access.credentials.check_netrc(self._url)
            if errors.may_be_too_old(result.stderr):
                errors.check_version(run_git(GitCommand(["version"]), self._access.network).stdout)
            if errors.may_be_web_page(result.stderr):
                self.check_is_not_web_page()
            raise errors.error_from_remote(self._source, result.stderr, self._real_url, self._proxy)

        return self._access.network.run_with_retries(str(self._source), attempt)

    def check_is_not_web_page(self) -> None:
        """Raise WebPageError if a web page answers at the URL. This costs a request.

        Call it when git has found nothing there, since git takes some pages for a "dumb" server.
        """
        if self._source.kind == "git":
            obstacle = probe.find_obstacle(self._source, self._access)
            if isinstance(obstacle, WebPageError):
                raise obstacle

    def _needs_login(self, result: GitResult) -> bool:
        if result.ok:
            return False
        return errors.needs_login(result.stderr) or self._find_login_url(result) is not None

    def _find_login_url(self, result: GitResult) -> str | None:
        """Return the HTTP URL for which git had no working login, if that is why it failed."""
        if match := _LOGIN_URL.search(result.stderr):
            return self._real_url if Endpoint.parse(match[1]) == self._endpoint else match[1]
        if self._endpoint.is_http and errors.needs_http_login(result.stderr):
            return self._real_url
        return None

    def _log_in(self, command: GitCommand, run: RunFunction, result: GitResult) -> GitResult:
        """Rerun a git command that failed for lack of a login, and return the last result.

        Over HTTP, each credential that can be found is tried, which may prompt the user, unless the
        URL already has a password. Otherwise git or ssh is allowed to prompt.
        """
        url = self._find_login_url(result)
        if url is None:
            return self._let_git_prompt(command, run, result)
        if get_url_credentials(url)[1] is not None:
            return result

        def try_login(login: Credential) -> bool | None:
            nonlocal result
            self._logins[Endpoint.parse(url)] = login
            result = self._run_once(command, run)
            if login.needs_git and self._find_login_url(result):  # the helper may need the user
                result = self._let_git_prompt(command, run, result)
            if self._find_login_url(result):
                return False
            return result.ok or errors.is_unsupported_request(result.stderr) or None

        self._access.credentials.authenticate(url, self._url, try_login, lambda: self._challenges)
        return result

    def _let_git_prompt(
        self, command: GitCommand, run: RunFunction, result: GitResult
    ) -> GitResult:
        """Rerun a failed git command, letting it prompt, as for ssh or a certificate's passphrase.

        Parallel fetches prompt one at a time. The earlier `result` is returned if a prompt for this
        account has already failed. With no terminal, git can ask only over HTTP, through an askpass
        program or a credential helper.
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
            if self._needs_login(result):
                ssh.record_failed_login(self._real_url)
            return result

    def _run_once(self, command: GitCommand, run: RunFunction) -> GitResult:
        command = command.with_environment(self._transport_environment(command))
        if not self._endpoint.is_http:
            return run(command)

        # Options added later go in front of this one, so they do not clear this helper.
        command = command.with_options("-c", f"credential.helper={_CHALLENGE_HELPER}")
        result = run(self._with_logins(command))
        challenges: list[str] = []
        for value in _CHALLENGE.findall(result.stderr):
            challenges = [*challenges, value] if value else []
        self._challenges = challenges
        return replace(result, stderr=_CHALLENGE.sub("", result.stderr))

    def _with_logins(self, command: GitCommand) -> GitCommand:
        """Return `command` set up to use the login that was last chosen, if any.

        It reaches git through an inline credential helper. The user's own helpers are disabled for
        such a login, and for one in the URL, because git would ask them to store it.
        """
        if self._logins:
            endpoint, login = list(self._logins.items())[-1]
            if login.needs_git:
                return command
            key = f"credential.{endpoint}.helper"
            helper = _TOKEN_HELPER if login.scheme else _PASSWORD_HELPER
            name = login.scheme or login.name
            secrets = {"GEOPKG_LOGIN_NAME": name, "GEOPKG_LOGIN_SECRET": login.secret}
            # The empty value comes first, and clears the list of helpers.
            command = command.with_options("-c", f"{key}=", "-c", f"{key}={helper}")
            command = command.with_environment(secrets)
        if get_url_credentials(self._real_url) != (None, None):
            command = command.with_options("-c", f"credential.{self._endpoint}.helper=")
        return command

    def _transport_environment(self, command: GitCommand) -> dict[str, str]:
        """Return the environment variables that set git's proxy and ssh command.

        git applies proxy variables only to HTTP, and even there it ignores the upper-case
        HTTP_PROXY. So git:// and ssh reach a proxy through `network/tunnel.py`, for which this may
        write a launcher script. Raises GeopkgError if the configured proxy cannot be used.
        """
        if self._endpoint.is_http:
            proxy = routes.find_git_route(self._real_url, self._config).proxy
            if proxy and proxy.setting != routes.SYSTEM_SETTINGS:  # curl does not read those
                self._proxy = None if self._config.has_remote_proxy else proxy
            http_proxy = routes.get_proxy_variable("http_proxy")
            return {"http_proxy": http_proxy} if http_proxy else {}

        proxy = routes.find_proxy(self._endpoint)
        environment = {"GEOPKG_TUNNEL_PROXY": proxy.url} if proxy else {}
        if proxy and proxy.url.startswith("https:"):
            raise self._unusable_proxy_error(proxy, "an https:// proxy works only for the web")
        if self._endpoint.scheme == "git" and proxy and not self._config.has_git_proxy:
            script = self._scratch / "tunnel"
            script.write_bytes(os.fsencode(f'#!/bin/sh\nexec {_TUNNEL_COMMAND} "$@"\n'))
            with files.ignore_refusal():  # on FAT, the mount decides what is executable
                script.chmod(0o700)
            environment["GIT_PROXY_COMMAND"] = str(script)
            self._proxy = proxy
        elif self._endpoint.scheme == "ssh":
            may_prompt = command.prompts == "terminal"
            tunnel = _TUNNEL_COMMAND if proxy else None
            ssh = self._access.ssh.build_command(self._real_url, self._config, tunnel, may_prompt)
            if ssh:
                environment["GIT_SSH_COMMAND"] = ssh
                self._proxy = proxy if _TUNNEL_MODULE in ssh else None
            elif proxy:
                raise self._unusable_proxy_error(proxy, "using a proxy requires OpenSSH")
        return environment

    def _unusable_proxy_error(self, proxy: routes.Proxy, reason: str) -> GeopkgError:
        message = f"cannot connect to {self._source}: {reason}"
        failure = fetch_error("proxy-unusable", message, "an https:// address may work instead")
        return name_proxy(failure, proxy, self._real_url)
