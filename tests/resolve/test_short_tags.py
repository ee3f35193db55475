"""A tag that is not a full version, such as `v2`, is a release only if its manifest matches."""

import pytest

from geopkg import limits
from support.packages import app, under


@pytest.fixture
def url(https):
    return f"{https.url}/package.git"


def get_release(geopkg, *arguments):
    """Run a command, and return the version and the tag of the package that it chose."""
    package = geopkg.ok(*arguments).package
    return package["version"], package["tag"]


@pytest.mark.parametrize(
    "tag", ["v2", "3.11", "24.05", "2024.11.15", "release-2.0.0", "2.0.0.1", "notes-v2"]
)
def test_a_higher_tag_that_differs_from_its_manifest_is_skipped(geopkg, repo, url, tag):
    repo.commit(app(version="1.0.0"), tag)
    repo.commit(app(version="1.4.0"), "v1.4.0")
    assert get_release(geopkg, "install", url) == ("1.4.0", "v1.4.0")
    assert not geopkg.ok("install", url).changed

    repo.commit(app(version="1.5.0"), "v1.5.0")
    assert geopkg.ok("outdated").package["latest_version"] == "1.5.0"
    assert get_release(geopkg, "update") == ("1.5.0", "v1.5.0")
    assert get_release(geopkg, "install", url, "--ref", tag) == ("1.0.0", tag)


@pytest.mark.parametrize("tag", ["v2", "2024.05.01", "v20240501"])
def test_the_default_branch_is_used_if_no_tag_is_a_release(geopkg, repo, url, tag):
    repo.commit(app(version="1.0.0"), tag)
    repo.commit(app(version="1.4.0"))
    assert get_release(geopkg, "install", url) == ("1.4.0", None)


@pytest.mark.parametrize(
    ("tag", "version"), [("v2", "2.3.0"), ("2.0.0.7", "2.0.0"), ("2024.05.01", "2024.5.1")]
)
def test_a_short_tag_that_matches_its_manifest_is_used(geopkg, repo, url, tag, version):
    repo.commit(app(version=version), tag)
    repo.commit(app(version="0.1.0"), "v9")
    assert get_release(geopkg, "install", url) == (version, tag)


def test_every_command_chooses_the_same_release(geopkg, repo, url, workdir, project):
    repo.commit(app(version="1.0.0"), "v2")
    repo.commit(app(version="1.4.0"), "v1.4.0")
    repo.git("bundle", "create", workdir / "package.bundle", "--all")
    project(url)
    geopkg.ok("source", "add", url)
    for command in (
        ["validate", url],
        ["validate", "package.bundle"],
        ["search"],
        ["lock"],
        ["install", "org.example.notes"],
        ["install", url, "--all"],
        ["install", url, "--ref", ">=1"],
    ):
        assert geopkg.ok(*command).package["version"] == "1.4.0", command
    assert geopkg.ok("outdated").json["held_back"] == []

    geopkg.ok("install", url, "--ref", "^1")
    assert geopkg.ok("outdated").json["held_back"] == []
    assert (
        "a short tag" in geopkg("install", url, "--ref", "^2").diagnostic("ref-not-found")["hint"]
    )
    geopkg.ok("install", url, "--ref", "v2")
    assert get_release(geopkg, "install", url, "--ref", "*", "--offline") == ("1.4.0", "v1.4.0")


@pytest.mark.parametrize("version_at_tag", ["1.0.0", "2.0.0"])
def test_an_update_does_not_read_the_manifest_again(geopkg, repo, https, url, version_at_tag):
    repo.commit(app(version=version_at_tag), "v2")
    repo.commit(app(version="1.4.0"), "v1.4.0")
    geopkg.ok("install", url)
    before = https.requests
    assert not geopkg.ok("update").changed
    assert https.requests == before + 1


def test_another_packages_short_tag_is_used_unless_a_lower_tag_is_newer(geopkg, repo, url):
    main, library = under("main", app("top", version="2.0.0")), under("lib", app("lib"))
    repo.commit(main | library | under("demo", app("demo", version="1.0.0")), "v2")
    newer = under("demo", app("demo", version="1.4.0")) | under("new", app("new"))
    repo.commit(main | library | newer, "v1.4.0")
    for path, tag in {"main": "v2", "lib": "v2", "demo": "v1.4.0", "new": "v1.4.0"}.items():
        assert geopkg.ok("install", url, "--path", path).package["tag"] == tag
    assert not geopkg.ok("update").changed


def test_only_the_highest_short_tags_are_checked(geopkg, repo, url, monkeypatch):
    monkeypatch.setattr(limits, "SHORT_TAGS", 2)
    repo.commit(app(version="2.0.0"), "v2")
    repo.commit(app(version="1.4.0"), "v1.4.0")
    repo.git("tag", "v3")
    assert geopkg.ok("validate", url).package["version"] == "2.0.0"
    repo.git("tag", "v4")
    assert geopkg.ok("validate", url).package["version"] == "1.4.0"


def test_a_short_tag_on_a_beta_is_not_a_stable_release(geopkg, repo, url):
    repo.commit(app(version="1.4.0"), "v1.4.0")
    repo.commit(app(version="2.0.0-beta.1"), "v2")
    assert get_release(geopkg, "install", url) == ("1.4.0", "v1.4.0")


def test_a_date_tag_is_a_release_if_there_are_no_other_tags(geopkg, repo, url):
    repo.commit(app(version="1.0.0"), "2024.11.15")
    repo.commit(app(version="1.1.0"))
    assert get_release(geopkg, "install", url) == ("1.0.0", "2024.11.15")
