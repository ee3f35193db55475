"""Advice about refs is given only where following it works."""

import re

import pytest

from support.packages import app

README = {"README.md": "nothing to install"}


def test_head_is_suggested_if_it_has_the_package(geopkg, repo, server):
    repo.commit(README, tag="v1.0.0")
    repo.commit(app())
    url = f"{server.url}/package.git"
    hint = geopkg("install", url).diagnostic("manifest-missing")["hint"]
    assert geopkg.ok("install", url, *re.search(r"--ref \w+", hint)[0].split()).changed


@pytest.mark.parametrize(
    "later_files",
    [None, {"README.md": "still nothing"}, {"manifest.json": {"manifest_version": 3}}],
    ids=["same commit", "no manifest", "another tool's manifest"],
)
def test_head_is_not_suggested_if_it_has_no_package(geopkg, repo, https, later_files):
    repo.commit(README, tag="v1.0.0")
    if later_files:
        repo.commit(later_files)
    result = geopkg("install", f"{https.url}/package.git")
    assert "HEAD" not in result.diagnostic("manifest-missing")["hint"]


def test_a_ref_of_a_plain_folder_is_refused_in_plain_words(geopkg, write_source):
    source = write_source(app())
    geopkg.ok("install", source)
    error = geopkg("update", "notes", "--ref", "v2").diagnostic("source-not-found")
    assert error["message"] == f'{source} is not a git repository, so it has no ref "v2"'
