"""Runs and times each tool, in a new home folder with an empty cache."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from links import Link, Traffic
from packages import TAG
from servers import CA_FILE

GEOPKG = str(Path(sys.executable).with_name("geopkg"))

_INSTALL_COMMANDS = {
    "npm": ["npm", "install", "--no-audit", "--no-fund", "--no-update-notifier"],
    "pnpm": ["pnpm", "install"],
    "bun": ["bun", "install"],
}


@dataclass(frozen=True)
class Sample:
    """The measurements of one command."""

    seconds: float
    megabytes: float
    """The peak resident size of the largest process."""
    traffic: Traffic


class Machine:
    """Simulates a new machine: a working folder and a home folder in which every cache is empty.

    Its methods run one command each and return its measurements. `names` are the repositories to
    install, from the server behind `link`.
    """

    def __init__(
        self, parent: Path, link: Link | None, names: list[str], geopkg: str = GEOPKG
    ) -> None:
        self._geopkg = geopkg
        self._link = link
        self.folder = Path(tempfile.mkdtemp(dir=parent))
        self._urls = {name: f"{link.url}/{name}.git" for name in names} if link else {}
        self._environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(self.folder / "home"),
            "pnpm_config_update_notifier": "false",
            "DO_NOT_TRACK": "1",
            "GIT_SSL_CAINFO": str(parent / CA_FILE),
        }
        (self.folder / "home").mkdir()

    def time(self, *command: str, stdin: str = "") -> Sample:
        """Run and measure any command. Exits the benchmark if the command fails."""
        with tempfile.TemporaryFile("w+") as input_file, tempfile.TemporaryFile("w+") as log:
            input_file.write(stdin)
            input_file.seek(0)
            os.sync()  # so that no run pays for the writes of the one before
            started = time.perf_counter()
            process = subprocess.Popen(
                command,
                cwd=self.folder,
                env=self._environment,
                stdin=input_file,
                stdout=log,
                stderr=log,
            )
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - started
            process.returncode = os.waitstatus_to_exitcode(status)
            log.seek(0)
            if process.returncode != 0:
                raise SystemExit(f"{' '.join(command)} failed:\n{log.read()}")
        traffic = self._link.take_traffic() if self._link else Traffic()
        return Sample(seconds, usage.ru_maxrss / 1024, traffic)

    def clone(self) -> Sample:
        """Make a shallow clone of each repository, 16 at a time."""
        command = ("xargs", "-n1", "-P16", "git", "clone", "--quiet", "--depth", "1")
        return self._check_installed(self.time(*command, stdin="\n".join(self._urls.values())), ".")

    def install_with(self, tool: str) -> Sample:
        """Install the repositories with npm, pnpm or bun."""
        # Without "git+", an https:// address would be taken for an archive's.
        urls = {name: url.replace("https:", "git+https:") for name, url in self._urls.items()}
        dependencies = {name: f"{url}#{TAG}" for name, url in urls.items()}
        (self.folder / "package.json").write_text(json.dumps({"dependencies": dependencies}))
        return self._check_installed(
            self.time(*_INSTALL_COMMANDS[tool], "--ignore-scripts"), "node_modules"
        )

    def install(self) -> Sample:
        sample = self.time(self._geopkg, "install", *self._urls.values(), "--yes", "--root", "root")
        return self._check_installed(sample, "root/installed")

    def validate(self) -> Sample:
        """Validate the packages that `install` left on disk, which needs no network."""
        return self.time(self._geopkg, "validate", "root/installed")

    def run(self, *arguments: str) -> Sample:
        """Run a geopkg command on this machine's root."""
        return self.geopkg(*arguments, "--root", "root")

    def geopkg(self, *arguments: str) -> Sample:
        return self.time(self._geopkg, *arguments)

    def clean_cache(self) -> None:
        self.time(self._geopkg, "cache", "clean")

    def sync(self, root: str = "root") -> Sample:
        project = self.folder / "geopkg.toml"
        if not project.exists():
            tables = (
                f'[[package]]\nsource = "{url}"\nallow = ["storage"]\n'
                for url in self._urls.values()
            )
            project.write_text("".join(tables))
        return self._check_installed(
            self.time(self._geopkg, "sync", "--root", root), f"{root}/installed"
        )

    def list_1000(self) -> Sample:
        """List a root of 1000 packages, made by copying a record that `sync` has installed."""
        file = self.folder / "large/installed/registry.json"
        if not file.exists():
            registry = json.loads((self.folder / "root/installed/registry.json").read_text())
            record = registry["packages"][0]
            registry["packages"] = [
                record | {"id": f"org.example.p{number}", "folder_name": f"p{number}"}
                for number in range(1000)
            ]
            file.parent.mkdir(parents=True)
            file.write_text(json.dumps(registry, indent=2))
            self._copy_receipt(record, registry["packages"])
        return self.time(self._geopkg, "list", "--root", "large")

    def _copy_receipt(self, record: dict[str, str], copies: list[dict[str, str]]) -> None:
        receipts = ".geopkg/receipts/geogram"
        text = (self.folder / "root" / receipts / f"{record['folder_name']}.json").read_text()
        (self.folder / "large" / receipts).mkdir(parents=True)
        for copy in copies:
            file = self.folder / "large" / receipts / f"{copy['folder_name']}.json"
            file.write_text(text.replace(record["id"], copy["id"]))

    def _check_installed(self, sample: Sample, folder: str) -> Sample:
        """Return `sample`, after making sure that every package arrived in `folder`."""
        for name in self._urls:
            if not (self.folder / folder / name / "lib/part39.js").is_file():
                raise SystemExit(f"{name} is missing from {self.folder / folder}")
        return sample
