"""Which git tag is chosen as a package's release."""

import pytest

from geopkg.git.refs import RefTarget
from geopkg.git.releases import find_releases
from geopkg.resolve.releases import ReleaseSelector, TagNames
from support.packages import app, bundle, under, write


def two_apps(demo, other="1.0.0"):
    """Return the files of the apps `demo` and `other`, at these versions."""
    return under("apps/demo", app("demo", version=demo)) | under("x", app("other", version=other))


def get_release(geopkg, *arguments):
    """Run a command, and return the version and the tag of the package that it chose."""
    package = geopkg.ok(*arguments).package
    return package["version"], package["tag"]


@pytest.mark.parametrize(
    ("tags", "highest"),
    [
        ("v1.0.0 v1.4 V2.0", "V2.0"),
        ("1.9 1.10", "1.10"),
        ("v1.9.9 v2", "v2"),
        ("v2 v2.0 v2.0.0", "v2.0.0"),
        ("1.2.3 1.2.3.4", "1.2.3.4"),
        ("v1.0 v.1.1", "v.1.1"),
        ("v1.0 release/1.1 rel-v1.2 Version_1.3", "Version_1.3"),
        ("v1.0 2.0.0.Final", "2.0.0.Final"),
        ("v1.0 v2.0rc1 v2.0-beta 2.0.0.dev1 v3.x", "v1.0"),
        ("v1.0 42 build-77 nightly-2.0 2024-05-01 2024.05.01 v20240501", "v1.0"),
        ("2024.05.01 2024.11.30", "2024.11.30"),
        ("demo-v1.0.0 demo-extra-v2.0.0 my-demo-3.0.0 demo-v2-v4.0.0", "demo-v1.0.0"),
        ("demo_1.0 Demo/v1.1 v1.0", "Demo/v1.1"),
    ],
)
def test_the_highest_release_is_found_among_common_tag_styles(tags, highest):
    releases = find_releases({tag: RefTarget(tag) for tag in tags.split()}, None)
    selector = ReleaseSelector(releases, is_confirmed=lambda release: True)
    assert selector.shortlist(TagNames.from_strings(["demo"], [])).fallback.tag == highest


def test_a_two_part_tag_counts_as_a_release(geopkg, repo):
    repo.commit(app(), "v1.0.0")
    geopkg.ok("install", repo.url)
    repo.commit(app(version="1.4.0"), "v1.4")
    repo.commit(app(version="2.0.0"), "V2.0")
    assert geopkg.ok("outdated").package["latest_version"] == "2.0.0"
    assert get_release(geopkg, "update") == ("2.0.0", "V2.0")
    for ref, tag in {"^2": "V2.0", "2.0.0": "V2.0", "~1.4": "v1.4", "latest": "V2.0"}.items():
        result = geopkg.ok("install", repo.url, "--ref", ref)
        assert (result.package["tag"], result.warnings) == (tag, [])


@pytest.mark.parametrize(
    "form",
    ["demo-v{}", "demo/v{}", "demo@{}", "release-{}", "@club/demo@{}", "apps/demo/v{}"],
)
def test_a_package_uses_its_own_tags_and_ignores_those_of_others(geopkg, repo, form):
    repo.commit(two_apps("1.2.0"), form.format("1.2.0"))
    repo.commit(two_apps("1.3.0-dev", "9.0.0"), "other-v9.0.0")
    repo.git("tag", "demo-extra-v8.0.0")
    install = ("install", repo.url, "--path", "apps/demo")
    assert get_release(geopkg, *install) == ("1.2.0", form.format("1.2.0"))
    assert geopkg.ok("outdated").json["packages"] == []

    repo.commit(two_apps("1.3.0", "9.0.0"), form.format("1.3.0"))
    assert geopkg.ok("update").package["version"] == "1.3.0"
    assert get_release(geopkg, *install, "--ref", "~1.2")[0] == "1.2.0"
    assert geopkg(*install, "--ref", "^9").outcome == (3, "ref-not-found")


@pytest.mark.parametrize("tag", ["notes-v1.2.0", "org.example.notes@1.2.0", "package-1.2.0"])
@pytest.mark.parametrize("folder", [".", "src"])
def test_a_single_package_matches_tags_with_its_name_id_or_repository_name(
    geopkg, repo, https, workdir, tag, folder
):
    repo.commit(under(folder, app(version="1.2.0")), tag)
    repo.commit(under(folder, app(version="1.3.0")), "docs-5.0")
    repo.git("bundle", "create", workdir / "package.bundle", "--all")
    assert get_release(geopkg, "install", f"{https.url}/package.git") == ("1.2.0", tag)
    assert get_release(geopkg, "install", f"{https.url}/package.git", "--offline") == ("1.2.0", tag)
    assert geopkg.ok("validate", "package.bundle").package["version"] == "1.2.0"


def test_a_higher_unnamed_tag_is_used_only_if_the_manifest_matches(geopkg, repo, https):
    repo.commit(two_apps("1.0.0", "5.0.0"), "v5.0.0")
    repo.commit(two_apps("1.2.0", "5.0.0"), "demo-v1.2.0")
    install = ("install", f"{https.url}/package.git", "--path", "apps/demo")
    assert get_release(geopkg, *install) == ("1.2.0", "demo-v1.2.0")
    requests = https.requests
    assert not geopkg.ok("update").changed
    assert https.requests == requests + 1

    repo.commit(two_apps("6.0.0", "6.0.0"), "v6.0.0")
    assert get_release(geopkg, "update") == ("6.0.0", "v6.0.0")


def test_a_package_ignores_the_tags_of_another_with_the_same_folder_name(geopkg, repo):
    files = under("apps/demo", app("demo", version="3.0.0")) | under("libs/demo", app("lib"))
    repo.commit(files, "demo-v3.0.0")
    newest = repo.commit(files)
    package = geopkg.ok("install", repo.url, "--path", "libs/demo").package
    assert (package["tag"], package["commit_hash"]) == (None, newest)


def test_install_all_uses_the_newest_release_of_each_package(geopkg, repo):
    repo.commit(under("old", app("old")), "v1.0.0")
    repo.commit(two_apps("1.2.0"), "demo-v1.2.0")
    repo.commit(two_apps("1.3.0-dev", "9.0.0"), "other@9.0.0")
    repo.commit(two_apps("1.3.0-dev", "9.1.0-dev") | under("unreleased", app("unreleased")))
    packages = geopkg.ok("install", repo.url, "--all").json["packages"]
    assert [(each["folder_name"], each["version"]) for each in packages] == [
        ("demo", "1.2.0"),
        ("old", "1.0.0"),
        ("other", "9.0.0"),
    ]
    assert not geopkg.ok("update").changed


def test_a_tag_that_disagrees_with_its_manifest_is_a_warning(geopkg, repo):
    repo.commit(bundle(version="3.4.5-SNAPSHOT"), "4.18.1")
    repo.commit(bundle(version="3.5.0"), "3.5.0")
    output = geopkg.text("install", repo.url)
    assert "warning[tag-mismatch]" in output.err
    assert "--ref 3.5.0" in output.err
    assert "4.18.1" in output.out

    assert geopkg.ok("install", repo.url, "--ref", "^3").warnings == []
    assert "tag-mismatch" not in geopkg.ok("install", repo.url, "--ref", "4.18.1").warnings


@pytest.mark.parametrize("before", ["apps/demo", "."])
@pytest.mark.parametrize("left_behind", [{}, app("usurper")])
def test_a_package_that_has_moved_is_found_by_its_id(geopkg, repo, before, left_behind):
    repo.commit(under(before, app("demo")), "v1.0.0")
    geopkg.ok("install", repo.url)
    moved = under("packages/new", app("demo", version="2.0.0")) | under("x", app("other"))
    repo.commit(moved | under(before, left_behind), "v2.0.0")
    package = geopkg.ok("update").package
    assert (package["version"], package["path"]) == ("2.0.0", "packages/new")

    repo.commit(under("again", app("demo", version="3.0.0")), "v3.0.0")
    assert geopkg.ok("install", repo.url).package["path"] == "again"


def test_update_does_not_follow_a_package_out_of_an_explicit_path(geopkg, repo):
    repo.commit(two_apps("1.0.0"), "v1.0.0")
    geopkg.ok("install", repo.url, "--path", "apps/demo")
    repo.commit(under("new", app("demo", version="2.0.0")), "v2.0.0")
    result = geopkg("update")
    assert result.outcome == (1, "manifest-missing")
    assert "--path DIR --force" in result.diagnostic("manifest-missing")["hint"]


def test_the_hint_names_the_tag_if_the_package_was_added_after_it(geopkg, repo):
    repo.commit(app(), "v1.0.0")
    repo.commit(two_apps("1.0.0"))
    hint = geopkg("install", repo.url, "--path", "x").diagnostic("manifest-missing")["hint"]
    assert "the tag v1.0.0 was searched" in hint


def test_update_fails_if_a_moved_package_is_found_twice(geopkg, write_source):
    source = write_source(under("a", app()) | under("b", app("other")))
    geopkg.ok("install", source, "--all")
    (source / "a").rename(source / "c")
    write(source, under("d", app()))
    assert geopkg("update", "notes").outcome == (2, "several-packages")


def test_a_ref_with_a_package_name_selects_that_package(geopkg, repo):
    repo.commit(two_apps("1.2.0"), "demo-v1.2.0")
    assert geopkg("install", repo.url).outcome == (2, "several-packages")
    assert geopkg.ok("install", repo.url, "--ref", "demo-v1.2.0").actions == {"demo": "installed"}


@pytest.mark.parametrize(("main", "warnings"), [("3.4.2", []), ("3.4.1", ["tag-mismatch"])])
def test_a_tag_that_matches_another_package_gives_no_warning(geopkg, repo, main, warnings):
    repo.commit(two_apps("1.3.1", other=main), "3.4.2")
    assert geopkg.ok("install", repo.url, "--path", "apps/demo").warnings == warnings
