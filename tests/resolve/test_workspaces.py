"""Which packages `install` chooses, without `--all`, from a source that has several."""

import random

import pytest

from support.packages import app, bundle, under


def bundles(**specs):
    """Return the files of one bundle per keyword, given its dependencies or its manifest fields."""
    files = {}
    for name, fields in specs.items():
        fields = (
            fields if isinstance(fields, dict) else {"dependencies": dict.fromkeys(fields, "*")}
        )
        files |= under(f"src/bundles/{name}", bundle(name, **fields))
    return files


MAIN_WITH_DEPENDENCIES = bundles(intro=["driver", "map"], driver=["base"], base=[])


def test_the_main_bundle_is_installed_with_its_dependencies(geopkg, repo, https):
    repo.commit(MAIN_WITH_DEPENDENCIES, "v1.0.0")
    result = geopkg.ok("install", f"{https.url}/package.git")
    assert (list(result.actions), result.warnings) == (["intro", "driver", "base"], [])
    assert not geopkg.ok("install", f"{https.url}/package.git").changed

    repo.commit(MAIN_WITH_DEPENDENCIES | {"src/bundles/base/new.js": ""}, "v1.0.1")
    geopkg.ok("update")
    assert (geopkg.root / "mapapps/base/new.js").exists()


@pytest.mark.parametrize(
    "files",
    [
        bundles(intro={"optionalDependencies": {"extra": "*"}}, extra=[]),
        bundles(intro=[], library={"bundle": False}),
        bundles(intro=[]) | under("src/main/js/apps/sample/domain", bundle("domain")),
    ],
)
def test_optional_bundles_libraries_and_samples_are_not_installed(geopkg, write_source, files):
    assert geopkg.ok("install", write_source(files)).actions == {"intro": "installed"}


@pytest.mark.parametrize(
    "files",
    [
        bundles(one=["base"], two=["base"], base=[]),
        bundles(one=["two"], two=["one"]),
        MAIN_WITH_DEPENDENCIES | under("app", app()),
        MAIN_WITH_DEPENDENCIES | under("old/base", bundle("base")),
    ],
)
def test_install_fails_if_there_is_no_clear_main_package(geopkg, write_source, files):
    assert geopkg("install", write_source(files)).outcome == (2, "several-packages")


def test_an_invalid_dependency_prevents_the_whole_install(geopkg, write_source):
    files = bundles(intro=["driver"], driver={"layer": "gone"})
    assert geopkg("install", write_source(files)).outcome == (1, "file-missing")
    assert not geopkg.root.exists()


@pytest.mark.parametrize("name", ["notes", "org.example.notes", "first"])
def test_a_path_may_be_a_packages_name(geopkg, repo, project, name):
    repo.commit(under("apps/first", app("notes")) | under("apps/second", app("tides")), "v1.0.0")
    assert geopkg.ok("validate", repo.url, "--path", name).actions == {"notes": "valid"}
    assert geopkg.ok("install", repo.url, "--path", name).package["path"] == "apps/first"
    assert not geopkg.ok("install", repo.url, "--path", "first", "--offline").changed

    project({"source": repo.url, "path": name})
    for root in ("locking", "locked"):
        assert geopkg.ok("sync", "--root", root).actions == {"notes": "installed"}


def test_path_prefers_a_folder_to_a_name_and_rejects_an_ambiguous_name(geopkg, write_source):
    files = under("a/x", app("notes")) | under("b/x", app("tides")) | under("notes", app("other"))
    assert (
        geopkg.ok("install", write_source(files), "--path", "notes").package["folder_name"]
        == "other"
    )
    assert geopkg("install", write_source(files), "--path", "x").outcome == (2, "several-packages")
    assert geopkg("install", write_source(files), "--path", "y").outcome == (1, "manifest-missing")


def test_only_the_main_bundle_and_its_dependencies_are_downloaded(geopkg, repo, link):
    large_file = {"src/bundles/spare/noise": random.Random(1).randbytes(300_000)}
    repo.commit(MAIN_WITH_DEPENDENCIES | bundles(spare={"bundle": False}) | large_file)
    assert len(geopkg.ok("install", f"{link.url}/package.git").actions) == 3
    assert link.bytes_down < 100_000
