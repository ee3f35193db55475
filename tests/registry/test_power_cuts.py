"""Power cuts, after which a disk need hold only what was flushed."""

import errno
import json
import os
import stat

import pytest

from geopkg.registry import disk
from support.faults import kill_before_deleting
from support.machine import IS_THOROUGH
from support.packages import app, read, write
from support.power_cuts import Recording

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

SAMPLES = 200 if IS_THOROUGH else 8
on_two_disks = pytest.mark.parametrize("machine", ["update on another disk"], indirect=True)


def outcomes_of_cuts(machine, *command):
    recording = Recording(*machine.disks)
    recording.run(lambda: machine.geopkg.ok(*command))
    for state, is_finished in recording.states(SAMPLES):
        recording.restore(state)
        yield machine.settled(), is_finished


def test_every_state_that_a_cut_can_leave_recovers_whole(machine, record_property):
    machine.restore(machine.start)
    outcomes = list(outcomes_of_cuts(machine, *machine.command))
    assert set(outcomes) == {("old", False), ("new", False), ("new", True)}
    record_property("cuts", len(outcomes))


def test_a_cut_during_recovery_loses_nothing(machine):
    machine.restore(machine.start)
    recording = Recording(*machine.disks)
    recording.run(lambda: machine.geopkg.ok(*machine.command))
    to_undo = []
    for state, _ in reversed(list(recording.states(samples=0))):
        recording.restore(state)
        if machine.is_interrupted and machine.settled() == "old":
            to_undo.append(state)
            if not IS_THOROUGH:
                break

    for state in to_undo:
        recording.restore(state)
        assert {outcome for outcome, _ in outcomes_of_cuts(machine, "list")} == {"old"}
    assert to_undo


@pytest.fixture
def all_renamed(machine):
    """Killed just before the journal is deleted. Gives its steps."""
    machine.restore(machine.start)
    kill_before_deleting(machine.geopkg, machine.command, "journal.json")
    return json.loads((machine.geopkg.root / ".geopkg/journal.json").read_bytes())["steps"]


@on_two_disks
@pytest.mark.parametrize("lost", [1, 2, 3])
def test_a_disk_that_lost_what_it_had_flushed_is_not_taken_on_trust(machine, all_renamed, lost):
    on_the_card = [step for step in all_renamed if os.path.isabs(step["live"])]
    for step in on_the_card[::-1][:lost]:
        ends = (step["live"], step["private"])
        os.rename(*ends if step["action"] == "put-in" else ends[::-1])
    assert machine.settled() == "old"


@on_two_disks
def test_recovery_waits_for_a_disk_that_is_not_mounted(machine, all_renamed, place):
    (place / "card").rename(place / "unplugged")
    result = machine.geopkg("list")
    assert result.outcome == (6, "store-inaccessible")
    assert "card/bundles" in result.finding("store-inaccessible")["message"]
    (place / "unplugged").rename(place / "card")
    assert machine.settled() == "new"


@pytest.mark.parametrize("machine", ["update"], indirect=True)
def test_what_is_written_between_a_cut_and_the_recovery_survives(machine):
    written = {"export.adi": b"since the cut", "data/later": b"since the cut too"}
    reported = 0
    for _ in machine.interruptions():
        write(machine.geopkg.installed / "tides", written)
        warnings = machine.geopkg.ok("list").warnings
        assert {*written.values(), b"mine"} <= set(read(machine.geopkg.root).values())
        is_in_place = written.items() <= read(machine.geopkg.installed / "tides").items()
        assert is_in_place == ("files-set-aside" not in warnings)
        reported += not is_in_place
    assert reported


def test_a_first_install_survives_a_cut_once_it_has_finished(geopkg, folder, place):
    (place / "disk").mkdir()
    command = ("install", folder(app()), "--root", "disk/new/root")
    recording = Recording(place / "disk")
    recording.run(lambda: geopkg.ok(*command))
    for state, is_finished in recording.states(SAMPLES):
        recording.restore(state)
        packages = geopkg.ok("verify", "--root", "disk/new/root").actions
        assert packages == {"notes": "intact"} or not (packages or is_finished)


def test_a_file_that_is_written_atomically_is_old_or_new_and_new_once_written(place):
    file = write(place / "disk", {"file": "old"}) / "file"
    recording = Recording(file.parent)
    recording.run(lambda: disk.write_atomically(file, b"new"))
    outcomes = {(state[str(file)], done) for state, done in recording.states(SAMPLES)}
    assert outcomes == {(b"old", False), (b"new", False), (b"new", True)}


def test_a_file_system_that_cannot_flush_folders_still_takes_packages(
    geopkg, folder, project, monkeypatch
):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))

    monkeypatch.setattr(os, "fsync", fsync)
    project(folder(app()))
    assert geopkg.ok("lock").changed
    assert geopkg.ok("sync").actions == {"notes": "installed"}
    assert not (geopkg.root / ".geopkg/work").exists()
