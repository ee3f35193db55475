"""Each command, stopped at every file-system step in turn. `--junitxml` records the counts."""

import itertools
import json
import math
import os
import shutil
import tempfile

import pytest

from geopkg.registry import disk
from support import faults
from support.packages import app, bundle, extension, read, write
from support.users import load_everything

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

IS_THOROUGH = "TEST_EFFORT" in os.environ
ERRORS = [(faults.full_disk, math.inf), (faults.no_permission, 1), (faults.ctrl_c, 1)]
DATA = {"installed/tides/data/log": "mine", "tracker/extensions/tides/cache": "mine too"}
NEWER = extension(version="2.0.0", apps=["tracker", "wallet"], files={"data/seed": "new"})
PROJECT = """
[[package]]
source = "../tides"
[[package]]
source = "../ruler"
into = "bundles"
"""
COMMANDS = {
    "install": ["install", "notes"],
    "update": ["update", "tides"],
    "rollback": ["rollback", "tides"],
    "remove": ["remove", "tides", "--keep-data"],
    "remove with data": ["remove", "tides", "--yes"],
    "sync": ["sync", "--file", "machine/geopkg.toml", "--prune"],
}


class Machine:
    """A store in use, with a host's own folder beside it, that can be put back as it was."""

    def __init__(self, geopkg, place, name, shelf):
        self.geopkg, self.command, self.shelf = geopkg, COMMANDS[name], shelf
        self.folder = place / "machine"
        geopkg.root = self.folder / "root"
        write(place / "notes", app())
        write(place / "ruler", bundle())
        geopkg.ok("install", write(place / "tides", extension(apps=["tracker", "chat"])))
        write(geopkg.root, DATA)
        write(self.folder, {"geopkg.toml": PROJECT, "bundles/theirs/a.js": "someone's"})
        write(place / "tides", NEWER)
        if name == "rollback":
            geopkg.ok("update")
        if name == "sync":
            geopkg.ok("install", "notes")

        self.start = self.save()
        self.old = self.contents()
        assert geopkg.ok(*self.command).changed
        self.new = self.contents()

    def save(self):
        return shutil.copytree(self.folder, tempfile.mkdtemp(dir=self.shelf), dirs_exist_ok=True)

    def restore(self, saved):
        disk.delete(self.folder)
        shutil.copytree(saved, self.folder)

    def contents(self):
        def timeless(members):
            return {key: value for key, value in members.items() if not key.endswith("_at")}

        return {
            path: json.loads(data, object_hook=timeless) if path.endswith(".json") else data
            for path, data in read(self.folder).items()
            if not path.endswith(".geopkg/lock")
        }

    def settled(self):
        """What the next command leaves: the old state or the new, and nothing in between."""
        assert self.geopkg("verify").outcome == (0,)
        contents = self.contents()
        assert contents in (self.old, self.new)
        return "new" if contents == self.new else "old"

    def each_step(self, saved, command, fault, lasting=1, first=1, stride=1):
        for step in itertools.count(first, stride):
            self.restore(saved)
            code = faults.run_with_fault(self.geopkg, command, step, fault, lasting=lasting)
            if code is None:
                return
            yield code

    @property
    def is_interrupted(self):
        return (self.geopkg.root / ".geopkg/journal.json").exists()


@pytest.fixture
def temporary_folder(temporary_folder):
    """In memory if possible: a thousand transactions would each wait for the disk."""
    return "/dev/shm" if os.access("/dev/shm", os.W_OK) else temporary_folder


@pytest.fixture(params=COMMANDS)
def machine(request, unprivileged, place, monkeypatch, tmp_path):
    load_everything()
    monkeypatch.setenv("GEOPKG_ROOT", str(place / "machine/root"))
    return Machine(unprivileged, place, request.param, tmp_path)


def test_a_kill_at_any_step_and_again_in_recovery_loses_nothing(machine, record_property):
    outcomes, interrupted = [], []
    for code in machine.each_step(machine.start, machine.command, faults.kill):
        assert code == faults.KILLED
        saved = machine.save() if machine.is_interrupted else None
        outcomes.append(machine.settled())
        if saved:
            interrupted.append((saved, outcomes[-1]))
    assert outcomes == sorted(outcomes, reverse=True)
    assert set(outcomes) == {"old", "new"}

    if not IS_THOROUGH:  # the state with most to undo, and the one with nothing
        undone = [each for each in interrupted if each[1] == "old"]
        interrupted = [undone[-1], interrupted[-1]]
    recoveries = 0
    for saved, outcome in interrupted:
        for _ in machine.each_step(saved, ["list"], faults.kill):
            assert machine.settled() == outcome
            recoveries += 1
    assert recoveries > len(interrupted)
    record_property("kills", (len(outcomes), recoveries))


@pytest.mark.parametrize(("fault", "lasting"), ERRORS)
def test_an_error_at_any_step_is_reported_and_loses_nothing(
    machine, fault, lasting, record_property
):
    codes = []
    # In a quick run the errors take turns, so that each step still meets one.
    turns = (1, 1) if IS_THOROUGH else (ERRORS.index((fault, lasting)) + 1, len(ERRORS))
    for code in machine.each_step(machine.start, machine.command, fault, lasting, *turns):
        was_interrupted = machine.is_interrupted
        outcome = machine.settled()
        if fault is faults.ctrl_c:
            assert code == 130
        elif not was_interrupted:
            assert (code, outcome) in ((6, "old"), (0, "new"))
        codes.append(code)
    assert len(codes) > 10
    assert set(codes) <= {0, 6, 130}
    record_property(fault.__name__, len(codes))


@pytest.mark.parametrize("machine", ["update"], indirect=True)
def test_if_undoing_fails_too_the_next_command_undoes_it(machine):
    left_to_the_next = 0
    for _ in machine.each_step(machine.start, machine.command, faults.no_permission, lasting=2):
        left_to_the_next += machine.is_interrupted
        machine.settled()
    assert left_to_the_next > 5
