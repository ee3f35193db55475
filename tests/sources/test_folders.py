"""Installing from a local folder."""

import os

import pytest

from support.packages import app, read, write


def test_a_folder_installs_its_current_files_except_those_git_ignores(geopkg, repo):
    repo.commit(app(files={".gitignore": "*.log\nbuild/\n", "kept.log": "tracked"}))
    write(repo.folder, app(version="2.0.0") | dict.fromkeys(["new.txt", "a.log", "build/x"], "x"))
    package = geopkg.ok("install", repo.folder).package
    assert (package["version"], package["commit_hash"]) == ("2.0.0", "")
    expected = {".gitignore", "kept.log", "main.js", "manifest.json", "new.txt"}
    assert set(read(geopkg.installed / "notes", skip=())) == expected


def test_a_folder_with_a_ref_installs_the_committed_files(geopkg, repo):
    commit = repo.commit(app())
    write(repo.folder, app(version="2.0.0"))
    package = geopkg.ok("install", repo.folder, "--ref", "main").package
    assert (package["version"], package["commit_hash"]) == ("1.0.0", commit)


@pytest.mark.parametrize("ignore_file", [".gitignore", "lib/.gitignore"])
def test_gitignore_files_apply_outside_a_repository(geopkg, write_source, ignore_file):
    geopkg.ok("install", write_source(app(files={ignore_file: "*.log\n", "lib/a.log": "x"})))
    assert "lib/a.log" not in read(geopkg.installed / "notes")


@pytest.mark.parametrize("subfolder", ["out", "out/deeper/app"])
def test_a_folder_that_git_ignores_entirely_can_be_installed(geopkg, repo, subfolder):
    repo.commit({".gitignore": "out/\n"})
    assert geopkg("install", write(repo.folder / subfolder, app())).outcome == (0,)


def test_the_fsmonitor_command_in_a_folders_git_config_is_not_run(geopkg, repo, workdir):
    repo.commit(app())
    repo.git("config", "core.fsmonitor", f"touch {workdir}/ran; false")
    geopkg.ok("install", repo.folder)
    assert not (workdir / "ran").exists()


def test_a_bare_repository_installs_the_committed_files(geopkg, repo, workdir):
    commit = repo.commit(app())
    repo.git("clone", "--bare", ".", workdir / "bare")
    assert geopkg("install", workdir / "bare").package["commit_hash"] == commit


def test_a_missing_folder_exits_3(geopkg):
    assert geopkg("install", "./nothing").outcome == (3, "source-not-found")


def test_an_unreadable_file_exits_3(unprivileged, write_source):
    source = write_source(app())
    (source / "main.js").chmod(0)
    assert unprivileged("install", source).outcome == (3, "source-unreadable")


def test_the_temporary_folder_may_be_on_another_file_system(geopkg, repo, other_disk):
    repo.commit(app())
    assert (
        geopkg.process("install", repo.url, env={**os.environ, "TMPDIR": str(other_disk)}).code == 0
    )
    assert os.listdir(other_disk) == []


def test_an_install_root_inside_the_folder_is_left_out_of_the_package(geopkg, write_source):
    source = write_source(app())
    assert geopkg.ok("install", source, "--root", source / "trial").changed
    assert not geopkg.ok("install", source, "--root", source / "trial").changed


def test_a_manifest_given_as_the_source_suggests_its_folder(geopkg, write_source):
    source = write_source(app())
    assert (
        geopkg("validate", source / "manifest.json")
        .diagnostic("usage")["hint"]
        .endswith(source.name)
    )
