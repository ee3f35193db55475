"""The test environment matches constraints.txt."""

import re
import tomllib
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from support.packages import PROJECT


def read_locked_versions():
    """Return the pins in constraints.txt that apply to this platform, by package name."""
    lines = re.findall(r"^\w.*", (PROJECT / "constraints.txt").read_text(), re.MULTILINE)
    pins = [pin for pin in map(Requirement, lines) if not pin.marker or pin.marker.evaluate()]
    return {canonicalize_name(pin.name): pin.specifier for pin in pins}


def find_required_names():
    """Return the names of the project's direct and indirect dependencies on this platform."""
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    direct = [*project["dependencies"], *project["optional-dependencies"]["dev"]]
    pending = [(text, "") for text in direct]
    required = set()
    while pending:
        text, extra = pending.pop()
        requirement = Requirement(text)
        applies = not requirement.marker or requirement.marker.evaluate({"extra": extra})
        if applies and requirement not in required:
            required.add(requirement)
            indirect = metadata.requires(requirement.name) or []
            pending += [(text, extra) for text in indirect for extra in ("", *requirement.extras)]
    return {canonicalize_name(requirement.name) for requirement in required}


def test_the_tests_run_on_the_locked_version_of_every_library():
    installed = {name: f"=={metadata.version(name)}" for name in find_required_names()}
    assert installed == read_locked_versions()
