"""`lock` and `vendor`, and how commands find the project file."""

import os
import shutil

import pytest

from support.packages import app, write
from support.posix import IS_ROOT


@pytest.fixture
def repositories(geopkg, project, new_repo):
    """Two repositories, listed in a locked project."""
    repos = {name: new_repo(name) for name in ("one", "two")}
    for name, repo in repos.items():
        repo.commit(app(name), "v1.0.0")
    project(*(repo.url for repo in repos.values()))
    geopkg.ok("lock")
    return repos


def versions(result):
    return [package["version"] for package in result.json["packages"]]


def test_only_the_named_packages_are_upgraded(geopkg, repositories):
    for name, repo in repositories.items():
        repo.commit(app(name, version="2.0.0"), "v2.0.0")
    assert geopkg("lock", "two").outcome == (2, "usage")
    assert geopkg("lock", "--upgrade", "three").outcome == (7, "not-locked")
    assert versions(geopkg.ok("lock", "--upgrade", "two")) == ["1.0.0", "2.0.0"]
    assert versions(geopkg.ok("lock", "--upgrade", "org.example.one")) == ["2.0.0", "2.0.0"]


def test_an_upgrade_downgrades_only_with_allow_downgrade(geopkg, repositories):
    repositories["one"].commit(app("one", version="0.9.0"), "v0.9.0")
    repositories["one"].git("tag", "--delete", "v1.0.0")
    result = geopkg.ok("lock", "--upgrade")
    assert (result.warnings, result.changed) == (["downgrade"], False)
    assert ": downgrade" in geopkg.text("lock", "--upgrade", "--allow-downgrade").out


def test_vendor_reports_rewriting_the_lock_file_and_locked_forbids_it(
    geopkg, repositories, project, workdir
):
    assert not geopkg.ok("vendor", "stick", "--locked").json["lock_written"]
    project(repositories["one"].url)
    before = (workdir / "geopkg.lock").read_bytes()
    assert geopkg("vendor", "other", "--locked").outcome == (1, "lock-stale")
    assert ((workdir / "geopkg.lock").read_bytes(), (workdir / "other").exists()) == (before, False)

    output = geopkg.text("vendor", "stick")
    assert "rewritten" in output.err
    assert f"Wrote {workdir}/geopkg.lock" in output.out


def test_a_truncated_lock_file_is_refused_with_a_hint_that_works(geopkg, repositories, workdir):
    file = workdir / "geopkg.lock"
    whole = file.read_bytes()
    between_packages = whole.rindex(b"[[package]]")
    for cut in (*range(0, len(whole) - 2, 23), between_packages):
        file.write_bytes(whole[:cut])
        result = geopkg("sync")
        assert result.outcome == (2, "project-invalid"), whole[:cut]
        assert "`geopkg lock --upgrade`" in result.diagnostic("project-invalid")["hint"]
    assert geopkg("lock", "--upgrade", "one").code == 2
    geopkg.ok("lock", "--upgrade")
    assert file.read_bytes() == whole


def test_an_unusable_vendor_folder_is_reported_as_the_cause(geopkg, repositories, workdir):
    geopkg.ok("vendor", "stick/vendor")
    shutil.rmtree(workdir / "cache")

    def first_diagnostic(folder):
        diagnostic = geopkg("sync", "--offline", "--from", folder).json["diagnostics"][0]
        return f"{diagnostic['message']}: {diagnostic['hint']}"

    for wrong in ("stick", "stick/vendor/packages", "stick/vendro"):
        assert "vendor folder" in first_diagnostic(wrong)
        assert f"did you mean {workdir}/stick/vendor?" in first_diagnostic(wrong)
    next((workdir / "stick/vendor/packages").iterdir()).unlink()
    assert f"1.0.0 is missing or damaged in {workdir}/stick/vendor" in first_diagnostic(
        "stick/vendor"
    )
    (workdir / "geopkg.lock").unlink()
    assert "geopkg.lock is missing" in first_diagnostic("stick/vendor")
    assert geopkg.ok("sync", "--from", "stick/vendor").warnings == ["lock-stale"]


@pytest.fixture
def nested_project(workdir, monkeypatch):
    """A project that sets its own root. The working directory is a folder inside it."""
    text = 'root = "store"\n[[package]]\nsource = "deep/notes"\n'
    write(workdir / "site", {"geopkg.toml": text.encode("utf-16")})
    monkeypatch.chdir(write(workdir / "site/deep/notes", app()))
    return workdir / "site"


def test_the_project_file_is_found_in_a_parent_folder_and_can_set_the_root(
    geopkg, nested_project, workdir
):
    assert geopkg.ok("lock").json["lock_file"] == str(nested_project / "geopkg.lock")
    assert geopkg.ok("sync").json["root"] == str(nested_project / "store")
    assert not geopkg.ok("sync").changed
    assert geopkg.ok("sync", "--root", workdir / "other").changed
    assert not geopkg.root.exists()
    assert geopkg("sync", "--file", "geopkg.toml").outcome == (2, "project-unreadable")


@pytest.mark.skipif(not IS_ROOT, reason="only root can change a file's owner")
def test_another_users_project_file_in_a_parent_folder_is_ignored(geopkg, nested_project):
    os.chown(nested_project / "geopkg.toml", 12345, -1)
    assert geopkg.process("sync", "--json").outcome == (2, "project-unreadable")


@pytest.mark.parametrize("text", ['version = 1\n[[package]]\nname = "other"\n', "{}"])
def test_another_programs_lock_file_is_not_overwritten(geopkg, repositories, workdir, text):
    (workdir / "geopkg.toml").rename(workdir / "uv.toml")
    write(workdir, {"uv.lock": text})
    assert geopkg("lock", "--upgrade", "--file", "uv.toml").outcome == (4, "file-exists")
    assert (workdir / "uv.lock").read_text() == text

    write(workdir, {"uv.lock": "# Written by"})
    geopkg.ok("lock", "--upgrade", "--file", "uv.toml")
