"""Asks the user's git what it would do: its configuration, and its logins."""

import os
import threading
from pathlib import Path

from ...errors import fetch_error
from ..network.policy import Network
from . import config_files
from .config import GitConfig
from .process import Command, GitMissingError, Outcome, Prompts, make_bare_repository, run_git


class UsersGit:
    def __init__(self, scratch: Path, network: Network) -> None:
        self._scratch = scratch
        self._network = network
        self._configs: dict[str, GitConfig] = {}
        self._lock = threading.Lock()
        # A fetch runs in an empty repository too, so the same `includeIf` rules apply to both.
        make_bare_repository(scratch)

    def config(self, url: str) -> GitConfig:
        with self._lock:
            common = self._config("")
            return self._config(url) if common.depends_on_url else common

    def credential(self, url: str, action: str, text: bytes, prompts: Prompts = "none") -> bytes:
        """Run `git credential`. Nothing, if it has no answer."""
        reader, writer = os.pipe()  # a secret does not belong in a file
        with open(reader, "rb") as stdin:
            with open(writer, "wb") as stream:
                stream.write(text)
            command = Command(
                ["credential", action],
                stdin.fileno(),
                remote="git's credential helper",
                prompts=prompts,
            )
            try:
                outcome = self._run(url, command)
            except GitMissingError:
                return b""
        return outcome.output if outcome.ok else b""

    def _config(self, url: str) -> GitConfig:
        if url not in self._configs:
            self._configs[url] = self._read_config(url)
        return self._configs[url]

    def _read_config(self, url: str) -> GitConfig:
        try:
            outcome = self._run(url, Command(["config", "--list", "--null"]))
        except GitMissingError:
            return config_files.read_without_git()
        if not outcome.ok:
            message = f"git cannot read its configuration: {outcome.complaint.strip()}"
            raise fetch_error("git-failed", message, "`git config --list` shows the fault")
        return GitConfig.parse(outcome.output)

    def _run(self, url: str, command: Command) -> Outcome:
        remote = ["-c", f"remote.origin.url={url}"] if url else []
        return run_git(command.after(f"--git-dir={self._scratch}", *remote), self._network)
