"""Runs git as a subprocess, and collects its output. All of geopkg's git commands start here.

git cannot prompt unless the command allows it. Variables such as GIT_DIR are removed, so that if a
git hook started geopkg, git does not act on that hook's repository. git is killed if it waits too
long for a server, exceeds a size limit, or geopkg is interrupted.
"""

from __future__ import annotations

import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Literal

from geopkg.registry.systems import processes

from .. import limits
from ..network.errors import ReadTimeoutError, download_too_large_error, listing_too_long_error
from ..network.policy import NetworkPolicy
from ..network.progress import Meter
from ..reporting.diagnostics import error
from ..reporting.errors import ExitCode, GeopkgError
from ..reporting.log import Log, describe_transfer

PromptMode = Literal["none", "askpass", "terminal"]
"""How git may ask the user: not at all, only through an askpass program, or on the terminal too."""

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
_RECEIVING_OBJECTS = re.compile(rb"Receiving objects: +\d+% \((\d{1,9})/(\d{1,9})\)")
_SUBCOMMAND = re.compile(r"[a-z][a-z-]*")
_PROGRESS_BYTES = 1024  # the end of stderr that holds git's latest progress line
_POLL_SECONDS = 0.2
_CHUNK_SIZE = 65536
_SAMPLES_PER_TIMEOUT = 10
_HTTP_HELPER_MEMORY = 64 * limits.MB  # more than git-remote-https needs for itself

_log = Log(__name__)


class GitMissingError(GeopkgError):
    """The git program is not installed, or is not on the PATH."""

    def __init__(self) -> None:
        message = "git is not installed, or is not on the PATH"
        super().__init__(
            ExitCode.FETCH, [error("git-missing", message, "install git and try again")]
        )


@dataclass(frozen=True)
class GitCommand:
    """The arguments of one git command, and how to run it."""

    arguments: Sequence[str]
    stdin: int | None = None
    """A file descriptor for git to read from."""
    max_output: int = limits.SOURCE_LISTING_SIZE
    remote_name: str | None = None
    """The server or credential helper that git waits for. The timeout applies only if it is set."""
    bytes_received: Callable[[], int] | None = None
    """For a download, returns the number of bytes that git has stored so far."""
    fetches_only_files: bool = False
    """Whether the objects that git counts in its progress are all files, with no commit or tree."""
    prompts: PromptMode = "none"
    environment: Mapping[str, str] = field(default_factory=dict)

    def with_options(self, *options: str) -> GitCommand:
        """Return a copy with `options` in front, where git expects its global options."""
        return replace(self, arguments=[*options, *self.arguments])

    def with_environment(self, environment: Mapping[str, str]) -> GitCommand:
        """Return a copy that also sets these environment variables."""
        return replace(self, environment={**self.environment, **environment})

    @property
    def has_own_session(self) -> bool:
        """Whether git runs with no controlling terminal, so that not even ssh can prompt."""
        return self.prompts != "terminal"


@dataclass(frozen=True)
class GitResult:
    """The output of a finished git command. `ok` says whether its exit code was 0."""

    ok: bool
    stdout: bytes
    stderr: str


def make_bare_repository(folder: Path) -> None:
    """Create a minimal bare repository, without the process and the templates of `git init`."""
    os.makedirs(folder / "objects" / "pack")
    os.mkdir(folder / "refs")
    (folder / "HEAD").write_bytes(b"ref: refs/heads/geopkg-unborn\n")


def run_git(command: GitCommand, network: NetworkPolicy) -> GitResult:
    """Run git to completion and return its result, whether it succeeded or not.

    Raises GitMissingError if git is not installed, and GeopkgError if a server stays silent for the
    whole timeout, or git downloads or prints too much.
    """
    network.raise_if_cancelled()
    started = time.monotonic()
    try:
        process = _start(command)
    except FileNotFoundError as missing:
        raise GitMissingError from missing

    kill = partial(processes.kill_tree, process, detached=command.has_own_session)
    meter = Meter("files" if command.fetches_only_files else "objects")
    try:
        with network.on_cancel(kill), network.progress.watching(meter):
            stdout, stderr = _wait(process, command, network, meter)
    except BaseException:
        kill()
        process.wait()
        raise
    finally:
        _log_command(command, process.returncode, started)
    network.raise_if_cancelled()
    if process.returncode < 0:  # an early disconnect can kill git with no message
        stderr += (
            f"git was terminated by a signal: {signal.strsignal(-process.returncode)}".encode()
        )
    return GitResult(process.returncode == 0, stdout, stderr.decode("utf-8", "replace"))


def _log_command(command: GitCommand, exit_code: int | None, started: float) -> None:
    """Log a command that used the network or failed, without its options, which hold URLs."""
    if command.remote_name is None and exit_code == 0:
        return
    name = next(filter(_SUBCOMMAND.fullmatch, command.arguments), "")
    remote = f" ({command.remote_name})" if command.remote_name else ""
    cost = f"{time.monotonic() - started:.2f} s"
    if command.bytes_received is not None:
        cost = describe_transfer(command.bytes_received(), started)
    _log.debug(f"git {name}{remote} -> exit code {exit_code}, {cost}")


def _start(command: GitCommand) -> subprocess.Popen[bytes]:
    program = os.environ.get("GIT_PYTHON_GIT_EXECUTABLE", "git")  # the one that GitPython looks for
    environment = os.environ.copy()
    for name in _REPOSITORY_VARIABLES:
        environment.pop(name, None)
    environment |= _BASE_ENVIRONMENT
    environment |= _PROMPT_ENVIRONMENT[command.prompts]
    environment |= command.environment
    return processes.start(
        [program, *command.arguments],
        stdin=command.stdin or subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=environment,
        detached=command.has_own_session,
    )


def _wait(
    process: subprocess.Popen[bytes], command: GitCommand, network: NetworkPolicy, meter: Meter
) -> tuple[bytes, bytes]:
    """Wait for git to exit, counting its download as progress, and return its stdout and stderr.

    Raises if git downloads or prints too much, its server stays silent for the whole timeout, or
    the user cancels. The caller must then kill git.
    """
    stall_detector, counted = _StallDetector(process, network.timeout), 0
    stdout, stderr = _PipeReader(process.stdout), _PipeReader(process.stderr)
    while True:
        has_ended = _ends_soon(process, stdout, stderr)
        printed_size = len(stdout.data) + (0 if has_ended else len(stderr.data))
        received = command.bytes_received() if command.bytes_received else 0
        network.progress.add_bytes(max(received - counted, 0))
        counted = received
        if counts := _RECEIVING_OBJECTS.findall(stderr.data[-_PROGRESS_BYTES:]):
            meter.done, meter.total = map(int, counts[-1])
        _check_sizes(command, received, printed_size)
        if has_ended:
            return bytes(stdout.data), bytes(stderr.data)
        network.raise_if_cancelled()
        if command.remote_name is not None and not received:
            _check_memory(process, command)
        is_watched = command.remote_name is not None and command.has_own_session
        if is_watched and stall_detector.has_stalled(printed_size + received):
            raise ReadTimeoutError(
                command.remote_name, network.timeout, server_responded=received > 0
            )


def _ends_soon(process: subprocess.Popen[bytes], *streams: _PipeReader) -> bool:
    """Wait briefly, and return whether the process has closed its pipes and exited."""
    if not all(stream.ends_within(_POLL_SECONDS) for stream in streams):
        return False
    with suppress(subprocess.TimeoutExpired):
        process.wait(_POLL_SECONDS)
    return process.returncode is not None


def _check_sizes(command: GitCommand, received: int, printed: int) -> None:
    if received > limits.DOWNLOAD_SIZE:
        raise download_too_large_error(command.remote_name)
    if printed > command.max_output:
        raise listing_too_long_error(command.max_output)


def _check_memory(process: subprocess.Popen[bytes], command: GitCommand) -> None:
    """Apply the download limit to what git keeps in memory, such as an endless web page.

    git's HTTP helper reads a whole response into memory unless it is a pack, so the size of the
    files that git has written does not show how much it has downloaded.
    """
    memory = processes.measure_memory(process, name_prefix="git-remote-")
    if memory - _HTTP_HELPER_MEMORY > limits.DOWNLOAD_SIZE:
        raise download_too_large_error(command.remote_name)


class _PipeReader:
    """Collects a pipe's output on a thread, so that its size can be watched as it grows.

    `Popen.communicate` cannot be used: on Windows it gives no output until the process has exited.
    """

    def __init__(self, pipe: IO[bytes] | None) -> None:
        assert pipe is not None
        self.data = bytearray()
        self._reader = threading.Thread(target=self._read, args=(pipe,), daemon=True)
        self._reader.start()

    def ends_within(self, seconds: float) -> bool:
        """Wait up to `seconds`, and return whether the pipe has been read to its end."""
        self._reader.join(seconds)
        return not self._reader.is_alive()

    def _read(self, pipe: IO[bytes]) -> None:
        with pipe:
            while chunk := os.read(pipe.fileno(), _CHUNK_SIZE):
                self.data += chunk


class _StallDetector:
    """Tells a server that has stopped answering from one that is only slow.

    git shows no progress until it has a whole packet, which can be 64 KB. So while git shows none,
    this samples the system's I/O counters for git and its child processes.
    """

    def __init__(self, git: subprocess.Popen[bytes], timeout: float) -> None:
        self._git = git
        self._timeout = timeout
        self._progress = 0
        self._traffic: int | None = None
        self._last_activity = self._last_sample = time.monotonic()

    def has_stalled(self, progress: int) -> bool:
        """Whether git has been idle for longer than the timeout.

        `progress` is the number of bytes that git has printed or stored so far.
        """
        now = time.monotonic()
        if progress != self._progress:
            self._progress, self._traffic = progress, None
            self._last_activity = self._last_sample = now
        elif now - self._last_sample > self._timeout / _SAMPLES_PER_TIMEOUT:
            previous, self._traffic = self._traffic, processes.count_io_bytes(self._git)
            self._last_sample = now
            if previous is not None and previous != self._traffic:
                self._last_activity = now
            return previous is not None and now - self._last_activity > self._timeout
        return False
