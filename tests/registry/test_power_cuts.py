"""Recovery from power cuts, after which a disk is only sure to hold what was flushed."""

import errno
import json
import os
import stat

import pytest

from geopkg.registry import disk
from support.faults import kill_before_deleting
from support.machine import IS_THOROUGH
from support.packages import app, read, write
from support.power_cuts import DiskRecording

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

SAMPLES = 200 if IS_THOROUGH else 8
on_two_disks = pytest.mark.parametrize("machine", ["update on another disk"], indirect=True)


def recover_from_each_cut(machine, *command):
    recording = DiskRecording(*machine.disks)
    recording.run(lambda: machine.geopkg.ok(*command))
    for state, is_finished in recording.states(SAMPLES):
        recording.restore(state)
        yield machine.recover(), is_finished


def test_every_state_after_a_cut_recovers_to_all_old_or_all_new(machine, record_property):
    machine.restore(machine.initial_backup)
    outcomes = list(recover_from_each_cut(machine, *machine.command))
    assert set(outcomes) == {("old", False), ("new", False), ("new", True)}
    record_property("cuts", len(outcomes))


def test_a_cut_during_recovery_loses_nothing(machine):
    machine.restore(machine.initial_backup)
    recording = DiskRecording(*machine.disks)
    recording.run(lambda: machine.geopkg.ok(*machine.command))
    to_undo = []
    for state, _ in reversed(list(recording.states(samples=0))):
        recording.restore(state)
        if machine.is_interrupted and machine.recover() == "old":
            to_undo.append(state)
            if not IS_THOROUGH:
                break

    for state in to_undo:
        recording.restore(state)
        assert {outcome for outcome, _ in recover_from_each_cut(machine, "list")} == {"old"}
    assert to_undo


@pytest.fixture
def completed_steps(machine):
    """Kill the command just before it deletes the journal, and return the journal's steps."""
    machine.restore(machine.initial_backup)
    kill_before_deleting(machine.geopkg, machine.command, "journal.json")
    return json.loads((machine.geopkg.root / ".geopkg/journal.json").read_bytes())["steps"]


@on_two_disks
@pytest.mark.parametrize("lost", [1, 2, 3])
def test_recovery_undoes_everything_if_a_disk_lost_flushed_renames(machine, completed_steps, lost):
    on_second_disk = [step for step in completed_steps if os.path.isabs(step["live"])]
    for step in on_second_disk[::-1][:lost]:
        ends = (step["live"], step["private"])
        os.rename(*ends if step["action"] == "put-in" else ends[::-1])
    assert machine.recover() == "old"


@on_two_disks
def test_recovery_waits_for_a_disk_that_is_not_mounted(machine, completed_steps, workdir):
    (workdir / "card").rename(workdir / "unplugged")
    result = machine.geopkg("list")
    assert result.outcome == (6, "store-inaccessible")
    assert "card/bundles" in result.diagnostic("store-inaccessible")["message"]
    (workdir / "unplugged").rename(workdir / "card")
    assert machine.recover() == "new"


@pytest.mark.parametrize("machine", ["update"], indirect=True)
def test_what_is_written_between_a_cut_and_the_recovery_survives(machine):
    written = {"export.adi": b"since the cut", "data/later": b"since the cut too"}
    reported = 0
    for _ in machine.interrupted_states():
        write(machine.geopkg.installed / "tides", written)
        warnings = machine.geopkg.ok("list").warnings
        assert {*written.values(), b"mine"} <= set(read(machine.geopkg.root).values())
        is_in_place = written.items() <= read(machine.geopkg.installed / "tides").items()
        assert is_in_place == ("files-set-aside" not in warnings)
        reported += not is_in_place
    assert reported


def test_a_first_install_survives_a_cut_once_it_has_finished(geopkg, write_source, workdir):
    (workdir / "disk").mkdir()
    command = ("install", write_source(app()), "--root", "disk/new/root")
    recording = DiskRecording(workdir / "disk")
    recording.run(lambda: geopkg.ok(*command))
    for state, is_finished in recording.states(SAMPLES):
        recording.restore(state)
        packages = geopkg.ok("verify", "--root", "disk/new/root").actions
        assert packages == {"notes": "intact"} or not (packages or is_finished)


def test_an_atomic_write_leaves_the_old_or_the_new_file_and_is_durable(workdir):
    file = write(workdir / "disk", {"file": "old"}) / "file"
    recording = DiskRecording(file.parent)
    recording.run(lambda: disk.write_atomically(file, b"new"))
    outcomes = {(state[str(file)], done) for state, done in recording.states(SAMPLES)}
    assert outcomes == {(b"old", False), (b"new", False), (b"new", True)}


def test_installing_works_on_a_file_system_that_cannot_flush_folders(
    geopkg, write_source, project, monkeypatch
):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))

    monkeypatch.setattr(os, "fsync", fsync)
    project(write_source(app()))
    assert geopkg.ok("lock").changed
    assert geopkg.ok("sync").actions == {"notes": "installed"}
    assert not (geopkg.root / ".geopkg/work").exists()
