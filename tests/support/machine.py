"""Scenarios for the crash tests: a store that is in use, and one command to interrupt in it."""

import itertools
import json
import os
import re
import shutil
import tempfile

from geopkg.registry import disk
from support import faults
from support.packages import app, bundle, extension, snapshot, with_fields, write

IS_THOROUGH = "TEST_EFFORT" in os.environ
_USER_DATA = {"installed/tides/data/log": "mine", "tracker/extensions/tides/cache": "mine too"}
_NEWER_VERSION = extension(version="2.0.0", apps=["tracker", "wallet"], files={"data/seed": "new"})
_PROJECT_FILE = """
[[package]]
source = "../tides"
[[package]]
source = "../ruler"
into = "../card/bundles"
"""
COMMANDS = {
    "install": ["install", "notes"],
    "update": ["update", "tides"],
    "update on another disk": ["update", "ruler"],
    "update under a new name": ["update", "tides"],
    "update through a link": ["update", "tides"],
    "rollback": ["rollback", "tides"],
    "remove": ["remove", "tides", "--keep-data"],
    "remove with data": ["remove", "tides", "--yes"],
    "sync": ["sync", "--file", "machine/geopkg.toml", "--prune"],
}
_SET_ASIDE_SUFFIX = re.compile(r"-[0-9-]{10}T[0-9]{6}Z-[0-9a-f]{4}")


class Machine:
    """A store and an `--into` folder on a simulated second disk, set up for one of `COMMANDS`.

    Creating it runs the command once, to learn the `old_contents` and the `new_contents`.
    """

    def __init__(self, geopkg, workdir, name, backups_dir):
        self.geopkg, self.command, self.backups_dir = geopkg, COMMANDS[name], backups_dir
        self.disks = [workdir / "machine", workdir / "card"]
        geopkg.root = workdir / "machine/root"
        geopkg.installed = geopkg.root / "installed"
        self._prepare(workdir, name)

        self.initial_backup = self.save()
        self.old_contents = self.contents()
        assert geopkg.ok(*self.command).changed
        self.new_contents = self.contents()
        assert set(geopkg("verify").errors) <= {"file-changed", "file-extra"}

    def _prepare(self, workdir, name):
        geopkg = self.geopkg
        write(workdir / "notes", app())
        write(workdir / "ruler", bundle())
        geopkg.ok("install", write(workdir / "tides", extension(apps=["tracker", "chat"])))
        write(geopkg.root, _USER_DATA)
        write(geopkg.installed, {"tides/main.js": "edited", os.fsdecode(b"tides/caf\xe9"): "mine"})
        (geopkg.installed / "tides/exports").mkdir()
        write(
            workdir, {"machine/geopkg.toml": _PROJECT_FILE, "card/bundles/theirs/a.js": "someone's"}
        )
        write(workdir / "tides", _NEWER_VERSION)
        if name == "rollback":
            geopkg.ok("update")
        if name == "sync":
            geopkg.ok("install", "notes")
        if name == "update under a new name":
            write(workdir / "tides", with_fields(_NEWER_VERSION, folder_name="currents"))
        if name == "update through a link":
            moved = shutil.move(geopkg.installed / "tides", workdir / "card")
            (geopkg.installed / "tides").symlink_to(moved)
        if name == "update on another disk":
            geopkg.ok("install", "ruler", "--into", "card/bundles")
            write(workdir / "card/bundles/ruler", {"notes.txt": "mine"})
            write(workdir / "ruler", bundle(version="2.0.0"))

    def save(self):
        """Back up both disks, and return the backup for `restore`."""
        backup = tempfile.mkdtemp(dir=self.backups_dir)
        for folder in self.disks:
            shutil.copytree(folder, f"{backup}/{folder.name}", symlinks=True)
        return backup

    def restore(self, backup):
        for folder in self.disks:
            disk.delete(folder)
            shutil.copytree(f"{backup}/{folder.name}", folder, symlinks=True)

    def contents(self):
        """Return every file, link and folder on both disks, ignoring timestamps and the lock."""

        def without_timestamps(members):
            return {key: value for key, value in members.items() if not key.endswith("_at")}

        return {
            f"{folder.name}/{_SET_ASIDE_SUFFIX.sub('', path)}": (
                json.loads(data, object_hook=without_timestamps) if path.endswith(".json") else data
            )
            for folder in self.disks
            for path, data in snapshot(folder).items()
            if not path.endswith("geopkg/lock")
        }

    def recover(self):
        """Run a command that triggers recovery. Assert that the result is wholly old or new.

        Return "old" or "new".
        """
        self.geopkg.ok("list")
        contents = self.contents()
        if contents != self.new_contents:
            assert contents == self.old_contents
        return "new" if contents == self.new_contents else "old"

    def inject_at_each_step(self, backup, command, fault, duration=1, first=1, stride=1):
        """For each step: restore `backup`, run with `fault` there, and yield the exit code."""
        for step in itertools.count(first, stride):
            self.restore(backup)
            code = faults.run_with_fault(self.geopkg, command, step, fault, duration=duration)
            if code is None:
                return
            yield code

    def interrupted_states(self):
        """Kill the command at each step in turn, and yield whenever that leaves a journal."""
        for _ in self.inject_at_each_step(self.initial_backup, self.command, faults.kill):
            if self.is_interrupted:
                yield

    @property
    def is_interrupted(self):
        return any(self.disks[0].rglob("*geopkg/journal.json"))
