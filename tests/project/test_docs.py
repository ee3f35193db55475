"""The manual shows real output, its lists are complete, and its links work."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from geopkg.export.secrets import ExportCheck
from geopkg.formats.geogram import model, spec
from geopkg.provisioning import project_file
from geopkg.reporting.codes import read_sections
from support.command import documented_codes
from support.examples import PAGES, has_examples, mask_varying_values, run_examples
from support.generated_pages import generate_pages
from support.indexes import MAINTAINER, MaintainedIndex
from support.packages import PROJECT, RENDER, app, write
from support.posix import skip_unless_posix

HOW_TO_UPDATE = "to update the page, run tools/update_manual.py"


def page_id(page):
    return page.relative_to(PROJECT).as_posix()


def read_page(path):
    return (PROJECT / "docs" / path).read_text()


def first_code_block(path, language):
    return re.search(rf"```{language}\b.*?\n(.*?)```", read_page(path), re.DOTALL)[1]


def names_in_first_column(path):
    """Return the names that the tables of a page describe."""
    cells = re.findall(r"^\| (.*?) \|", read_page(path), re.MULTILINE)
    return set(re.findall(r"`([^`]+)`", " ".join(cells)))


def read_sources(*folders):
    files = [file for folder in folders for file in (PROJECT / folder).rglob("*.py")]
    return "".join(file.read_text() for file in files)


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=page_id)
def test_the_examples_print_what_the_page_shows(page, workdir):
    skip_unless_posix()
    shown = page.read_text()
    real = run_examples(shown, workdir)
    assert mask_varying_values(real) == mask_varying_values(shown), HOW_TO_UPDATE


def test_wrong_output_in_an_example_is_noticed(workdir):
    skip_unless_posix()
    page = "```console\n$ echo 1234567 1234567\n{}\n```"
    real = mask_varying_values(run_examples(page.format("anything"), workdir))
    assert real == mask_varying_values(page.format("1234567 1234567"))
    assert real != mask_varying_values(page.format("1234567 abcdef0"))


def test_the_generated_pages_are_up_to_date():
    for path, text in generate_pages().items():
        assert (PROJECT / path).read_text() == text, HOW_TO_UPDATE


def test_the_site_builds_and_its_search_covers_every_page(workdir):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", workdir / "site"]
    process = subprocess.run(command, cwd=PROJECT, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr

    entries = json.loads((workdir / "site/search/search_index.json").read_text())["docs"]
    searched = {f"docs/{entry['location'].partition('.html')[0]}.md" for entry in entries}
    assert searched == set(map(page_id, PAGES)) - {"README.md"}


def test_every_documented_code_is_in_the_source_and_has_a_test():
    for text in (read_sources("installer", "registry"), read_sources("tests")):
        assert [code for code in sorted(documented_codes()) if f'"{code}' not in text] == []


def test_no_code_is_described_twice():
    codes = [code for section in read_sections() for code in (*section.errors, *section.warnings)]
    assert sorted(codes) == sorted(documented_codes())


def test_the_troubleshooting_page_lists_real_codes_in_alphabetical_order():
    headings = re.findall(r"^## ([a-z].*)", read_page("troubleshooting.md"), re.MULTILINE)
    assert headings == sorted(headings)
    assert set(re.findall(r"\w+(?:-\w+)+", " ".join(headings))) <= documented_codes()


def test_the_manifest_reference_has_every_field_hook_type_and_core_app():
    fields = {field.alias or name for name, field in model.Manifest.model_fields.items()}
    assert {*fields, *spec.HOOK_TYPES} <= names_in_first_column("reference/manifest.md")
    assert ", ".join(spec.CORE_APPS) in " ".join(read_page("reference/manifest.md").split())


def test_the_manifest_in_the_reference_is_valid(check):
    manifest = first_code_block("reference/manifest.md", "json")
    assert check({"manifest.json": manifest, "main.js": RENDER}, "--strict").code == 0


def test_the_permissions_reference_has_every_permission_with_its_risk():
    rows = re.findall(r"^\| `(\w+)` \| (\w+) \|", read_page("reference/permissions.md"), re.M)
    assert dict(rows) == spec.PERMISSIONS


def test_the_environment_reference_has_every_variable():
    variables = set(re.findall(r'"(GEO[A-Z]+_[A-Z_]+)"', read_sources("installer", "registry")))
    set_by_geopkg = {"GEOPKG_TUNNEL_PROXY", "GEOPKG_LOGIN_NAME", "GEOPKG_LOGIN_SECRET"}
    assert variables - set_by_geopkg <= names_in_first_column("reference/environment.md")


def test_the_project_file_reference_has_every_key():
    keys = {*project_file._SETTINGS, *project_file._TYPES}
    assert names_in_first_column("reference/project-file.md") == keys


def heading_anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_every_link_has_a_target(page):
    for file, heading in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        assert not heading or heading in heading_anchors(target)


def test_the_search_for_published_keys_finds_them(geopkg, workdir):
    [command] = re.findall("GEOPKG_NSEC=.*", read_page("guides/installation.md"))
    write(workdir, {"club.nsec": f"{MAINTAINER.nsec}\n"})
    with mock.patch.object(ExportCheck, "findings", return_value=[]):  # as geopkg 1.1.0 did
        MaintainedIndex(geopkg, workdir / "packages").add(
            app("clean"),
            app("env", {"config/.env": "TOKEN=1"}),
            app("hex", {"notes.txt": MAINTAINER.raw.hex()}),
        )
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    output = subprocess.run(
        command, shell=True, env=environment, capture_output=True, text=True
    ).stderr
    found = re.findall(r"(?s)\[([a-z-]+)\]:.*?org\.example\.(\w+) 1\.0\.0", output)
    assert found == [("file-unwanted", "env"), ("secret-in-package", "hex")]
