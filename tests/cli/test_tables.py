"""The tables of `search` and `list`, and the names of sources in them."""

import os
import shutil

import pytest

from support.indexes import NPUB, MaintainedIndex
from support.keys import AUTHOR, STRANGER, signed
from support.packages import app, extension, under
from support.terminal import run_on_terminal


@pytest.fixture(autouse=True)
def no_colour(monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")


@pytest.fixture
def club(geopkg, workdir):
    """An index with the package `notes`, added as the source "club"."""
    index = MaintainedIndex(geopkg, workdir / "index")
    index.add(app())
    geopkg.ok("source", "add", index.path, "--name", "club")
    return index


def listed_source(geopkg):
    result = geopkg.text("list")
    assert (result.code, result.err) == (0, "")
    heading, row = result.out.splitlines()
    return row[heading.index("SOURCE") :]


def test_search_prints_one_row_for_each_package(geopkg, club):
    club.add(signed(app("tides", description="High\nand low")))
    geopkg.ok("install", "notes")
    result = geopkg.text("search")
    assert result.out == (
        "PACKAGE            VERSION  SIGNER        STATE      SOURCE  NAME   DESCRIPTION\n"
        "org.example.notes  1.0.0    unsigned      installed  club    Notes  A package for a test\n"
        f"org.example.tides  1.0.0    {AUTHOR.public.npub[:12]}             club    Tides  "
        "High and low\n"
    )
    assert "`geopkg info --remote PACKAGE`" in result.err
    assert AUTHOR.public.npub in geopkg.text("info", "--remote", "org.example.tides").out


def test_80_columns_keep_the_authors_apart_and_show_the_state(geopkg, repo):
    long = {"description": "Long words " * 20}
    repo.commit(
        under("a", signed(app(**long)))
        | under("b", signed(app(**long), STRANGER))
        | under("c", app(**long))
        | under("d", app(**long))
        | under("e", app(id="org.example." + "very" * 20 + ".long"))
    )
    geopkg.ok("source", "add", repo.url, "--name", "club")
    geopkg.ok("install", repo.url, "--path", "a")
    geopkg.ok("search")
    shutil.rmtree(repo.folder)

    lines = run_on_terminal("search", "example")[1].partition("PACKAGE ")[2].splitlines()
    rows = [line for line in lines if line.startswith("org.example.notes")]
    assert len(set(rows)) == 4
    assert all("cached" in row for row in rows)
    assert sum("installed" in row for row in rows) == 1
    assert max(map(len, lines)) <= 80


def test_an_index_is_shown_by_its_name(geopkg, club):
    assert "club (index)" in geopkg.text("install", "notes").err
    assert listed_source(geopkg) == "club"
    assert geopkg("list").package["source"] == f"index:{NPUB}/org.example.notes"
    shown = geopkg.text("info", "notes").out
    assert "club (index)" in shown and NPUB in shown
    trace = geopkg.process("list", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).err
    assert "typer" in trace and "msgspec" not in trace

    geopkg.ok("source", "remove", "club")
    assert listed_source(geopkg) == f"index {NPUB[:12]}..."


def test_a_narrow_table_still_names_the_source(geopkg, club):
    club.add(extension("a-rather-long-folder-name"))
    geopkg.ok("install", "notes", "a-rather-long-folder-name")
    assert all(row.endswith("club") for row in run_on_terminal("list")[1].splitlines()[1:])
    assert "Source: club" in run_on_terminal("search")[1]


def test_a_repository_is_shown_by_its_name_while_it_is_a_source(geopkg, repo):
    repo.commit(app())
    geopkg.ok("source", "add", repo.url, "--name", "club")
    geopkg.ok("install", "notes")
    assert listed_source(geopkg) == "club"
    assert f"club: {repo.url}" in geopkg.text("info", "notes").out
    geopkg.ok("source", "remove", "club")
    assert listed_source(geopkg) == repo.url


def test_damaged_files_of_sources_do_not_stop_list(geopkg, club):
    geopkg.ok("install", "notes")
    for text in ("{", "[]", '{"sources": 1}', '{"sources": [1, {"npub": [1], "name": {}}]}'):
        for file in (".geopkg/indexes.json", "installed/sources.json"):
            (geopkg.root / file).write_text(text)
        assert listed_source(geopkg) == f"index {NPUB[:12]}..."
