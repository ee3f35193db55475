"""Running git and the checking processes on simulated Windows and macOS."""

import os
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest

from geopkg import limits
from geopkg.registry.systems import files, processes
from geopkg.reporting.errors import GeopkgError
from geopkg.sandbox.jobs import CheckJob
from geopkg.sandbox.pool import CheckerPool
from support.packages import RENDER, app, as_bytes, under, write
from support.servers import wait_until
from support.systems import linux_only

pytestmark = linux_only


@pytest.fixture
def fake_ssh(workdir, repo, patch):
    """Replace ssh with a shell script, which can call `serve` to answer git. Returns the URL."""

    def use(script):
        repo.commit(app())
        serve = f"serve() {{ git upload-pack {repo.folder}; }}"
        write(workdir, {"transport": f"#!/bin/sh\n{serve}\n{script}\n"})
        (workdir / "transport").chmod(0o755)
        patch.setenv("GIT_SSH", str(workdir / "transport"))
        patch.setenv("GIT_SSH_VARIANT", "simple")
        return "ssh://host.test/package.git"

    return use


def test_output_from_a_running_git_resets_the_timeout(windows, geopkg, fake_ssh, patch):
    patch.setattr(processes, "count_io_bytes", lambda process: 0)
    progress = "for n in 1 2 3 4 5 6 7 8 9 10; do echo >&2; sleep 0.2; done"
    url = fake_ssh(f"[ -e spoken ] || {{ {progress}; }}; touch spoken; serve")
    assert geopkg("install", url, "--timeout", "1").outcome == (0,)


def test_the_size_of_a_growing_pack_is_not_read_from_a_stale_listing(windows, workdir):
    (workdir / "pack").write_bytes(b"PACK")
    stale = SimpleNamespace(path=str(workdir / "pack"), stat=lambda: SimpleNamespace(st_size=0))
    assert files.fresh_stat(stale).st_size == 4


def test_killing_git_kills_its_children(windows, geopkg, fake_ssh, workdir):
    url = fake_ssh(f"sleep 600 & echo $! >>{workdir}/started; wait")
    assert geopkg("install", url, "--timeout", "0.3").outcome == (3, "source-timeout")

    def is_running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    started = [int(pid) for pid in (workdir / "started").read_text().split()]
    wait_until(lambda: not any(map(is_running, started)), seconds=10)


def test_refetching_from_a_server_that_refuses_blob_requests_replaces_read_only_packs(
    windows, geopkg, repo, web, patch
):
    patch.setenv("GEOPKG_SYSTEM_GIT", "1")
    repo.commit(under("one", app()))
    web.allows_filter, web.speaks_version_2 = True, False
    assert geopkg("install", f"{web.url}/package.git").outcome == (0,)


def test_windows_runs_the_users_ssh_command_without_a_shell(windows):
    assert processes.build_shell_command("'C:/a b/ssh.exe' -i key", ["-G", "host"]) == [
        *("C:/a b/ssh.exe", "-i", "key", "-G", "host")
    ]


def test_windows_is_told_not_to_look_for_git_in_the_current_folder(windows, patch):
    patch.setenv("NODEFAULTCURRENTDIRECTORYINEXEPATH", "")
    processes.start(["true"], detached=True).wait()
    assert os.environ["NODEFAULTCURRENTDIRECTORYINEXEPATH"] == "1"


def check_failure(script):
    """Check an app with this main script, and return the diagnostic with which that fails."""
    package = {path: as_bytes(data) for path, data in app(files={"main.js": script}).items()}
    with closing(CheckerPool(size=1)) as pool, pytest.raises(GeopkgError) as refused:
        pool.check(CheckJob("geogram", package, (), "", None, None))
    return refused.value.diagnostics[0]


@pytest.fixture
def run_in_checker(workdir, patch):
    """Make each checking process run a line of Python instead of setting its CPU timer."""

    def run(line):
        start = f"import os, signal\ndef instead(*timer):\n    {line}\nsignal.setitimer = instead\n"
        patch.setenv("PYTHONPATH", str(write(workdir / "site", {"sitecustomize.py": start})))

    return run


def test_an_endless_check_is_killed_where_it_cannot_set_a_timer(windows, run_in_checker, patch):
    patch.setattr(limits, "CHECK_SECONDS", 0.1)
    run_in_checker("while True: pass")
    assert check_failure(RENDER).code == "script-too-complex"


def test_a_check_that_uses_too_much_memory_is_killed_where_it_cannot_limit_itself(
    macos, run_in_checker, patch
):
    patch.setattr(limits, "CHECK_MEMORY", 200 * limits.MB)
    run_in_checker("held = b'x' * 250 * 2**20; signal.pause()")
    assert check_failure(RENDER).code == "script-too-complex"


@pytest.mark.parametrize("code", [3, 0xC0000005, 0xC00000FD], ids=["abort", "access", "stack"])
def test_a_windows_crash_exit_code_is_blamed_on_the_package(windows, run_in_checker, code):
    run_in_checker(f"os._exit({code & 0xFF})")
    assert check_failure(RENDER).code == "script-too-complex"
