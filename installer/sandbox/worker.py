"""The checking process: reads jobs from stdin, and writes verdicts to stdout."""

import importlib
import os
import pickle
import sys

from geopkg.registry.systems import resource_limits

from .. import limits, startup
from ..errors import GeopkgError
from ..formats.protocol import CheckInput, FormatCheck, Verdict
from ..tree import FileEntry, Tree
from .jobs import NOW_PARSING, READY, CheckJob


def judge(job: CheckJob) -> Verdict:
    files = {path: FileEntry(len(data), data.__bytes__) for path, data in job.files.items()}
    tree = Tree(files, job.submodules)
    subject = CheckInput(tree, job.folder_name, job.host_version, job.platform, _watch)
    check: FormatCheck = importlib.import_module(f"geopkg.formats.{job.format}.check").check
    _watch("")
    resource_limits.limit_cpu_time(job.cpu_time_limit)
    try:
        return check(subject).with_lfs_warnings(tree)
    except GeopkgError as failure:
        return Verdict(None, failure.diagnostics)


def _watch(path: str) -> None:
    os.write(sys.stderr.fileno(), NOW_PARSING + path.encode("utf-8", "replace") + b"\n")


def _reply(answer: object) -> None:
    sys.stdout.buffer.write(pickle.dumps(answer))
    sys.stdout.buffer.flush()


def serve() -> None:
    resource_limits.disable_crash_reports()
    resource_limits.limit_memory(limits.CHECK_MEMORY)
    startup.prepare_checker()
    _reply(READY)
    while True:
        try:
            job = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        _reply(judge(job))


if __name__ == "__main__":
    serve()
