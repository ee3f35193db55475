import os

import pytest

from support.packages import app, read, write


def test_a_folder_means_its_files_now_less_what_git_ignores(geopkg, repo):
    repo.commit(app(files={".gitignore": "*.log\nbuild/\n", "kept.log": "tracked"}))
    write(repo.folder, app(version="2.0.0") | dict.fromkeys(["new.txt", "a.log", "build/x"], "x"))
    package = geopkg.ok("install", repo.folder).package
    assert (package["version"], package["commit_hash"]) == ("2.0.0", "")
    expected = {".gitignore", "kept.log", "main.js", "manifest.json", "new.txt"}
    assert set(read(geopkg.installed / "notes", skip=())) == expected


def test_with_a_ref_a_folder_means_a_commit(geopkg, repo):
    commit = repo.commit(app())
    write(repo.folder, app(version="2.0.0"))
    package = geopkg.ok("install", repo.folder, "--ref", "main").package
    assert (package["version"], package["commit_hash"]) == ("1.0.0", commit)


@pytest.mark.parametrize("ignore_file", [".gitignore", "lib/.gitignore"])
def test_ignore_files_count_outside_a_repository(geopkg, write_source, ignore_file):
    geopkg.ok("install", write_source(app(files={ignore_file: "*.log\n", "lib/a.log": "x"})))
    assert "lib/a.log" not in read(geopkg.installed / "notes")


@pytest.mark.parametrize("place_in_it", ["out", "out/deeper/app"])
def test_a_folder_that_its_repository_ignores_whole_is_still_a_package(geopkg, repo, place_in_it):
    repo.commit({".gitignore": "out/\n"})
    assert geopkg("install", write(repo.folder / place_in_it, app())).outcome == (0,)


def test_a_folders_git_configuration_runs_nothing(geopkg, repo, workdir):
    repo.commit(app())
    repo.git("config", "core.fsmonitor", f"touch {workdir}/ran; false")
    geopkg.ok("install", repo.folder)
    assert not (workdir / "ran").exists()


def test_a_bare_repository_means_a_commit(geopkg, repo, workdir):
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


def test_a_store_inside_the_folder_is_no_part_of_the_package(geopkg, write_source):
    source = write_source(app())
    assert geopkg.ok("install", source, "--root", source / "trial").changed
    assert not geopkg.ok("install", source, "--root", source / "trial").changed


def test_naming_the_manifest_points_to_its_folder(geopkg, write_source):
    source = write_source(app())
    assert (
        geopkg("validate", source / "manifest.json")
        .diagnostic("usage")["hint"]
        .endswith(source.name)
    )
