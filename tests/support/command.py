"""Runs geopkg commands: in this process for speed, or in a subprocess where that matters."""

import io
import json
import os
import subprocess
import sys
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache, cached_property

from geopkg.cli.app import run_command_line
from geopkg.reporting.codes import read_descriptions, read_sections
from support.hints import find_unknown_names
from support.packages import read

COMMAND = [sys.executable, "-m", "geopkg"]


@cache
def documented_codes():
    """Return the diagnostic codes that the manual lists."""
    return set(read_descriptions())


@cache
def documented_exit_codes():
    """Map the code of each error to the exit code that the manual gives for it."""
    return {code: section.exit_code for section in read_sections() for code in section.errors}


@dataclass
class CommandResult:
    """A finished command's exit code and output, with shortcuts into its JSON."""

    code: int
    out: str
    err: str
    arguments: tuple = ()

    @cached_property
    def json(self):
        """The parsed output. Asserts that the diagnostics match the manual, and have good hints."""
        document = json.loads(self.out)
        assert document["ok"] == (self.code == 0)
        for item in document["diagnostics"]:
            assert item["hint"], item
            assert not self.arguments or find_unknown_names(item["hint"], self.arguments) == [], (
                item
            )
            assert item["code"] in documented_codes(), item
        if errors := [item for item in document["diagnostics"] if item["severity"] == "error"]:
            exit_codes = {documented_exit_codes()[item["code"]] for item in errors}
            found_damage = self.arguments[:1] in (("verify",), ("doctor",)) and self.code == 1
            assert self.code in exit_codes or found_damage, errors
        return document

    @property
    def changed(self):
        return self.json["changed"]

    @property
    def package(self):
        """The only package in the result."""
        [package] = self.json["packages"]
        return package

    @property
    def actions(self):
        """Maps each package's folder name to its action."""
        return {package["folder_name"]: package["action"] for package in self.json["packages"]}

    @property
    def errors(self):
        return self._codes("error")

    @property
    def warnings(self):
        """The codes of the warnings, except "unsigned", which nearly every test package gets."""
        return [code for code in self._codes("warning") if code != "unsigned"]

    @property
    def outcome(self):
        """The exit code, then the codes of the errors."""
        return (self.code, *self.errors)

    def diagnostic(self, code):
        """Return the first diagnostic with this code."""
        return next(item for item in self.json["diagnostics"] if item["code"] == code)

    def _codes(self, severity):
        return [item["code"] for item in self.json["diagnostics"] if item["severity"] == severity]


class Geopkg:
    """Runs commands, and reads the store at `root`. Calling it runs a command with `--json`."""

    def __init__(self, root):
        self.root = root
        self.installed = root / "installed"
        self.identity = nullcontext

    def __call__(self, *arguments):
        return self.text(*arguments, "--json")

    def ok(self, *arguments):
        """Run a command with `--json`, and assert that it succeeds."""
        result = self(*arguments)
        assert result.code == 0, result.json["diagnostics"]
        return result

    def text(self, *arguments):
        """Run a command in this process, without adding `--json`."""
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), self.identity():
            code = run_command_line([str(argument) for argument in arguments])
        return CommandResult(code, out.getvalue(), err.getvalue(), tuple(map(str, arguments)))

    def start(self, *arguments, **options):
        """Start a command in a subprocess. `options` go to `Popen`."""
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [*COMMAND, *map(os.fspath, arguments)]
        return subprocess.Popen(command, text=True, **pipes | options)

    def process(self, *arguments, **options):
        """Run a command in a subprocess, and wait for it."""
        return wait_for_result(self.start(*arguments, **options))

    def records(self, folder="installed"):
        """Return the records in a folder's registry.json, by folder name."""
        registry = json.loads((self.root / folder / "registry.json").read_bytes())
        return {record["folder_name"]: record for record in registry["packages"]}

    def registration(self, app, name):
        """Return the file that registers the extension `name` with `app`."""
        return json.loads((self.root / "extensions" / app / f"{name}.json").read_bytes())

    def state(self):
        """Return the contents of every file under the root, except the lock."""
        return {path: data for path, data in read(self.root).items() if path != ".geopkg/lock"}

    def set_aside(self):
        """Return the contents of the files that were set aside, by their path in the package."""
        saved = read(self.root / ".geopkg" / "set-aside")
        return {path.partition("/")[2]: data for path, data in saved.items()}


def wait_for_result(process):
    """Wait for a process from `Geopkg.start`, and assert that it printed no traceback."""
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    assert "Traceback" not in err, err
    return CommandResult(process.returncode, out, err)
