"""The messages between geopkg's main process and the worker processes that validate packages."""

from typing import NamedTuple

from .. import limits

# A worker's first reply, sent once it has loaded.
READY = "ready"
# Before it parses a script, a worker writes this marker and the script's path to stderr. If the
# worker dies, the pool reads the last marker to tell which file caused it.
NOW_PARSING = b"\nnow parsing: "


class CheckJob(NamedTuple):
    """A request to a worker process to validate one package.

    It holds the package's format and files, and the Geogram version and platform to check against.
    """

    format: str
    files: dict[str, bytes]
    submodules: tuple[str, ...]
    folder_name: str
    host_version: str | None
    platform: str | None

    @property
    def cpu_time_limit(self) -> float:
        """The seconds of processor time that the check may take: a base, plus one for each MB."""
        return limits.CHECK_SECONDS + sum(map(len, self.files.values())) / limits.MB
