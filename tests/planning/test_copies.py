"""One bundle installed into several projects' folders with `--into`."""

import pytest

from support.packages import bundle, read, write


def ruler(version):
    return bundle(version=version, files={"version.txt": version})


def versions(workdir):
    """Return the version in each of the two projects, or None where there is no copy."""
    files = (workdir / into / "ruler/version.txt" for into in ("one", "two"))
    return [file.read_text() if file.exists() else None for file in files]


@pytest.fixture
def two_copies(geopkg, repo):
    repo.commit(ruler("1.0.0"), "v1.0.0")
    for into in ("one", "two"):
        assert geopkg.ok("install", repo.url, "--into", into).actions == {"ruler": "installed"}


def test_each_copy_is_listed_updated_and_rolled_back(geopkg, repo, workdir, two_copies):
    assert not geopkg.ok("install", repo.url, "--into", "two").changed
    assert str(workdir / "two") in geopkg.text("list").out
    repo.commit(ruler("1.1.0"), "v1.1.0")
    geopkg.ok("update", "two/ruler")
    assert versions(workdir) == ["1.0.0", "1.1.0"]
    geopkg.ok("update", "ruler")
    assert versions(workdir) == ["1.1.0", "1.1.0"]

    assert geopkg("rollback", "ruler").outcome == (2, "name-ambiguous")
    geopkg.ok("rollback", workdir / "two/ruler")
    assert versions(workdir) == ["1.1.0", "1.0.0"]
    assert geopkg("verify").outcome == (0,)


def test_remove_needs_to_be_told_which_copy(geopkg, workdir, two_copies):
    assert (
        str(workdir / "two/ruler") in geopkg("remove", "ruler").diagnostic("name-ambiguous")["hint"]
    )
    geopkg.ok("remove", "ruler", "--into", "one")
    assert (versions(workdir), geopkg("verify").outcome) == ([None, "1.0.0"], (0,))
    geopkg.ok("remove", "ruler")
    assert (versions(workdir), geopkg.records("mapapps")) == ([None, None], {})


def test_each_project_keeps_its_own_data(geopkg, repo, workdir, two_copies):
    for into in ("one", "two"):
        write(workdir / into, {"ruler/mine.txt": into})
    geopkg.ok("remove", "one/ruler", "two/ruler", "--keep-data")
    assert len(geopkg("kept").json["kept"]) == 2
    for into in ("three", "two", "one"):
        geopkg.ok("install", repo.url, "--into", into)
    mine = [read(workdir / into).get("ruler/mine.txt") for into in ("one", "two", "three")]
    assert (mine, geopkg("kept").json["kept"]) == ([b"one", b"two", None], [])


def test_a_damaged_registry_and_a_damaged_copy_are_repaired(geopkg, workdir, two_copies):
    (geopkg.root / "mapapps/registry.json").write_text("{")
    (workdir / "two/ruler/version.txt").unlink()
    geopkg.ok("verify", "--repair")
    assert (versions(workdir), len(geopkg.ok("verify").json["packages"])) == (["1.0.0"] * 2, 2)


def test_a_link_to_a_project_does_not_count_as_another_project(geopkg, repo, workdir, two_copies):
    (workdir / "link").symlink_to("one")
    assert geopkg("install", repo.url, "--into", "link").outcome == (4, "id-taken")
    assert geopkg("install", repo.url).outcome == (4, "id-taken")


def test_a_dependency_is_met_within_its_project(geopkg, write_source, two_copies):
    dependent = write_source(bundle("user", dependencies={"ruler": "^1"}))
    assert geopkg.ok("install", dependent, "--into", "three").warnings == ["dependency-unmet"]
    geopkg.ok("install", dependent, "--into", "one", "--force")
    assert geopkg("remove", "one/ruler").outcome == (4, "still-needed")
    geopkg.ok("remove", "two/ruler")


def test_a_project_file_can_list_several_copies(geopkg, repo, workdir, project, two_copies):
    (workdir / "geopkg.toml").write_text(geopkg.text("freeze").out)
    assert geopkg("sync", "--check", "--prune").outcome == (0,)

    project(*({"source": repo.url, "into": into} for into in ("new", "one", "two")))
    assert geopkg("sync", "--check").code == 1
    actions = [package["action"] for package in geopkg.ok("sync").json["packages"]]
    assert actions == ["installed", "unchanged", "unchanged"]

    project({"source": repo.url, "into": "two"})
    geopkg.ok("sync", "--prune")
    assert (versions(workdir), (workdir / "new/ruler").exists()) == ([None, "1.0.0"], False)
    assert geopkg("sync", "--check", "--prune").outcome == (0,)
