"""An index in a git repository: relative sources, git's rules, and the guide's CI job."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from msgspec.structs import replace

from geopkg.index import folder as index_folder
from geopkg.index.editor import IndexEditor
from geopkg.index.model import Upstream
from support.archives import make_zip
from support.hints import run_hint
from support.indexes import MAINTAINER, MaintainedIndex
from support.keys import signed
from support.packages import PROJECT, app, read, under, write
from support.posix import skip_unless_posix
from support.repositories import Repository


@pytest.fixture
def club(workdir):
    """A repository in the maintainer's home folder, whose own rules are bad for an index."""
    repository = Repository(workdir / "home/club")
    rules = {".gitignore": "*.zip\npacks/\n*-cache/\n", ".gitattributes": "docs/** text\n"}
    repository.commit(rules | under("apps/notes", signed(app())))
    return repository


@pytest.fixture
def index(geopkg, club):
    return MaintainedIndex(geopkg, club.folder / "docs")


def follow_hint(geopkg, index, diagnostic, source):
    """Run the `index add` command of a hint, with `source` in place of its placeholder."""
    hint = re.sub(r"\w*SOURCE", source.as_posix(), diagnostic["hint"])
    with index.as_maintainer():
        run_hint(geopkg, {"hint": hint})


def commit(repository):
    repository.git("add", "--all")
    repository.git("commit", "--quiet", "--message=A change")


def move_to_clone(index, club, folder, *options):
    """Commit everything, clone it to `folder`, and delete the original."""
    commit(club)
    club.git("clone", "--quiet", *options, ".", str(folder))
    shutil.rmtree(club.folder)
    index.path = folder / "docs"
    return folder


def publish_absolute_path(index, source, monkeypatch):
    """List the source of `notes` as geopkg 1.1.0 did."""
    with monkeypatch.context() as patch:
        patch.setattr(IndexEditor, "_convert_upstreams", lambda self: None)
        index.publish_entries(replace(index.entry(), upstream=Upstream(str(source))))


def test_every_kind_of_local_source_is_updated_from_a_clone(index, club, workdir):
    write(club.folder, {"dist/packed.tar": make_zip(app("packed"))})
    write(club.folder, under("tagged", app("tagged")))
    club.git("add", "tagged")
    club.git("commit", "--quiet", "--message=A release")
    club.git("tag", "v1.0.0")
    assert index("add", club.folder / "apps/notes", club.folder / "dist/packed.tar").code == 0
    assert index("add", club.url, "--path", "tagged").code == 0
    sources = [entry.upstream.source for entry in index.catalogue()]
    assert sources == ["../apps/notes", "../dist/packed.tar", ".."]

    clone = move_to_clone(index, club, workdir / "elsewhere/ci")
    assert not (index.path / ".geopkg").exists()
    write(clone / "apps/notes", signed(app(version="1.1.0")))
    write(clone, {"dist/packed.tar": make_zip(app("packed", version="1.1.0"))})
    write(clone / "tagged", app("tagged", version="1.1.0"))  # not committed, so not a release
    assert index("update").actions == {"notes": "added", "packed": "added", "tagged": "unchanged"}


def test_converted_line_ends_change_nothing(geopkg, index, club, workdir):
    write(club.folder / "apps/notes", signed(app(files={"README": "two\nlines\n"})))
    assert index("add", club.folder, "--all").code == 0
    before = read(index.path, skip=[".geopkg"])
    clone = move_to_clone(index, club, workdir / "ci", "--config=core.autocrlf=true")
    assert b"\r\n" in (clone / "apps/notes/README").read_bytes()

    geopkg.ok("index", "verify", index.path)
    for result in (index("add", clone, "--all"), index("update")):
        assert (result.code, result.changed, result.warnings) == (0, False, [])
    assert read(index.path)["index.html"] == before["index.html"]


def test_a_source_outside_the_repository_is_not_published(geopkg, index, club, workdir):
    source = write(workdir / "home/private-project", app("other"))
    assert index("add", source).warnings == ["source-private"]
    assert index.entry("other").upstream is None
    assert not index("add", source).changed
    write(source, app("other", version="1.1.0"))
    assert index("update").actions == {"other": "added"}
    assert os.fsencode(workdir) not in b"".join(read(index.path).values())

    move_to_clone(index, club, workdir / "ci")
    assert b"private-project" not in b"".join(read(index.path).values())
    result = index("update")
    assert (result.code, result.changed, result.warnings) == (0, False, ["source-private"])
    follow_hint(geopkg, index, result.diagnostic("source-private"), source)
    assert index("update").warnings == []


@pytest.mark.parametrize(
    ("place", "listed"), [("home/index", None), ("index", None), ("home/work/index", "../notes")]
)
def test_an_index_outside_git_can_be_moved_by_itself(geopkg, workdir, place, listed):
    index = MaintainedIndex(geopkg, workdir / place)
    source = write(workdir / "home/work/notes", app())
    assert index("add", source).warnings == []
    assert getattr(index.entry().upstream, "source", None) == listed
    assert not (index.path / ".gitignore").exists()

    index.path = index.path.rename(workdir / "www")
    write(source, app(version="1.1.0"))
    assert index("update").actions == {"notes": "added"}


@pytest.mark.parametrize("command", ["add again", "add another", "update"])
def test_an_absolute_path_is_converted_without_a_needless_edition(
    index, club, monkeypatch, command
):
    source = club.folder / "apps/notes"
    index("add", source)
    publish_absolute_path(index, source, monkeypatch)
    assert not index("update").changed

    serial = index.head["serial"]
    if command == "update":
        write(source, signed(app(version="1.1.0")))
        index("update")
    else:
        index("add", source if command == "add again" else index.source(app("other")))
    assert (index.entry().upstream.source, index.head["serial"]) == ("../apps/notes", serial + 1)


def test_a_path_on_another_machine_is_kept(geopkg, index, club, workdir, monkeypatch):
    index("add", club.folder / "apps/notes")
    publish_absolute_path(index, workdir / "gone", monkeypatch)
    index.add(app("other"))
    assert index.entry().upstream.source == str(workdir / "gone")
    failure = index("update").diagnostic("source-not-found")
    follow_hint(geopkg, index, failure, club.folder / "apps/notes")
    assert index("update").code == 0


@pytest.mark.parametrize("options", [(), ("--ref", "HEAD")])
def test_the_index_is_not_part_of_a_package_at_the_top(index, club, workdir, options):
    shutil.rmtree(club.folder / "apps")
    write(club.folder, app())
    clone = move_to_clone(index, club, workdir / "ci")
    assert index("add", clone, "--all", *options).actions == {"notes": "added"}
    commit(Repository(clone))
    shutil.rmtree(index.path / ".geopkg")
    for result in (index("add", clone, "--all", *options), index("update")):
        assert (result.code, result.changed, result.warnings) == (0, False, [])


def test_the_maintainers_own_git_rules_are_kept(geopkg, club):
    write(club.folder, {"docs/.gitignore": "drafts"})
    index = MaintainedIndex(geopkg, club.folder / "docs")
    rules = (index.path / ".gitignore").read_text()
    assert rules.startswith("drafts\n#")
    assert not index("update").changed


def test_editions_that_were_published_elsewhere_keep_their_files(index, monkeypatch):
    monkeypatch.setattr(index_folder, "_EDITIONS_KEPT", 2)
    index.add(app("one"))
    index.add(app("two"))
    state = (index.path / ".geopkg").rename(index.path.with_name("state"))
    index.add(app("three"))  # as another clone would
    pulled = index.head["catalogue"]["sha256"]
    shutil.rmtree(index.path / ".geopkg")
    state.rename(index.path / ".geopkg")
    index.add(app("four"))
    assert pulled in read(index.path / "catalogue")


def test_the_guides_ci_script_works_in_any_fresh_clone(geopkg, index, club, workdir):
    skip_unless_posix()
    guide = (PROJECT / "docs/guides/running-an-index.md").read_text()
    assert "- run: sh update-index.sh" in guide
    write(club.folder, {"update-index.sh": re.search(r"(?s)```sh\n(#!.*?)```", guide)[1]})
    commit(club)
    server = Repository(workdir / "server.git", "--bare")
    club.git("push", "--quiet", server.url, "main")

    def run_job(path, *options):
        server.git("clone", "--quiet", "--depth=1", *options, server.url, str(workdir / path))
        environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "GEOPKG_NSEC": MAINTAINER.nsec,
            "GEOPKG_CACHE": str(workdir / f"{path}-cache"),
        }
        # The checkout may have converted the script's own line ends.
        script = server.git("show", "main:update-index.sh")
        subprocess.run(["sh", "-c", script], cwd=workdir / path, env=environment, check=True)
        return server.head()

    pushed = server.head()
    published = run_job("first")
    assert published != pushed
    assert run_job("second/in another place", "--config=core.autocrlf=true") == published
    assert ".geopkg" not in server.git("ls-tree", "-r", "--name-only", "main")
    geopkg.ok("source", "add", workdir / "second/in another place/docs")
    geopkg.ok("install", "org.example.notes")
