import os
from contextlib import closing
from types import SimpleNamespace

import psutil
import pytest

from geopkg import limits
from geopkg.errors import GeopkgError
from geopkg.registry.systems import files, processes
from geopkg.sandbox.jobs import CheckJob
from geopkg.sandbox.pool import CheckerPool
from support.packages import RENDER, app, as_bytes, under, write
from support.servers import wait_until
from support.systems import imitated

pytestmark = imitated


@pytest.fixture
def slow_ssh(place, repo, patch):
    """Runs a script in ssh's place, in which `serve` answers git."""

    def use(script):
        repo.commit(app())
        serve = f"serve() {{ git upload-pack {repo.folder}; }}"
        write(place, {"transport": f"#!/bin/sh\n{serve}\n{script}\n"})
        (place / "transport").chmod(0o755)
        patch.setenv("GIT_SSH", str(place / "transport"))
        patch.setenv("GIT_SSH_VARIANT", "simple")
        return "ssh://host.test/package.git"

    return use


def test_what_git_prints_is_a_sign_of_life_before_it_ends(windows, geopkg, slow_ssh, patch):
    patch.setattr(processes, "count_io_bytes", lambda process: 0)
    chatter = "for n in 1 2 3 4 5 6 7 8 9 10; do echo >&2; sleep 0.2; done"
    url = slow_ssh(f"[ -e spoken ] || {{ {chatter}; }}; touch spoken; serve")
    assert geopkg("install", url, "--timeout", "1").outcome == (0,)


def test_the_size_of_a_growing_pack_is_not_taken_from_its_folder(windows, place):
    (place / "pack").write_bytes(b"PACK")
    stale = SimpleNamespace(path=str(place / "pack"), stat=lambda: SimpleNamespace(st_size=0))
    assert files.fresh_stat(stale).st_size == 4


def test_ending_git_ends_what_it_has_started(windows, geopkg, slow_ssh, place):
    url = slow_ssh(f"sleep 600 & echo $! >>{place}/started; wait")
    assert geopkg("install", url, "--timeout", "0.3").outcome == (3, "source-timeout")

    def is_running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    started = [int(word) for word in (place / "started").read_text().split()]
    wait_until(lambda: not any(map(is_running, started)), seconds=10)


def test_a_server_that_sends_no_single_blob_is_fetched_again_over_read_only_packs(
    windows, geopkg, repo, web, patch
):
    patch.setenv("GEOPKG_SYSTEM_GIT", "1")
    repo.commit(under("one", app()))
    web.allows_filter, web.speaks_version_2 = True, False
    assert geopkg("install", f"{web.url}/package.git").outcome == (0,)


def test_windows_asks_the_users_ssh_without_a_shell(windows):
    assert processes.build_shell_command("'C:/a b/ssh.exe' -i key", ["-G", "host"]) == [
        *("C:/a b/ssh.exe", "-i", "key", "-G", "host")
    ]


def test_windows_is_told_not_to_look_for_git_in_the_current_folder(windows, patch):
    patch.setenv("NODEFAULTCURRENTDIRECTORYINEXEPATH", "")
    processes.start(["true"], detached=True).wait()
    assert os.environ["NODEFAULTCURRENTDIRECTORYINEXEPATH"] == "1"


def judged(script):
    package = {path: as_bytes(data) for path, data in app(files={"main.js": script}).items()}
    with closing(CheckerPool(size=1)) as pool, pytest.raises(GeopkgError) as refused:
        pool.check(CheckJob("geogram", package, (), "", None, None))
    return refused.value.diagnostics[0]


@pytest.fixture
def in_the_checker(place, patch):
    """Runs a line in each checking process as it is about to check a package."""

    def run(line):
        start = f"import os, signal\ndef instead(*timer):\n    {line}\nsignal.setitimer = instead\n"
        patch.setenv("PYTHONPATH", str(write(place / "site", {"sitecustomize.py": start})))

    return run


def test_an_endless_check_is_ended_where_it_cannot_set_a_timer(windows, in_the_checker, patch):
    patch.setattr(limits, "CHECK_SECONDS", 0.1)
    in_the_checker("while True: pass")
    assert judged(RENDER).code == "script-too-complex"


def test_a_greedy_check_is_ended_where_it_cannot_cap_its_memory(macos, in_the_checker, patch):
    patch.setattr(limits, "CHECK_MEMORY", 200 * limits.MB)
    in_the_checker("held = b'x' * 250 * 2**20; signal.pause()")
    assert judged(RENDER).code == "script-too-complex"


@pytest.mark.parametrize("code", [3, 0xC0000005, 0xC00000FD], ids=["abort", "access", "stack"])
def test_a_crash_that_is_an_exit_code_is_blamed_on_the_package(windows, in_the_checker, code):
    in_the_checker(f"os._exit({code & 0xFF})")
    assert judged(RENDER).code == "script-too-complex"
