"""Several geopkg processes use one store at the same time, or one of them is interrupted."""

import signal
from functools import partial

import filelock
import pytest

from geopkg import GeopkgError
from geopkg.operations.remove import RemoveOptions, remove
from geopkg.reporting.interaction import Interaction
from geopkg.settings import Settings
from support.command import wait_for_result
from support.packages import app, extension, write
from support.posix import posix_only
from support.servers import wait_until


def test_twenty_concurrent_installs_lose_no_record(geopkg, write_source):
    sources = [write_source(extension(f"p{number}")) for number in range(20)]
    started = [geopkg.start("install", source) for source in sources]
    assert [wait_for_result(process).code for process in started] == [0] * 20
    assert len(geopkg.records()) == 20
    assert geopkg("verify").code == 0


def test_only_one_of_several_concurrent_installs_into_one_folder_succeeds(geopkg, write_source):
    started = [
        geopkg.start("install", write_source(app(id=f"org.rival{n}.notes"))) for n in range(4)
    ]
    assert sorted(wait_for_result(process).code for process in started) == [0, 4, 4, 4]
    assert geopkg("verify").code == 0


def test_a_busy_store_exits_6_and_can_still_be_listed(geopkg, write_source, monkeypatch):
    geopkg.ok("install", write_source(app()))
    monkeypatch.setenv("GEOPKG_LOCK_TIMEOUT", "0.1")
    with filelock.FileLock(geopkg.root / ".geopkg/lock"):
        assert geopkg.process("remove", "notes", "--json").outcome == (6, "store-busy")
        assert geopkg.process("list").code == 0


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_ctrl_c_exits_130_and_leaves_no_git_behind(geopkg, daemon, workdir, monkeypatch, name):
    number = signal.Signals[name]
    daemon.is_silent = True
    (workdir / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(workdir / "tmp"))
    # If pytest was started in the background it ignores the signal, and geopkg would inherit that.
    restore_default_handler = partial(signal.signal, number, signal.SIG_DFL)
    process = geopkg.start(
        "install",
        f"{daemon.url}/a",
        f"{daemon.url}/b",
        "--json",
        preexec_fn=restore_default_handler,
    )
    wait_until(lambda: daemon.connections == 2)
    process.send_signal(number)

    assert wait_for_result(process).outcome == (130, "interrupted")
    wait_until(lambda: daemon.hang_ups == 2)  # a surviving git would keep its connection open
    assert not geopkg.root.exists()
    assert list((workdir / "tmp").iterdir()) == []


def test_confirmation_does_not_cover_files_that_appeared_during_the_prompt(geopkg, write_source):
    geopkg.ok("install", write_source(extension()))
    write(geopkg.installed, {"tides/data/log": "mine"})

    class WritesDuringPrompt(Interaction):
        can_ask = True

        def confirm(self, question):
            write(geopkg.root, {"tracker/extensions/tides/cache": "new"})
            return True

    with pytest.raises(GeopkgError) as refused:
        remove(["tides"], RemoveOptions(), Settings(interaction=WritesDuringPrompt()))
    assert refused.value.diagnostics[0].code == "store-changed"
    assert list(geopkg.records()) == ["tides"]
