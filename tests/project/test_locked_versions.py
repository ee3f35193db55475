import re
import tomllib
from importlib import metadata

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from support.packages import PROJECT


def locked_here():
    lines = re.findall(r"^\w.*", (PROJECT / "constraints.txt").read_text(), re.MULTILINE)
    pins = [each for each in map(Requirement, lines) if not each.marker or each.marker.evaluate()]
    return {canonicalize_name(each.name): each.specifier for each in pins}


def needed_here():
    """The project's requirements, and all of theirs."""
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    direct = [*project["dependencies"], *project["optional-dependencies"]["dev"]]
    pending, found = [(text, "") for text in direct], set()
    while pending:
        text, extra = pending.pop()
        each = Requirement(text)
        if each not in found and (not each.marker or each.marker.evaluate({"extra": extra})):
            found.add(each)
            theirs = metadata.requires(each.name) or []
            pending += [(text, extra) for text in theirs for extra in ("", *each.extras)]
    return {canonicalize_name(each.name) for each in found}


def test_the_tests_run_on_the_locked_version_of_every_library():
    installed = {name: f"=={metadata.version(name)}" for name in needed_here()}
    assert installed == locked_here()
