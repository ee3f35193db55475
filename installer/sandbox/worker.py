"""The child process that validates packages. It reads pickled jobs, and writes their results."""

import importlib
import os
import pickle
import sys
from contextlib import suppress

from geopkg.registry.systems import resource_limits

from .. import limits, startup
from ..formats.protocol import CheckInput, FormatCheck, Verdict
from ..models.tree import FileEntry, Tree
from ..reporting.errors import GeopkgError
from .jobs import NOW_PARSING, READY, CheckJob


def _run_job(job: CheckJob) -> Verdict:
    """Validate the package in `job`, and return what its manifest says and the problems found.

    This first sets the process's limit on processor time. A GeopkgError, such as for an unreadable
    manifest, is returned among the problems and not raised.
    """
    files = {path: FileEntry(len(data), data.__bytes__) for path, data in job.files.items()}
    tree = Tree(files, job.submodules)
    check_input = CheckInput(
        tree, job.folder_name, job.host_version, job.platform, _report_current_script
    )
    check: FormatCheck = importlib.import_module(f"geopkg.formats.{job.format}.check").check
    _report_current_script("")
    resource_limits.limit_cpu_time(job.cpu_time_limit)
    try:
        return check(check_input).with_lfs_warnings(tree)
    except GeopkgError as failure:
        return Verdict(None, failure.diagnostics)


def _report_current_script(path: str) -> None:
    """Write to stderr the path of the script that is about to be parsed, or "" for none.

    If this process then dies, its parent reads the last path to tell which file caused it.
    """
    with suppress(OSError):  # stderr is a temporary file, and the check can do without it
        os.write(sys.stderr.fileno(), NOW_PARSING + path.encode("utf-8", "replace") + b"\n")


def _reply(message: object) -> None:
    sys.stdout.buffer.write(pickle.dumps(message))
    sys.stdout.buffer.flush()


def serve() -> None:
    """Run a worker process: validate each package sent on stdin, until stdin closes.

    First it turns off crash reports, limits its own memory, imports the validation code, and tells
    its parent that it is ready.
    """
    resource_limits.disable_crash_reports()
    resource_limits.limit_memory(limits.CHECK_MEMORY)
    startup.preload_checker()
    _reply(READY)
    while True:
        try:
            job = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        _reply(_run_job(job))


if __name__ == "__main__":
    try:
        serve()
    except ImportError as error:
        if error.name not in sys.stdlib_module_names:
            raise
        _reply(error)  # Python was built without the module, which the parent explains
