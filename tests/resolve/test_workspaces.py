"""Which packages a plain install takes from a source that has several."""

import random

import pytest

from support.packages import app, bundle, under


def bundles(**needs):
    files = {}
    for name, fields in needs.items():
        fields = (
            fields if isinstance(fields, dict) else {"dependencies": dict.fromkeys(fields, "*")}
        )
        files |= under(f"src/bundles/{name}", bundle(name, **fields))
    return files


INTRO = bundles(intro=["driver", "map"], driver=["base"], base=[])


def test_the_one_bundle_that_nothing_needs_comes_with_what_it_needs(geopkg, repo, https):
    repo.commit(INTRO, "v1.0.0")
    result = geopkg.ok("install", f"{https.url}/package.git")
    assert (list(result.actions), result.warnings) == (["intro", "driver", "base"], [])
    assert not geopkg.ok("install", f"{https.url}/package.git").changed

    repo.commit(INTRO | {"src/bundles/base/new.js": ""}, "v1.0.1")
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
def test_what_it_does_not_need_stays_behind(geopkg, write_source, files):
    assert geopkg.ok("install", write_source(files)).actions == {"intro": "installed"}


@pytest.mark.parametrize(
    "files",
    [
        bundles(one=["base"], two=["base"], base=[]),
        bundles(one=["two"], two=["one"]),
        INTRO | under("app", app()),
        INTRO | under("old/base", bundle("base")),
    ],
)
def test_where_there_is_doubt_the_user_chooses(geopkg, write_source, files):
    assert geopkg("install", write_source(files)).outcome == (2, "several-packages")


def test_a_broken_sibling_that_is_needed_stops_it_all(geopkg, write_source):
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


def test_a_folder_comes_before_a_name_and_a_name_may_be_ambiguous(geopkg, write_source):
    files = under("a/x", app("notes")) | under("b/x", app("tides")) | under("notes", app("other"))
    assert (
        geopkg.ok("install", write_source(files), "--path", "notes").package["folder_name"]
        == "other"
    )
    assert geopkg("install", write_source(files), "--path", "x").outcome == (2, "several-packages")
    assert geopkg("install", write_source(files), "--path", "y").outcome == (1, "manifest-missing")


def test_only_the_family_is_downloaded(geopkg, repo, link):
    noise = {"src/bundles/spare/noise": random.Random(1).randbytes(300_000)}
    repo.commit(INTRO | bundles(spare={"bundle": False}) | noise)
    assert len(geopkg.ok("install", f"{link.url}/package.git").actions) == 3
    assert link.bytes_down < 100_000
