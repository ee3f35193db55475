"""Adding a git repository, or a git host's page, that holds an index."""

import re
import shlex
import subprocess

import pytest

from geopkg.index.git_hosting import derive_raw_location, index_in_repository_warning
from geopkg.models.source_id import parse_source
from support.hints import run_hint
from support.indexes import NPUB
from support.packages import app, read, under

NOTES = "org.example.notes"
RAW = "https://raw.githubusercontent.com"


@pytest.fixture
def files(index):
    index.add(app())
    return read(index.path, skip=[".geopkg"])


def follow_hint(geopkg, diagnostic):
    """Run all the commands in the hint, other than the `git pull` that is for later."""
    for command in re.findall(r"`(geopkg [^`]*|git clone [^`]*)`", diagnostic["hint"]):
        program, *arguments = shlex.split(command)
        if program == "git":
            subprocess.run([program, *arguments], check=True, capture_output=True)
        else:
            geopkg.ok(*arguments)


@pytest.mark.parametrize("folder", ["", "docs"])
def test_a_search_says_how_to_use_the_index_in_a_repository(geopkg, repo, web, files, folder):
    repo.commit(under(folder, files) if folder else files)
    geopkg.ok("source", "add", f"{web.url}/package.git")
    assert geopkg("install", NOTES).warnings == ["source-has-index"]
    follow_hint(geopkg, geopkg.ok("search").diagnostic("source-has-index"))
    assert geopkg.ok("install", NOTES).warnings == []


@pytest.mark.parametrize("form", ["folder", "url", "bare"])
def test_adding_a_local_clone_says_so_at_once(geopkg, repo, files, workdir, form):
    repo.commit(under("packages", files))
    repo.git("clone", "--quiet", "--bare", ".", workdir / "bare")
    address = {"folder": repo.folder, "url": repo.url, "bare": "./bare"}[form]
    follow_hint(geopkg, geopkg.ok("source", "add", address).diagnostic("source-has-index"))
    assert geopkg.ok("install", NOTES).warnings == []


def test_a_repository_with_packages_too_is_still_a_git_source(geopkg, repo, files):
    repo.commit(under("docs", files) | under("apps/tides", app("tides")))
    geopkg.ok("source", "add", repo.url)
    result = geopkg.ok("install", "org.example.tides")
    run_hint(geopkg, result.diagnostic("source-has-index"))
    result = geopkg.ok("search")
    assert (len(result.json["packages"]), result.warnings) == (2, [])


def test_test_data_and_unsigned_files_are_not_indexes(geopkg, repo, files):
    repo.commit(under("tests/sample", files) | {"docs/geopkg-index.json": "{}"})
    assert geopkg.ok("source", "add", repo.url).warnings == geopkg.ok("search").warnings == []


@pytest.mark.parametrize("key", [[], ["--npub", NPUB]])
def test_the_page_of_an_indexs_folder_is_added_as_its_raw_files(geopkg, web, files, key):
    web.routes = {f"/club/apps/raw/main/docs/{path}": data for path, data in files.items()}
    page = f"{web.url}/club/apps/tree/main/docs"
    [source] = geopkg.ok("source", "add", page, *key).json["sources"]
    assert (source["type"], source["url"]) == ("index", f"{web.url}/club/apps/raw/main/docs")
    assert geopkg.ok("install", NOTES).changed
    assert geopkg.ok("source", "remove", page).json["sources"] == []


def test_an_address_that_only_looks_like_a_page_is_used_as_it_is(geopkg, web, files):
    web.routes = {f"/a/b/tree/oak/{path}": data for path, data in files.items()}
    geopkg.ok("source", "add", f"{web.url}/a/b/tree/oak")
    assert not any("raw" in path for _, path, _ in web.log)


@pytest.mark.parametrize(
    ("page", "raw"),
    [
        ("https://github.com/o/r/tree/main/docs/", f"{RAW}/o/r/main/docs"),
        ("https://github.com/o/r/tree/gh-pages", f"{RAW}/o/r/gh-pages"),
        ("https://github.com/o/r/blob/a/b/docs/geopkg-index.json#L1", f"{RAW}/o/r/a/b/docs"),
        ("https://gitlab.com/a/b/c/-/tree/x?ref_type=heads", "https://gitlab.com/a/b/c/-/raw/x"),
        ("https://codeberg.org/o/r/src/branch/x/y", "https://codeberg.org/o/r/raw/branch/x/y"),
        ("https://bitbucket.org/o/r/src/main/y", "https://bitbucket.org/o/r/raw/main/y"),
        ("https://github.com/o/r", None),
        (f"{RAW}/o/r/tree/docs", None),
    ],
)
def test_the_raw_address_follows_from_the_page(page, raw):
    assert derive_raw_location(page) == raw


@pytest.mark.parametrize("address", ["github:o/r", "git@github.com:o/r.git"])
def test_the_hint_for_github_needs_no_clone(address):
    hint = index_in_repository_warning(parse_source(address), "docs", NPUB).hint
    assert f"`geopkg source add {RAW}/o/r/HEAD/docs --npub {NPUB}`" in hint
