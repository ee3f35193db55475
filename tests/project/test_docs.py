"""The manual's examples run as written, its lists are complete, and its links work."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from geopkg.cli.commands import COMMANDS
from geopkg.export.secrets import ExportCheck
from support.command import documented_codes
from support.indexes import MAINTAINER, MaintainedIndex
from support.packages import FIXTURES, PROJECT, app, write
from support.relays import real_relay

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]


def code_blocks(page, language):
    """Return all of a page's code blocks in one language, joined into one script."""
    found = re.findall(
        rf"```{language}\n(.*?)```", (PROJECT / "docs" / page).read_text(), re.DOTALL
    )
    assert found
    return "".join(found)


def run_shell(script, **variables):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, **variables}
    process = subprocess.run(["sh", "-ec", script], env=environment, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    return process.stdout


@pytest.fixture(autouse=True)
def checkout(workdir):
    shutil.copytree(FIXTURES, workdir / "fixtures")


def test_the_examples_of_commands_run():
    assert run_shell(code_blocks("commands.md", "sh")).endswith("Removed tracker-aprs 0.5.0\n")


def test_the_examples_of_provisioning_run(workdir):
    run_shell(code_blocks("provisioning.md", "sh"))
    assert (workdir / "station/another-store/installed/ham-logbook/main.js").exists()
    output = subprocess.check_output(
        [sys.executable, "-c", code_blocks("provisioning.md", "python")]
    )
    assert output == b"True ['org.example.ham-logbook']\n"


def test_the_examples_of_indexes_run(workdir):
    run_shell(code_blocks("indexes.md", "sh"))
    assert (workdir / "elsewhere/installed/ham-logbook/main.js").exists()


def test_the_examples_for_authors_run(workdir, repo, daemon):
    repo.git("config", "core.bare", "true")
    repo.git("config", "daemon.receivepack", "true")
    write(workdir / "home", {".gitconfig": "[user]\nname = Test\nemail = test@example.org\n"})
    with real_relay(workdir / "relay") as url:
        run_shell(
            code_blocks("authors.md", "sh"), REPOSITORY=f"{daemon.url}/package.git", RELAY=url
        )
    assert (workdir / "elsewhere/installed/my-weather/main.js").exists()
    assert (workdir / "my-weather-0.1.0.zip").exists()


def test_every_documented_code_is_in_the_source_and_has_a_test():
    def read_sources(*folders):
        return "".join(
            file.read_text() for folder in folders for file in (PROJECT / folder).rglob("*.py")
        )

    for text in (read_sources("installer", "registry"), read_sources("tests")):
        assert [code for code in sorted(documented_codes()) if f'"{code}' not in text] == []


def test_the_manual_mentions_every_command():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in COMMANDS if not re.search(rf"(`|geopkg ){name}\b", manual)] == []


def heading_anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_has_a_target(page):
    for file, heading in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        assert not heading or heading in heading_anchors(target)


def test_the_search_for_published_keys_finds_them(geopkg, workdir):
    [command] = re.findall("GEOPKG_NSEC=.*", code_blocks("installing.md", "sh"))
    write(workdir, {"club.nsec": f"{MAINTAINER.nsec}\n"})
    with mock.patch.object(ExportCheck, "findings", return_value=[]):  # as geopkg 1.1.0 did
        MaintainedIndex(geopkg, workdir / "packages").add(
            app("clean"),
            app("env", {"config/.env": "TOKEN=1"}),
            app("hex", {"notes.txt": MAINTAINER.raw.hex()}),
        )
    output = run_shell(f"{command} 2>&1 || true")
    found = re.findall(r"(?s)\[([a-z-]+)\]:.*?org\.example\.(\w+) 1\.0\.0", output)
    assert found == [("file-unwanted", "env"), ("secret-in-package", "hex")]
