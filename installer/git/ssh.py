"""Builds the ssh command that git runs: the user's own, with options for prompts and proxies."""

import os
import shlex
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

from geopkg.registry.systems import processes

from ..models.urls import Endpoint
from .config import GitConfig

_PROBE_SECONDS = 10
_ANY_HOST = "geopkg-any-host"
_LONGEST_SOCKET_PATH = 86
# An idle shared connection ends after this time, in case geopkg is killed before it can end it.
_SHARED_SECONDS = 60


class SshCommands:
    """Builds the ssh command lines that git runs.

    A connection that may ask for a password is kept open and reused, so that the user is asked only
    once. The control sockets of such connections are created in the folder `sockets`.
    """

    def __init__(self, sockets: Path) -> None:
        self._sockets = sockets
        self._shared: dict[str, tuple[str, Path]] = {}
        """The ssh command and the control socket of each account's shared connection."""
        self._refused: set[str] = set()
        self._settings: dict[tuple[str, str], str | None] = {}

    def record_failed_login(self, url: str) -> None:
        """Note that logging in to this account failed after a prompt, so as not to prompt again."""
        self._refused.add(_account(url))

    def has_failed_login(self, url: str) -> bool:
        """Whether logging in with the user, host and port of `url` has failed after a prompt."""
        return _account(url) in self._refused

    def build_command(
        self, url: str, config: GitConfig, tunnel: str | None, may_prompt: bool
    ) -> str | None:
        """Return a value for GIT_SSH_COMMAND: the user's ssh command with geopkg's options added.

        `tunnel` is a command that connects through a proxy, and is ignored if ssh has its own
        proxy. With `may_prompt`, the connection is kept open for later commands where ssh can do
        that. Returns None if the user's command is not OpenSSH, and so takes none of its options.
        """
        command, host, account = _users_command(config), Endpoint.parse(url).host, _account(url)
        if not self._is_openssh(command, host, config):
            return None

        options = []
        if tunnel is not None and not self._has_own_proxy(command, host):
            options.append(f"ProxyCommand={tunnel.replace('%', '%%')} %h %p")
        socket = self._sockets / f"ssh{len(self._shared)}"
        if (
            may_prompt
            and processes.SUPPORTS_SSH_MULTIPLEXING
            and len(bytes(socket)) <= _LONGEST_SOCKET_PATH
        ):
            self._shared.setdefault(account, (command, socket))
            options += ["ControlMaster=auto", f"ControlPersist={_SHARED_SECONDS}"]
        elif not may_prompt and "sshpass" not in command:
            options.append("BatchMode=yes")  # with no terminal, ssh would try empty passwords
        if account in self._shared:
            options.append(f'ControlPath="{self._shared[account][1]}"')
        return " ".join([command, *(f"-o {shlex.quote(option)}" for option in options)])

    def is_configured_for(self, host: str, config: GitConfig) -> bool:
        """Whether the user's ssh configuration has settings for this host, as for a `Host` alias.

        False if ssh is not installed, and True if it is but `ssh -G` fails.
        """
        command = _users_command(config)
        if shutil.which(command) is None and command == "ssh":
            return False
        own, usual = (self._read_settings(command, name) for name in (host, _ANY_HOST))
        return own is None or usual is None or own.replace(host, "") != usual.replace(_ANY_HOST, "")

    def close(self) -> None:
        """Close the ssh connections that were kept open for reuse."""
        for command, socket in self._shared.values():
            if socket.exists():
                _run(command, "-S", str(socket), "-O", "exit", "shared")

    def _is_openssh(self, command: str, host: str, config: GitConfig) -> bool:
        """Whether the command is OpenSSH, by the rules of git's `ssh.variant`."""
        variant = os.environ.get("GIT_SSH_VARIANT") or config.get("ssh.variant") or "auto"
        if variant != "auto":
            return variant == "ssh"
        program = ""
        with suppress(ValueError, IndexError):
            program = Path(shlex.split(command)[0]).name.lower().removesuffix(".exe")
        if program in ("ssh", "plink", "tortoiseplink"):
            return program == "ssh"
        return self._read_settings(command, host) is not None

    def _has_own_proxy(self, command: str, host: str) -> bool:
        lines = (self._read_settings(command, host) or "").splitlines()
        return any(line.startswith(("proxycommand ", "proxyjump ")) for line in lines)

    def _read_settings(self, command: str, host: str) -> str | None:
        """Return the settings that `ssh -G` prints for the host, or None if that fails."""
        if (command, host) not in self._settings:
            self._settings[command, host] = _run(command, "-G", host)
        return self._settings[command, host]


def _account(url: str) -> str:
    """Return the part of an ssh URL that holds the user, the host and the port."""
    return url.split("/")[2] if "://" in url else url.partition(":")[0]


def _users_command(config: GitConfig) -> str:
    command = os.environ.get("GIT_SSH_COMMAND") or config.get("core.sshcommand")
    return command or shlex.quote(os.environ.get("GIT_SSH") or "ssh")


def _run(command: str, *arguments: str) -> str | None:
    """Run the ssh command, and return its output, or None if it fails."""
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    try:
        ssh = processes.start(
            processes.build_shell_command(command, arguments), detached=True, **streams
        )
    except (OSError, ValueError):
        return None
    with ssh:
        try:
            output, _ = ssh.communicate(timeout=_PROBE_SECONDS)
        except subprocess.TimeoutExpired:
            processes.kill_tree(ssh, detached=True)
            return None
    return output.decode("utf-8", "replace") if ssh.returncode == 0 else None
