"""File names, links and special files in a package."""

import os

import pytest

from geopkg.checks.paths import check_paths
from support.archives import make_zip
from support.packages import Link, app, read


@pytest.mark.parametrize(
    "name",
    ["aux.js", "COM1", "lib/nul.tar.gz", "a:b", "what?", "dot.", "space /x", "a\x1bb", "a\\b"],
)
def test_a_name_that_windows_cannot_store_is_refused(check, name):
    assert check(app(files={name: "x"})).outcome == (1, "path-invalid")


def test_a_name_that_is_not_utf8_is_refused(check):
    assert check(app(files={os.fsdecode(b"caf\xe9"): "x"})).outcome == (1, "path-invalid")


@pytest.mark.parametrize(
    "name", [".git", ".GIT", ".git.", ".git ", "GIT~1", ".g\u200cit", ".git::$INDEX_ALLOCATION"]
)
def test_a_git_entry_is_refused_in_any_spelling(geopkg, workdir, name):
    (workdir / "a.zip").write_bytes(make_zip(app(files={f"lib/{name}/config": "x"})))
    assert geopkg("install", "a.zip").outcome == (1, "path-git")


@pytest.mark.parametrize(
    ("one", "other"),
    [("Read.me", "read.me"), ("Lib/a", "lib/b"), ("caf\u00e9", "cafe\u0301"), ("lib", "LIB/a")],
)
def test_names_that_collide_on_macos_and_windows_are_refused(check, one, other):
    assert check(app(files={one: "x", other: "y"})).outcome == (1, "path-collision")


@pytest.mark.parametrize(
    ("one", "other", "in_case", "in_encoding"),
    [
        ("Read.me", "read.me", True, False),
        ("caf\u00c9", "caf\u00e9", True, False),
        ("Cafe\u0301", "cafe\u0301", True, False),
        ("caf\u00e9", "cafe\u0301", False, True),
        ("caf\u00e9/A", "cafe\u0301/a", False, True),
        ("Caf\u00e9", "cafe\u0301", True, True),
    ],
)
def test_a_collision_names_only_the_differences_that_cause_it(
    geopkg, workdir, one, other, in_case, in_encoding
):
    (workdir / "a.zip").write_bytes(make_zip(app(files={one: "x", other: "y"})))
    collision = geopkg("validate", "a.zip").diagnostic("path-collision")
    assert ("case" in collision["hint"]) == in_case
    assert ("accent" in collision["hint"]) == in_encoding
    assert ("Windows" in collision["message"]) == (not in_encoding)


def test_a_path_that_is_both_a_file_and_a_folder_has_its_own_hint():
    [collision] = check_paths(["lib", "lib/a"])
    assert (collision.code, collision.hint) == ("path-collision", "rename the file or the folder")


def test_unusual_but_portable_names_are_accepted(check):
    names = [".gitignore", "console.js", "a b/ü.txt", "日本語.md", "-rf", "[x]$(y)"]
    assert check(app(files=dict.fromkeys(names, "x"))).code == 0


def test_a_link_to_a_file_inside_is_copied(geopkg, repo):
    links = {"lib/a.txt": Link("../b.txt"), "b.txt": Link("c.txt"), "c.txt": "text"}
    repo.commit(app(files=links))
    geopkg.ok("install", repo.url)
    assert read(geopkg.installed / "notes")["lib/a.txt"] == b"text"


@pytest.mark.parametrize("target", ["../outside.txt", "/outside.txt", "gone", "lib", "link", "."])
def test_any_other_link_is_refused(check, workdir, target):
    (workdir / "outside.txt").write_text("private")
    assert check(app(files={"link": Link(target), "lib/a": "x"})).outcome == (1, "link-refused")


def test_a_pipe_is_refused_without_being_opened(geopkg, write_source):
    source = write_source(app())
    os.mkfifo(source / "pipe")
    assert geopkg("validate", source).outcome == (1, "file-special")
