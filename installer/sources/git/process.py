"""Runs git so that it cannot prompt, hang, outlive us or touch the caller's repository."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import BinaryIO

from ... import limits, startup
from ...errors import fetch_error
from ..network import Network, too_much_to_download
from ..source import GIT_SCHEMES

# A git hook sets these for its own repository. The user's configuration stays: it holds their
# credentials, proxies and insteadOf rules.
_REPOSITORY_VARIABLES = (
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_COMMON_DIR",
    "GIT_NAMESPACE",
    "GIT_QUARANTINE_PATH",
    "GIT_SHALLOW_FILE",
    "GIT_GRAFT_FILE",
    "GIT_PREFIX",
)
_ALWAYS = {
    "LC_ALL": "C",
    "LANGUAGE": "C",
    "GIT_ALLOW_PROTOCOL": ":".join(GIT_SCHEMES),
    "GIT_NO_REPLACE_OBJECTS": "1",
    "GIT_OPTIONAL_LOCKS": "0",
}
_NO_PROMPTS = {
    "GIT_TERMINAL_PROMPT": "0",
    "GCM_INTERACTIVE": "never",
    "SSH_ASKPASS_REQUIRE": "never",
}
_POLL_SECONDS = 0.2

_environment_lock = threading.Lock()


@dataclass(frozen=True)
class Command:
    arguments: Sequence[str]
    stdin: BinaryIO | None = None
    largest_output: int = limits.SOURCE_LISTING
    remote: str | None = None
    """Names the server, if the command talks to one and so may stall."""
    received: Callable[[], int] = lambda: 0
    may_prompt: bool = False

    @property
    def is_fetch(self) -> bool:
        return self.remote is not None and "fetch" in self.arguments

    @property
    def has_own_session(self) -> bool:
        """Then there is no controlling terminal, so that not even ssh can ask for anything."""
        return not self.may_prompt


@dataclass(frozen=True)
class Outcome:
    ok: bool
    output: bytes
    complaint: str


def run_git(command: Command, network: Network) -> Outcome:
    network.check_running()
    try:
        process = _start(command)
    except (FileNotFoundError, ImportError) as error:  # GitPython looks for git as it is imported
        message = "git is not installed, or is not on the PATH"
        raise fetch_error("git-missing", message, "install git and try again") from error

    try:
        if command.remote is not None:
            startup.use_the_wait("git")
        output, complaint = _wait(process, command, network)
    except BaseException:
        _kill(process, has_own_group=command.has_own_session)
        raise
    if process.returncode < 0:  # a connection that drops early kills git without a word
        complaint += f"git was ended: {signal.strsignal(-process.returncode)}".encode()
    return Outcome(process.returncode == 0, output, complaint.decode("utf-8", "replace"))


def _start(command: Command) -> "subprocess.Popen[bytes]":
    # Importing GitPython takes as long as listing a remote's refs, so only a fetch waits for it.
    start = _start_with_gitpython if command.is_fetch else _start_directly
    arguments = [os.environ.get("GIT_PYTHON_GIT_EXECUTABLE", "git"), *command.arguments]
    return start(arguments, _ALWAYS if command.may_prompt else _ALWAYS | _NO_PROMPTS, command)


def _start_with_gitpython(
    arguments: list[str], settings: dict[str, str], command: Command
) -> "subprocess.Popen[bytes]":
    from git import Git

    with _outside_any_repository():
        handle = Git().execute(
            arguments,
            istream=command.stdin,
            as_process=True,
            env=settings,
            start_new_session=command.has_own_session,
        )
    process, handle.proc = handle.proc, None  # the handle would end it on being collected
    assert process is not None
    return process


def _start_directly(
    arguments: list[str], settings: dict[str, str], command: Command
) -> "subprocess.Popen[bytes]":
    with _outside_any_repository():
        environment = os.environ | settings
    return subprocess.Popen(
        arguments,
        stdin=command.stdin or subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=environment,
        start_new_session=command.has_own_session,
    )


@contextmanager
def _outside_any_repository() -> Iterator[None]:
    """GitPython can add to the environment that git inherits, but cannot take from it."""
    with _environment_lock:
        hidden = {
            name: os.environ.pop(name) for name in _REPOSITORY_VARIABLES if name in os.environ
        }
        try:
            yield
        finally:
            os.environ.update(hidden)


def _wait(
    process: "subprocess.Popen[bytes]", command: Command, network: Network
) -> tuple[bytes, bytes]:
    seen, last_sign_of_life = 0, time.monotonic()
    while True:
        try:
            output, complaint = process.communicate(timeout=_POLL_SECONDS)
        except subprocess.TimeoutExpired as running:
            printed = len(running.output or b"") + len(running.stderr or b"")
        else:
            _check_sizes(command, len(output))
            return output, complaint

        network.check_running()
        _check_sizes(command, printed)
        if command.remote is None or command.may_prompt:
            continue
        received = command.received()
        network.interaction.progress(command.remote, received)
        if printed + received != seen:
            seen, last_sign_of_life = printed + received, time.monotonic()
        elif time.monotonic() - last_sign_of_life > network.patience:
            raise network.timed_out(command.remote)


def _check_sizes(command: Command, printed: int) -> None:
    if command.received() > limits.DOWNLOAD_SIZE:
        raise too_much_to_download(command.remote)
    if printed > command.largest_output:
        limit = limits.readable_size(command.largest_output)
        message = f"the repository's list of files or refs is longer than {limit}"
        raise fetch_error("source-too-large", message, "keep the package in a smaller repository")


def _kill(process: "subprocess.Popen[bytes]", has_own_group: bool) -> None:
    with suppress(ProcessLookupError, PermissionError):
        if has_own_group and sys.platform != "win32":
            os.killpg(process.pid, signal.SIGKILL)  # ssh, remote helpers and index-pack too
        else:
            process.kill()
    process.wait()
