"""Stateful property tests, which run random sequences of commands.

`StoreModel` compares the store with a simple model. `UserFilesModel` checks that no file of the
user's is lost, whatever the user does to the package folders between commands.
"""

import itertools
import os
import re
import shutil
import stat
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from geopkg.registry import disk
from support.packages import Link, extension, read, snapshot, write

NAMES = st.sampled_from(["one", "two"])
VERSIONS = st.sampled_from(["1.0.0", "2.0.0", "3.0.0"])
APPS = {"1.0.0": ["chat"], "2.0.0": ["chat", "tracker"], "3.0.0": ["tracker"]}
SHIPPED = {
    "1.0.0": {"lib/a.js": ""},
    "2.0.0": {"maps/world.txt": "", "data/seed": ""},
    "3.0.0": {"lib": "", "Maps/world.txt": ""},
}
MARKER = re.compile("mine-[0-9]+")
CREATE_BY_TYPE = {
    "file": lambda path: path.with_suffix(".txt").write_text(path.name),
    "link": lambda path: path.with_suffix(".link").symlink_to(path.name),
    "folder": Path.mkdir,
    "pipe": lambda path: os.mkfifo(path),
    "socket": lambda path: os.mknod(path, stat.S_IFSOCK),
}
FILE_TYPES = st.sampled_from(list(CREATE_BY_TYPE))
SUBFOLDERS = st.sampled_from(["", "data", "data/deep", "lib", "maps", ".git/refs", "tracker"])


@dataclass(frozen=True)
class Expected:
    """What the model expects of one installed package."""

    version: str
    previous: str | None = None
    rolled_back: bool = False
    enabled: bool = True
    granted: bool = True
    edited: bool = False


class StoreModel(RuleBasedStateMachine):
    def __init__(self, geopkg, workdir):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp(dir=workdir))
        self.geopkg = type(geopkg)(self.folder / "root")
        self.installed = {}
        self.data = {}

    def run(self, *arguments):
        return self.geopkg(*arguments, "--root", self.geopkg.root)

    def change(self, name, **changes):
        self.installed[name] = replace(self.installed[name], **changes)

    @rule(name=NAMES, version=VERSIONS, by_update=st.booleans())
    def install_or_update(self, name, version, by_update):
        files = extension(name, version=version, apps=APPS[version], permissions=["camera"])
        source, old = write(self.folder / name, files), self.installed.get(name)
        if by_update and old:
            updated = self.run("update", name, "--allow-downgrade")
            assert updated.changed == (old.version != version)
        else:
            assert self.run("install", source, "--yes").code == 0

        if old is None:
            self.installed[name] = Expected(version)
        elif old.version != version:
            self.change(
                name, version=version, previous=old.version, rolled_back=False, edited=False
            )
        elif not by_update:
            self.change(name, edited=False)

    @rule(name=NAMES, option=st.sampled_from(["--yes", "--keep-data", "--force"]))
    def remove(self, name, option):
        code = self.run("remove", name, option).code
        if name not in self.installed:
            assert code == 7
        elif option == "--force" and name in self.data:
            assert code == 5
        else:
            del self.installed[name]
            if option == "--yes":
                self.data.pop(name, None)

    @rule(name=NAMES)
    def rollback(self, name):
        code, old = self.run("rollback", name).code, self.installed.get(name)
        assert code == (0 if old and (old.previous or old.rolled_back) else 7)
        if old and old.previous:
            self.change(name, version=old.previous, previous=None, rolled_back=True, edited=False)

    @rule(name=NAMES, enabled=st.booleans(), granted=st.booleans())
    def set_enabled_and_granted(self, name, enabled, granted):
        self.run("enable" if enabled else "disable", name)
        self.run("permissions", name, "--grant" if granted else "--revoke", "camera")
        if name in self.installed:
            self.change(name, enabled=enabled, granted=granted)

    @rule(name=NAMES, data=st.binary(min_size=1, max_size=4), edits_code=st.booleans())
    def write_user_data(self, name, data, edits_code):
        if name in self.installed:
            write(self.geopkg.installed / name, {"data/log": data})
            self.data[name] = data
            if edits_code:
                write(self.geopkg.installed / name, {"main.js": "edited"})
                self.change(name, edited=True)

    @rule(loses_registry=st.booleans())
    def repair(self, loses_registry):
        if loses_registry:
            (self.geopkg.installed / "registry.json").unlink(missing_ok=True)
        assert self.run("verify", "--repair").code == 0
        for name in self.installed:
            self.change(name, edited=False)

    @invariant()
    def the_store_matches_the_model(self):
        actual = {
            package["folder_name"]: (
                package["version"],
                package["enabled"],
                bool(package["permissions_granted"]),
                package["action"] == "damaged",
            )
            for package in self.run("verify").json["packages"]
        }
        assert actual == {
            name: (package.version, package.enabled, package.granted, package.edited)
            for name, package in self.installed.items()
        }
        files = read(self.geopkg.installed).items()
        assert {path[:3]: data for path, data in files if "/data/" in path} == self.data
        assert set(read(self.geopkg.root / "extensions")) == {
            f"{app}/{name}.json"
            for name, package in self.installed.items()
            for app in APPS[package.version]
        }


class UserFilesModel(RuleBasedStateMachine):
    """Tracks each user file by a unique marker in its name, its contents or its link target."""

    def __init__(self, geopkg, workdir):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp(dir=workdir))
        self.world = self.folder / "world"
        write(self.world, {"base/config.json": {"profiles": [{"callsign": "X1A"}]}})
        self.markers = (f"mine-{number}" for number in itertools.count())
        self.type = type(geopkg)

    @initialize(in_profile=st.booleans())
    def begin(self, in_profile):
        self.geopkg = self.type(self.world / ("base/devices/X1A" if in_profile else "root"))
        self.state = self.geopkg.root / ("installed/_geopkg" if in_profile else ".geopkg")
        for name in ("one", "two"):
            self.install_version(name, "1.0.0", "install")

    def locate_markers(self):
        locations = {}
        for path, content in snapshot(self.world).items():
            texts = (
                os.path.basename(path),
                content.decode() if isinstance(content, bytes) else str(content),
            )
            for marker in filter(MARKER.fullmatch, texts):
                locations[marker] = str(self.world / path)
        return locations

    def run(self, *arguments, may_delete=False):
        """Run a command, and assert that it reported every user file that it moved or deleted."""
        before = self.locate_markers()
        result = self.geopkg(*arguments, "--root", self.geopkg.root)
        after = self.locate_markers()

        packages = result.json["packages"]
        deleted = [path for entry in packages for path in entry.get("data_deleted", [])]
        deleted += [path for entry in result.json.get("kept", []) for path in entry["paths"]]
        moved_to = [
            entry[key] for entry in packages for key in ("set_aside_in", "moved_to") if key in entry
        ]
        moved_to += [
            str(self.tracker_data_folder(entry["folder_name"]))
            for entry in packages
            if "moved_to" in entry
        ]
        for marker, path in before.items():
            if marker not in after:
                assert may_delete, (marker, path)
                assert any(Path(path).is_relative_to(tree) for tree in deleted), (marker, path)
            elif after[marker] != path:
                new_path = Path(after[marker])
                assert any(new_path.is_relative_to(tree) for tree in moved_to), (marker, path)
        return result

    def tracker_data_folder(self, folder_name):
        return self.geopkg.root / "tracker/extensions" / folder_name

    def find_package_folder(self, name):
        candidates = [self.geopkg.installed / name, self.geopkg.installed / f"{name}-renamed"]
        return next((folder for folder in candidates if folder.is_dir()), None)

    @rule(name=NAMES, version=VERSIONS, command=st.sampled_from(["install", "update", "sync"]))
    def install_version(self, name, version, command):
        folder_name = f"{name}-renamed" if version == "3.0.0" else name
        disk.delete(self.folder / name)
        files = extension(name, SHIPPED[version], version=version, folder_name=folder_name)
        source = write(self.folder / name, files)
        project = write(self.folder, {"geopkg.toml": f'[[package]]\nsource = "{name}"'})
        options = {
            "install": [source],
            "update": [],
            "sync": ["-f", project / "geopkg.toml", "--prune"],
        }
        self.run(command, *options[command])

    @rule(name=NAMES, option=st.sampled_from(["--yes", "--keep-data", "--force"]))
    def remove(self, name, option):
        self.run("remove", f"org.example.{name}", option, may_delete=option == "--yes")

    @rule(name=NAMES)
    def rollback(self, name):
        self.run("rollback", f"org.example.{name}")

    @rule()
    def repair(self):
        self.run("verify", "--repair")

    @rule(kind=st.sampled_from(["data", "set-aside", "previous"]))
    def delete_what_is_kept(self, kind):
        self.run("kept", "--kind", kind, "--delete", "--yes", may_delete=kind != "previous")

    @rule(name=NAMES, files=st.lists(st.tuples(SUBFOLDERS, FILE_TYPES), min_size=1, max_size=4))
    def add_user_files(self, name, files):
        if (package_folder := self.find_package_folder(name)) is None:
            return
        for subfolder, type in files:
            if subfolder == "tracker":
                folder = self.tracker_data_folder(package_folder.name)
            else:
                folder = package_folder / subfolder
            marker = next(self.markers)
            with suppress(FileExistsError, NotADirectoryError, FileNotFoundError):
                folder.mkdir(parents=True, exist_ok=True)
                CREATE_BY_TYPE[type](folder / marker)

    @rule(
        name=NAMES,
        path=st.sampled_from(["main.js", "lib/a.js", "lib", "maps"]),
        is_link=st.booleans(),
    )
    def overwrite(self, name, path, is_link):
        if (folder := self.find_package_folder(name)) and (folder / path).parent.is_dir():
            disk.delete(folder / path)
            marker = next(self.markers)
            write(folder, {path: Link(marker) if is_link else marker})

    @rule(name=NAMES)
    def move_to_another_disk(self, name):
        if (folder := self.find_package_folder(name)) and not folder.is_symlink():
            folder.symlink_to(shutil.move(folder, tempfile.mkdtemp(dir=self.world)))

    @rule(name=st.sampled_from(["receipts", "kept", "previous"]))
    def delete_state(self, name):
        disk.delete(self.state / name)


@pytest.mark.parametrize("machine_type", [StoreModel, UserFilesModel])
def test_random_commands_preserve_the_invariants(geopkg, workdir, machine_type):
    runs = settings(max_examples=settings.default.max_examples // 4, stateful_step_count=30)
    run_state_machine_as_test(lambda: machine_type(geopkg, workdir), settings=runs)
