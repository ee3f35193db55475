"""Runs the command, in this process for speed or in its own where that matters."""

import io
import json
import os
import re
import subprocess
import sys
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from functools import cache, cached_property

from geopkg.cli.app import run
from support.hints import find_unknown_names
from support.packages import PROJECT, read

COMMAND = [sys.executable, "-m", "geopkg"]


@cache
def documented_codes():
    page = (PROJECT / "docs" / "rules.md").read_text()
    return set(re.findall(r"^\| `([a-z0-9-]+)` \|", page, re.MULTILINE))


@dataclass
class CommandResult:
    code: int
    out: str
    err: str
    arguments: tuple = ()

    @cached_property
    def json(self):
        document = json.loads(self.out)
        assert document["ok"] == (self.code == 0)
        for found in document["diagnostics"]:
            assert found["hint"], found
            assert not self.arguments or find_unknown_names(found["hint"], self.arguments) == [], (
                found
            )
            assert found["code"] in documented_codes(), found
        return document

    @property
    def changed(self):
        return self.json["changed"]

    @property
    def package(self):
        [package] = self.json["packages"]
        return package

    @property
    def actions(self):
        return {each["folder_name"]: each["action"] for each in self.json["packages"]}

    @property
    def errors(self):
        return self._codes("error")

    @property
    def warnings(self):
        return [code for code in self._codes("warning") if code != "unsigned"]

    @property
    def outcome(self):
        """The exit code, then the codes of the errors."""
        return (self.code, *self.errors)

    def finding(self, code):
        return next(found for found in self.json["diagnostics"] if found["code"] == code)

    def _codes(self, severity):
        return [each["code"] for each in self.json["diagnostics"] if each["severity"] == severity]


class Geopkg:
    def __init__(self, root):
        self.root = root
        self.installed = root / "installed"
        self.identity = nullcontext

    def __call__(self, *arguments):
        return self.text(*arguments, "--json")

    def ok(self, *arguments):
        result = self(*arguments)
        assert result.code == 0, result.json["diagnostics"]
        return result

    def text(self, *arguments):
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), self.identity():
            code = run([str(argument) for argument in arguments])
        return CommandResult(code, out.getvalue(), err.getvalue(), tuple(map(str, arguments)))

    def start(self, *arguments, **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [*COMMAND, *map(os.fspath, arguments)]
        return subprocess.Popen(command, text=True, **pipes | options)

    def process(self, *arguments, **options):
        return wait_for_result(self.start(*arguments, **options))

    def records(self, shelf="installed"):
        registry = json.loads((self.root / shelf / "registry.json").read_bytes())
        return {record["folder_name"]: record for record in registry["packages"]}

    def registration(self, app, name):
        return json.loads((self.root / "extensions" / app / f"{name}.json").read_bytes())

    def state(self):
        return {path: data for path, data in read(self.root).items() if path != ".geopkg/lock"}

    def set_aside(self):
        saved = read(self.root / ".geopkg" / "set-aside")
        return {path.partition("/")[2]: data for path, data in saved.items()}


def wait_for_result(process):
    try:
        out, err = process.communicate(timeout=120)
    finally:
        process.kill()
    assert "Traceback" not in err, err
    return CommandResult(process.returncode, out, err)
