"""What is sent to a checking process."""

from typing import NamedTuple

from .. import limits

READY = "ready"
# Before each script, a worker writes this and its path to stderr, which outlives the worker.
NOW_PARSING = b"\nnow parsing: "


class CheckJob(NamedTuple):
    format: str
    files: dict[str, bytes]
    submodules: tuple[str, ...]
    folder_name: str
    host_version: str | None
    platform: str | None

    @property
    def cpu_time_limit(self) -> float:
        """The processor time that it may take."""
        return limits.CHECK_SECONDS + sum(map(len, self.files.values())) / limits.MB
