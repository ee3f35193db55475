"""If two indexes offer one id, the hint says how to choose, and following it works."""

import re
import tomllib

import pytest

from support.hints import run_hint
from support.indexes import MAINTAINER, MaintainedIndex
from support.keys import AUTHOR, STRANGER, signed
from support.packages import app

NOTES = "org.example.notes"
COMMANDS = [("info", "--remote"), ("install",)]


@pytest.fixture
def publish(geopkg, workdir):
    """A function that adds two indexes: one with 1.0.0 and 3.0.0, and one with 2.0.0."""

    def publish(first_author, second_author):
        for name, key, author, numbers in (
            ("first", MAINTAINER, first_author, ("1.0.0", "3.0.0")),
            ("second", STRANGER, second_author, ("2.0.0",)),
        ):
            index = MaintainedIndex(geopkg, workdir / name, key)
            packages = [app(version=number) for number in numbers]
            index.add(*(signed(each, author) if author else each for each in packages))
            geopkg.ok("source", "add", index.path)

    return publish


@pytest.mark.parametrize("authors", [(None, None), (AUTHOR, STRANGER), (AUTHOR, AUTHOR)])
def test_the_hint_leads_to_the_index_that_has_the_version(geopkg, publish, authors):
    publish(*authors)
    for command in COMMANDS:
        [error] = geopkg(*command, f"{NOTES}@2.0.0").json["diagnostics"]
        assert run_hint(geopkg, error).package["version"] == "2.0.0"


@pytest.mark.parametrize("author", [AUTHOR, STRANGER])
def test_the_hint_starts_with_the_package_that_is_installed(geopkg, publish, author):
    publish(AUTHOR, STRANGER)
    geopkg.ok("install", NOTES, "--author", author.public.npub)
    assert not run_hint(geopkg, geopkg("install", NOTES).diagnostic("several-authors")).changed


@pytest.mark.parametrize("authors", [(None, None), (AUTHOR, STRANGER), (AUTHOR, AUTHOR)])
def test_a_project_is_told_what_to_write(geopkg, publish, project, authors):
    publish(*authors)
    project(f"{NOTES}@^1")
    hint = geopkg("lock").diagnostic("several-authors")["hint"]
    assert geopkg("sync").diagnostic("several-authors")["hint"] == hint

    project(tomllib.loads("\n".join(re.findall(r'\w+ = "[^"]*"', hint))))
    assert geopkg.ok("sync").package["version"] == "1.0.0"
