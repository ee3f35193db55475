"""A machine in use, on which one command is interrupted again and again."""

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
DATA = {"installed/tides/data/log": "mine", "tracker/extensions/tides/cache": "mine too"}
NEWER = extension(version="2.0.0", apps=["tracker", "wallet"], files={"data/seed": "new"})
PROJECT = """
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
_SHELTER_SUFFIX = re.compile(r"-[0-9-]{10}T[0-9]{6}Z-[0-9a-f]{4}")


class Machine:
    """A store, and a host's own folder on a second disk, that can be put back as they were."""

    def __init__(self, geopkg, place, name, shelf):
        self.geopkg, self.command, self.shelf = geopkg, COMMANDS[name], shelf
        self.disks = [place / "machine", place / "card"]
        geopkg.root = place / "machine/root"
        geopkg.installed = geopkg.root / "installed"
        self._prepare(place, name)

        self.start = self.save()
        self.old = self.contents()
        assert geopkg.ok(*self.command).changed
        self.new = self.contents()
        assert set(geopkg("verify").errors) <= {"file-changed", "file-extra"}

    def _prepare(self, place, name):
        geopkg = self.geopkg
        write(place / "notes", app())
        write(place / "ruler", bundle())
        geopkg.ok("install", write(place / "tides", extension(apps=["tracker", "chat"])))
        write(geopkg.root, DATA)
        write(geopkg.installed, {"tides/main.js": "edited", os.fsdecode(b"tides/caf\xe9"): "mine"})
        (geopkg.installed / "tides/exports").mkdir()
        write(place, {"machine/geopkg.toml": PROJECT, "card/bundles/theirs/a.js": "someone's"})
        write(place / "tides", NEWER)
        if name == "rollback":
            geopkg.ok("update")
        if name == "sync":
            geopkg.ok("install", "notes")
        if name == "update under a new name":
            write(place / "tides", with_fields(NEWER, folder_name="currents"))
        if name == "update through a link":
            moved = shutil.move(geopkg.installed / "tides", place / "card")
            (geopkg.installed / "tides").symlink_to(moved)
        if name == "update on another disk":
            geopkg.ok("install", "ruler", "--into", "card/bundles")
            write(place / "card/bundles/ruler", {"notes.txt": "mine"})
            write(place / "ruler", bundle(version="2.0.0"))

    def save(self):
        saved = tempfile.mkdtemp(dir=self.shelf)
        for folder in self.disks:
            shutil.copytree(folder, f"{saved}/{folder.name}", symlinks=True)
        return saved

    def restore(self, saved):
        for folder in self.disks:
            disk.delete(folder)
            shutil.copytree(f"{saved}/{folder.name}", folder, symlinks=True)

    def contents(self):
        """Files, links and folders, empty ones too."""

        def timeless(members):
            return {key: value for key, value in members.items() if not key.endswith("_at")}

        return {
            f"{folder.name}/{_SHELTER_SUFFIX.sub('', path)}": (
                json.loads(data, object_hook=timeless) if path.endswith(".json") else data
            )
            for folder in self.disks
            for path, data in snapshot(folder).items()
            if not path.endswith("geopkg/lock")
        }

    def settled(self):
        """What the next command leaves: the old state or the new, and nothing in between."""
        self.geopkg.ok("list")
        contents = self.contents()
        if contents != self.new:
            assert contents == self.old
        return "new" if contents == self.new else "old"

    def each_step(self, saved, command, fault, lasting=1, first=1, stride=1):
        for step in itertools.count(first, stride):
            self.restore(saved)
            code = faults.run_with_fault(self.geopkg, command, step, fault, lasting=lasting)
            if code is None:
                return
            yield code

    def interruptions(self):
        """Leaves the machine in each state in which a kill has left a journal."""
        for _ in self.each_step(self.start, self.command, faults.kill):
            if self.is_interrupted:
                yield

    @property
    def is_interrupted(self):
        return any(self.disks[0].rglob("*geopkg/journal.json"))
