"""The checker process: reads pickled jobs from stdin, and writes pickled results to stdout."""

import importlib
import os
import pickle
import sys

from geopkg.registry.systems import resource_limits

from .. import limits, startup
from ..formats.protocol import CheckInput, FormatCheck, Verdict
from ..models.tree import FileEntry, Tree
from ..reporting.errors import GeopkgError
from .jobs import NOW_PARSING, READY, CheckJob


def _run_job(job: CheckJob) -> Verdict:
    """Run the checks of the job's format, under the job's time limit."""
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
    """Tell the pool which script is about to be parsed. "" means none."""
    os.write(sys.stderr.fileno(), NOW_PARSING + path.encode("utf-8", "replace") + b"\n")


def _reply(message: object) -> None:
    sys.stdout.buffer.write(pickle.dumps(message))
    sys.stdout.buffer.flush()


def serve() -> None:
    """Limit this process's memory, load the checks, and run jobs until stdin closes."""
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
    serve()
