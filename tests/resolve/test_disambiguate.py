"""How commands interpret pasted URLs that can be read in more than one way."""

import hashlib
import os
import shutil

import pytest

from support.archives import make_zip
from support.packages import app, under, write
from support.repositories import Repository


def two_apps(version):
    """Return the files of the apps `demo`, at this version, and `other`."""
    return under("apps/demo", app("demo", version=version)) | under("x", app("other"))


@pytest.fixture
def url(repo, https):
    """The URL of a repository with several tags and branches, without `.git` as in a browser."""
    repo.commit(app("demo"), "v1.0.0")
    repo.commit(two_apps("1.1.0"), "v1.1.0")
    repo.git("branch", "feature/x")
    repo.commit(app("demo", version="2.0.0"), "v2.0.0")
    repo.commit(two_apps("3.0.0"))
    return f"{https.url}/package"


def test_each_url_form_installs_the_version_it_names(geopkg, url, git_config, https):
    git_config(f"url.{https.url}/.insteadOf", "https://github.com/o/")
    git_config(f"url.{https.url}/.insteadOf", "https://gitlab.com/o/")
    for text, version in {
        f"{url}#v1.0.0": "1.0.0",
        f"{url}@v1.0.0": "1.0.0",
        f"git+{url}.git@v1.1.0#egg=demo": "1.1.0",
        f"{url}.git@main#subdirectory=apps/demo": "3.0.0",
        f"{url}#readme": "2.0.0",
        f"{url}#demo@1.1.0": "1.1.0",
        "github:o/package#semver:~1.0": "1.0.0",
        "gitlab:o/package#v1.0.0": "1.0.0",
        f"{url}/tree/main/apps/demo": "3.0.0",
        f"{url}/tree/feature/x/apps/demo": "1.1.0",
        f"{url}/-/blob/main/apps/demo/main.js#L1": "3.0.0",
        f"{url}/src/branch/feature/x/apps/demo": "1.1.0",
        f"{url}/releases/tag/v1.0.0": "1.0.0",
    }.items():
        assert geopkg.ok("install", text, "--dry-run").package["version"] == version, text


def test_a_page_url_is_saved_as_address_ref_and_path(geopkg, repo, url):
    package = geopkg.ok("install", f"{url}/tree/feature/x/apps/demo").package
    assert (package["source"], package["ref"], package["path"]) == (url, "feature/x", "apps/demo")
    assert not geopkg.ok("install", f"{url}/tree/feature/x/apps/demo", "--offline").changed
    repo.git("branch", "--force", "feature/x", "main")
    assert geopkg.ok("update").package["version"] == "3.0.0"


def test_a_branch_page_selects_the_branch_over_a_tag_of_the_same_name(geopkg, repo, url):
    repo.git("tag", "main", "v1.1.0")
    assert geopkg.ok("install", f"{url}/src/branch/main/apps/demo").package["version"] == "3.0.0"


@pytest.mark.parametrize(
    "name", ["package.git@v1.0.0", "package/tree/v1.0.0", "me@club/package.git"]
)
def test_a_url_is_not_split_if_a_repository_exists_there(geopkg, workdir, url, https, name):
    Repository(workdir / "served" / name).commit(app("literal"))
    assert geopkg.ok("install", f"{https.url}/{name}").actions == {"literal": "installed"}


def test_a_guessed_address_does_not_prompt_for_a_login(
    geopkg, url, https, workdir, monkeypatch, git_client
):
    def demand_login_for_unknown_path(request):
        return "@" in request.path and request.reply(401, b"", {"WWW-Authenticate": "Basic"})

    https.intercept = demand_login_for_unknown_path
    (write(workdir, {"ask": f"#!/bin/sh\ntouch {workdir}/asked\n"}) / "ask").chmod(0o755)
    monkeypatch.setenv("GIT_ASKPASS", str(workdir / "ask"))
    assert geopkg.ok("install", f"{url}@v1.0.0").package["version"] == "1.0.0"
    assert not (workdir / "asked").exists()


def test_a_private_repository_with_an_at_sign_is_still_reached(geopkg, workdir, https):
    Repository(workdir / "served/me@club/demo").commit(app())
    https.login = "me:secret"
    write(workdir / "home", {".netrc": "machine 127.0.0.1 login me password secret\n"})
    assert geopkg.ok("install", f"{https.url}/me@club/demo").changed


def test_a_git_url_alias_overrides_the_gitlab_shorthand(geopkg, url, https, git_config):
    git_config(f"url.{https.url}/.insteadOf", "gitlab:o/")
    assert geopkg.ok("install", "gitlab:o/package#v1.0.0").package["source"] == "gitlab:o/package"


def test_ssh_urls_and_ssh_host_aliases_accept_a_ref(geopkg, repo, sshd, git_config):
    repo.commit(app(), "v1.0.0")
    repo.commit(app(version="2.0.0"), "v2.0.0")
    git_config("url.file:///nowhere/.insteadOf", "https://gitlab.com/")
    with (sshd.folder / "client").open("a") as config:
        config.write(f"Host gitlab\nHostName 127.0.0.1\nPort {sshd.server_address[1]}\n")
    from_home = "~/" + os.path.relpath(repo.folder, sshd.folder)
    for text in (f"git+{sshd.url}/package.git@v1.0.0", f"gitlab:{from_home}#v1.0.0"):
        assert geopkg.ok("validate", text).package["version"] == "1.0.0"


def test_a_local_path_is_split_at_a_ref_unless_the_whole_path_exists(geopkg, repo, url, workdir):
    repo.git("bundle", "create", workdir / "r.bundle", "--all")
    for text in ("r.bundle#v1.0.0", f"{repo.folder}@v1.0.0", f"git+{repo.url}@v1.0.0"):
        assert geopkg.ok("validate", text).package["version"] == "1.0.0"
    write(workdir / "r.bundle#v1.0.0", app("literal"))
    assert geopkg.ok("install", "r.bundle#v1.0.0").actions == {"literal": "installed"}
    assert not geopkg.ok("install", "file:r.bundle#v1.0.0").changed
    assert not geopkg.ok("install", (workdir / "r.bundle#v1.0.0").as_uri()).changed


def test_a_file_url_fragment_sets_the_ref_checksum_and_path(geopkg, repo, url, https, workdir):
    repo.git("bundle", "create", workdir / "r.bundle", "--all")
    archive = make_zip(under("a", app()) | under("b", app("other")))
    https.routes |= {"/r.bundle": (workdir / "r.bundle").read_bytes(), "/r.zip": archive}
    write(workdir, {"r.zip": archive})
    assert geopkg.ok("install", f"{https.url}/r.bundle#v1.0.0").package["version"] == "1.0.0"

    digest = hashlib.sha256(archive).hexdigest()
    for address in (f"{https.url}/r.zip", "r.zip", f"file://{workdir}/r.zip"):
        assert geopkg("install", f"{address}#sha256={'0' * 64}").outcome == (5, "sha256-mismatch")
        with_checksum = f"{address}#sha256={digest}&subdirectory=a"
        assert geopkg.ok("install", with_checksum, "--dry-run").actions == {"notes": "installed"}


@pytest.mark.parametrize(
    ("arguments", "code", "command"),
    [
        ("URL#v1.0.0 --ref v2.0.0", 2, "install URL --ref v2.0.0"),
        ("URL/tree/main/apps/demo --path x", 2, "install URL --ref main --path x"),
        ("URL/issues/1", 2, "install URL"),
        ("URL#egg=nonesuch", 2, "install URL"),
        ("URL#usage", 3, "install URL"),
        ("URL/a/stars", 3, "install URL/a"),
        ("tea clone o/r", 2, "install https://HOST/o/r"),
        ("owner/name", 3, "install github:owner/name"),
        ("git.example.org/o/r", 3, "install https://git.example.org/o/r"),
        ("URL/blob/main/a.zip", 3, "install URL/raw/main/a.zip"),
    ],
)
def test_a_rejected_source_suggests_a_corrected_command(geopkg, url, arguments, code, command):
    result = geopkg("install", *arguments.replace("URL", url).split())
    assert result.code == code
    assert f"`geopkg {command.replace('URL', url)}`" in result.json["diagnostics"][-1]["hint"]


@pytest.mark.parametrize("line", ["git clone URL", "demo @ git+URL"])
def test_an_unquoted_pasted_command_is_read_as_one_source(geopkg, url, line):
    assert geopkg.ok("install", *line.replace("URL", url).split()).package["version"] == "2.0.0"


def test_a_locked_page_url_syncs_offline(geopkg, url, https, project, workdir):
    project(f"{url}/tree/feature/x/apps/demo")
    geopkg.ok("vendor", "stick")
    shutil.rmtree(workdir / "cache")
    requests = https.requests
    package = geopkg.ok("sync", "--locked", "--offline", "--from", "stick").package
    assert (package["source"], package["ref"], https.requests) == (url, "feature/x", requests)
    assert geopkg("sync", "--check", "--locked").outcome == (0,)
    (workdir / "geopkg.lock").unlink()
    assert geopkg("sync", "--check").outcome == (0,)


def test_source_add_rejects_a_url_with_a_ref(geopkg, url):
    refused = geopkg("source", "add", f"{url}#v1.0.0").diagnostic("source-invalid")
    assert f"`geopkg source add {url}`" in refused["hint"]


def test_a_name_is_installed_from_a_source_only_if_it_is_unambiguous(
    geopkg, repo, new_repo, workdir
):
    repo.commit(app("weather"), "v1.0.0")
    repo.commit(app("weather", version="2.0.0"), "v2.0.0")
    geopkg.ok("source", "add", repo.url)
    assert geopkg.ok("install", "weather").package["version"] == "2.0.0"
    assert geopkg.ok("install", "org.example.weather@^1").package["version"] == "1.0.0"
    assert "weather" in geopkg("install", "wether").diagnostic("source-not-found")["hint"]

    other_repo = new_repo("rival")
    other_repo.commit(app("weather", id="org.rival.weather"))
    geopkg.ok("source", "add", other_repo.url)
    assert geopkg("install", "weather").outcome == (2, "name-ambiguous")
    write(workdir / "weather", app("local"))
    assert geopkg.ok("install", "weather").actions == {"local": "installed"}


def test_source_add_keeps_an_at_sign_in_the_url_path(geopkg):
    url = "http://nas:3000/me@example.org/r.git"
    geopkg.ok("source", "add", url)
    stored = (geopkg.installed / "sources.json").read_text()
    assert url in stored
