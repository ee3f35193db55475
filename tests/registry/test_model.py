"""Random commands, against a model of the store that is a few dictionaries."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from support.packages import extension, read, write

NAMES = st.sampled_from(["one", "two"])
VERSIONS = st.sampled_from(["1.0.0", "2.0.0", "3.0.0"])
APPS = {"1.0.0": ["chat"], "2.0.0": ["chat", "tracker"], "3.0.0": ["tracker"]}


@dataclass(frozen=True)
class Expected:
    version: str
    previous: str | None = None
    rolled_back: bool = False
    enabled: bool = True
    granted: bool = True
    edited: bool = False


class Store(RuleBasedStateMachine):
    def __init__(self, geopkg, place):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp(dir=place))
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
            assert self.run("update", name).changed == (old.version != version)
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
    def switch(self, name, enabled, granted):
        self.run("enable" if enabled else "disable", name)
        self.run("permissions", name, "--grant" if granted else "--revoke", "camera")
        if name in self.installed:
            self.change(name, enabled=enabled, granted=granted)

    @rule(name=NAMES, data=st.binary(min_size=1, max_size=4), edits_code=st.booleans())
    def use(self, name, data, edits_code):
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
    def the_store_is_as_the_model_says(self):
        seen = {
            each["folder_name"]: (
                each["version"],
                each["enabled"],
                bool(each["permissions_granted"]),
                each["action"] == "damaged",
            )
            for each in self.run("verify").json["packages"]
        }
        assert seen == {
            name: (each.version, each.enabled, each.granted, each.edited)
            for name, each in self.installed.items()
        }
        files = read(self.geopkg.installed).items()
        assert {path[:3]: data for path, data in files if "/data/" in path} == self.data
        assert set(read(self.geopkg.root / "extensions")) == {
            f"{app}/{name}.json"
            for name, each in self.installed.items()
            for app in APPS[each.version]
        }


def test_random_commands_do_what_the_model_does(geopkg, place):
    runs = settings(max_examples=settings.default.max_examples // 5, stateful_step_count=30)
    run_state_machine_as_test(lambda: Store(geopkg, place), settings=runs)
