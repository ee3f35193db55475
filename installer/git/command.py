"""Runs git so that it cannot prompt, hang, outlive us or touch the caller's repository.

Collects what a program prints, while it runs.

`communicate` would do, but on Windows it shows nothing until the program has ended.

Tells a git whose server is silent from one whose server is slow.
"""

from __future__ import annotations

import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Literal

from geopkg.registry.systems import processes

from .. import limits
from ..diagnostics import error
from ..errors import ExitCode, GeopkgError
from ..network.errors import ReadTimeoutError, download_too_large_error, listing_too_long_error
from ..network.policy import NetworkPolicy

PromptMode = Literal["none", "askpass", "terminal"]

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
_BASE_ENVIRONMENT = {
    "LC_ALL": "C",
    "LANGUAGE": "C",
    "GIT_ALLOW_PROTOCOL": "",  # a command that contacts a remote sets its own list
    "GIT_NO_REPLACE_OBJECTS": "1",
    "GIT_OPTIONAL_LOCKS": "0",
}
_NO_TERMINAL = {
    "GIT_TERMINAL_PROMPT": "0",
    "GCM_INTERACTIVE": "never",
    "SSH_ASKPASS_REQUIRE": "never",
}
_PROMPT_ENVIRONMENT: dict[PromptMode, dict[str, str]] = {
    "none": _NO_TERMINAL | {"GIT_ASKPASS": ""},
    "askpass": _NO_TERMINAL,
    "terminal": {},
}
_POLL_SECONDS = 0.2

_environment_lock = threading.Lock()


class GitMissingError(GeopkgError):
    def __init__(self) -> None:
        message = "git is not installed, or is not on the PATH"
        super().__init__(
            ExitCode.FETCH, [error("git-missing", message, "install git and try again")]
        )


@dataclass(frozen=True)
class GitCommand:
    arguments: Sequence[str]
    stdin: int | None = None
    """A descriptor."""
    max_output: int = limits.SOURCE_LISTING_SIZE
    remote_name: str | None = None
    """Names the server, if the command talks to one and so may stall."""
    bytes_received: Callable[[], int] | None = None
    """Measures the download, if the command is one."""
    prompts: PromptMode = "none"
    environment: Mapping[str, str] = field(default_factory=dict)

    def with_options(self, *options: str) -> GitCommand:
        return replace(self, arguments=[*options, *self.arguments])

    def with_environment(self, environment: Mapping[str, str]) -> GitCommand:
        return replace(self, environment={**self.environment, **environment})

    @property
    def has_own_session(self) -> bool:
        """Then there is no controlling terminal, so that not even ssh can ask for anything."""
        return self.prompts != "terminal"


@dataclass(frozen=True)
class GitResult:
    ok: bool
    stdout: bytes
    stderr: str


def make_bare_repository(folder: Path) -> None:
    """All that git needs of one, without the process and the templates of `git init`."""
    os.makedirs(folder / "objects" / "pack")
    os.mkdir(folder / "refs")
    (folder / "HEAD").write_bytes(b"ref: refs/heads/geopkg-unborn\n")


def run_git(command: GitCommand, network: NetworkPolicy) -> GitResult:
    network.raise_if_cancelled()
    try:
        process = _start(command)
    except (FileNotFoundError, ImportError) as fault:  # GitPython looks for git as it is imported
        raise GitMissingError from fault

    kill = partial(processes.kill_tree, process, detached=command.has_own_session)
    try:
        with network.on_cancel(kill):
            output, complaint = _wait(process, command, network)
    except BaseException:
        kill()
        process.wait()
        raise
    network.raise_if_cancelled()
    if process.returncode < 0:  # a connection that drops early kills git without a word
        complaint += f"git was ended: {signal.strsignal(-process.returncode)}".encode()
    return GitResult(process.returncode == 0, output, complaint.decode("utf-8", "replace"))


def _start(command: GitCommand) -> subprocess.Popen[bytes]:
    # Importing GitPython takes as long as listing a remote's refs, so only a fetch waits for it.
    # On Windows it hides the console, on which git may have to ask.
    is_quiet_fetch = command.bytes_received and command.has_own_session
    start = _start_with_gitpython if is_quiet_fetch else _start_directly
    arguments = [os.environ.get("GIT_PYTHON_GIT_EXECUTABLE", "git"), *command.arguments]
    return start(
        arguments,
        {**_BASE_ENVIRONMENT, **_PROMPT_ENVIRONMENT[command.prompts], **command.environment},
        command,
    )


def _start_with_gitpython(
    arguments: list[str], settings: dict[str, str], command: GitCommand
) -> subprocess.Popen[bytes]:
    from git import Git

    with _outside_any_repository():
        handle = Git().execute(
            arguments,
            istream=command.stdin,
            as_process=True,
            env=settings,
            start_new_session=True,
        )
    process, handle.proc = handle.proc, None  # the handle would end it on being collected
    assert process is not None
    return process


def _start_directly(
    arguments: list[str], settings: dict[str, str], command: GitCommand
) -> subprocess.Popen[bytes]:
    with _outside_any_repository():
        environment = os.environ | settings
    return processes.start(
        arguments,
        stdin=command.stdin or subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=environment,
        detached=command.has_own_session,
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
    process: subprocess.Popen[bytes], command: GitCommand, network: NetworkPolicy
) -> tuple[bytes, bytes]:
    silence, counted = _StallDetector(process, network.timeout), 0
    output, complaint = _PipeReader(process.stdout), _PipeReader(process.stderr)
    while True:
        has_ended = _ends_soon(process, output, complaint)
        printed_size = len(output.data) + (0 if has_ended else len(complaint.data))
        received = command.bytes_received() if command.bytes_received else 0
        network.progress.add_bytes(max(received - counted, 0))
        counted = received
        _check_sizes(command, received, printed_size)
        if has_ended:
            return bytes(output.data), bytes(complaint.data)
        network.raise_if_cancelled()
        is_watched = command.remote_name is not None and command.has_own_session
        if is_watched and silence.has_stalled(printed_size + received):
            raise ReadTimeoutError(
                command.remote_name, network.timeout, server_responded=received > 0
            )


def _ends_soon(process: subprocess.Popen[bytes], *streams: _PipeReader) -> bool:
    if not all(each.ends_within(_POLL_SECONDS) for each in streams):
        return False
    with suppress(subprocess.TimeoutExpired):
        process.wait(_POLL_SECONDS)
    return process.returncode is not None


def _check_sizes(command: GitCommand, received: int, printed: int) -> None:
    if received > limits.DOWNLOAD_SIZE:
        raise download_too_large_error(command.remote_name)
    if printed > command.max_output:
        raise listing_too_long_error(command.max_output)


_CHUNK_SIZE = 65536


class _PipeReader:
    def __init__(self, pipe: IO[bytes] | None) -> None:
        assert pipe is not None
        self.data = bytearray()
        self._reader = threading.Thread(target=self._read, args=(pipe,), daemon=True)
        self._reader.start()

    def ends_within(self, seconds: float) -> bool:
        self._reader.join(seconds)
        return not self._reader.is_alive()

    def _read(self, pipe: IO[bytes]) -> None:
        with pipe:
            while piece := os.read(pipe.fileno(), _CHUNK_SIZE):
                self.data += piece


_SAMPLES = 10


class _StallDetector:
    """git shows nothing until it has a whole packet, which may be 64 KB.

    So while it shows nothing, we ask the system how much it and its helpers have read.
    """

    def __init__(self, git: subprocess.Popen[bytes], timeout: float) -> None:
        self._git = git
        self._timeout = timeout
        self._shown = 0
        self._traffic: int | None = None
        self._since = self._sampled = time.monotonic()

    def has_stalled(self, shown: int) -> bool:
        """`shown` is the size of all that git has printed or stored."""
        now = time.monotonic()
        if shown != self._shown:
            self._shown, self._traffic = shown, None
            self._since = self._sampled = now
        elif now - self._sampled > self._timeout / _SAMPLES:
            earlier, self._traffic = self._traffic, processes.count_io_bytes(self._git)
            self._sampled = now
            if earlier is not None and earlier != self._traffic:
                self._since = now
            return earlier is not None and now - self._since > self._timeout
        return False
