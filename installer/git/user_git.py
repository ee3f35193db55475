"""Reads the user's git configuration and stored credentials, by asking their git."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..network.policy import NetworkPolicy
from ..reporting.errors import fetch_error
from .command import (
    GitCommand,
    GitMissingError,
    GitResult,
    PromptMode,
    make_bare_repository,
    run_git,
)
from .config import GitConfig


class UserGit:
    """Reads the user's git configuration, and talks to their credential helpers, by running git.

    The commands run in an empty repository, which is created in the folder `scratch`.
    """

    def __init__(self, scratch: Path, network: NetworkPolicy) -> None:
        self.is_installed = True
        """Whether the git program exists. This is known once `config` has been called."""
        self._scratch = scratch
        self._network = network
        self._configs: dict[str, GitConfig] = {}
        self._lock = threading.Lock()
        # A fetch runs in an empty repository too, so the same `includeIf` rules apply to both.
        make_bare_repository(scratch)

    def config(self, url: str) -> GitConfig:
        """Return the configuration for fetching `url`. This works even if git is not installed."""
        with self._lock:
            common = self._config("")
            return self._config(url) if common.depends_on_url else common

    def run_credential(
        self, url: str, action: str, text: bytes, prompts: PromptMode = "none"
    ) -> bytes:
        """Run `git credential ACTION` with `text` as its input, and return its output.

        The output is empty if git is missing or has no answer.
        """
        with _pipe_from(text) as stdin:  # a secret does not belong in a file
            command = GitCommand(
                ["credential", action],
                stdin,
                remote_name="git's credential helper",
                prompts=prompts,
            )
            try:
                result = self._run(url, command)
            except GitMissingError:
                return b""
        return result.stdout if result.ok else b""

    def _config(self, url: str) -> GitConfig:
        if url not in self._configs:
            self._configs[url] = self._read_config(url)
        return self._configs[url]

    def _read_config(self, url: str) -> GitConfig:
        try:
            result = self._run(url, GitCommand(["config", "--list", "--null"]))
        except GitMissingError:
            from .without_git import read_config  # dulwich is slow to import

            self.is_installed = False
            return read_config()
        if not result.ok:
            message = f"git cannot read its configuration: {result.stderr.strip()}"
            raise fetch_error("git-failed", message, "run `git config --list` to see the error")
        return GitConfig.parse(result.stdout)

    def _run(self, url: str, command: GitCommand) -> GitResult:
        remote = ["-c", f"remote.origin.url={url}"] if url else []
        return run_git(command.with_options(f"--git-dir={self._scratch}", *remote), self._network)


@contextmanager
def _pipe_from(data: bytes) -> Iterator[int]:
    """Yield a file descriptor from which `data` can be read.

    A thread does the writing, because a token or a server's challenge can be larger than a pipe.
    """
    reader, writer = os.pipe()

    def write() -> None:
        with suppress(OSError), open(writer, "wb") as stream:  # git may exit without reading
            stream.write(data)

    threading.Thread(target=write, daemon=True).start()
    try:
        yield reader
    finally:
        os.close(reader)
