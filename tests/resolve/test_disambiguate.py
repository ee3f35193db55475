"""Pasted sources, through the command."""

import hashlib
import os
import shutil

import pytest

from support.archives import make_zip
from support.packages import app, under, write
from support.repositories import Repository


def both(version):
    return under("apps/demo", app("demo", version=version)) | under("x", app("other"))


@pytest.fixture
def url(repo, https):
    """Without `.git`, as a web page has it."""
    repo.commit(app("demo"), "v1.0.0")
    repo.commit(both("1.1.0"), "v1.1.0")
    repo.git("branch", "feature/x")
    repo.commit(app("demo", version="2.0.0"), "v2.0.0")
    repo.commit(both("3.0.0"))
    return f"{https.url}/package"


def test_each_form_brings_the_version_that_it_names(geopkg, url, git_config, https):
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


def test_what_is_recorded_is_the_address_the_ref_and_the_path(geopkg, repo, url):
    package = geopkg.ok("install", f"{url}/tree/feature/x/apps/demo").package
    assert (package["source"], package["ref"], package["path"]) == (url, "feature/x", "apps/demo")
    assert not geopkg.ok("install", f"{url}/tree/feature/x/apps/demo", "--offline").changed
    repo.git("branch", "--force", "feature/x", "main")
    assert geopkg.ok("update").package["version"] == "3.0.0"


def test_a_branchs_page_is_not_taken_for_a_tag_of_that_name(geopkg, repo, url):
    repo.git("tag", "main", "v1.1.0")
    assert geopkg.ok("install", f"{url}/src/branch/main/apps/demo").package["version"] == "3.0.0"


@pytest.mark.parametrize(
    "name", ["package.git@v1.0.0", "package/tree/v1.0.0", "me@club/package.git"]
)
def test_an_address_that_is_a_repository_keeps_its_meaning(geopkg, workdir, url, https, name):
    Repository(workdir / "served" / name).commit(app("literal"))
    assert geopkg.ok("install", f"{https.url}/{name}").actions == {"literal": "installed"}


def test_nobody_is_asked_to_log_in_at_an_address_that_is_only_a_guess(
    geopkg, url, https, workdir, monkeypatch, git_client
):
    def as_forges_do(request):
        return "@" in request.path and request.reply(401, b"", {"WWW-Authenticate": "Basic"})

    https.intercept = as_forges_do
    (write(workdir, {"ask": f"#!/bin/sh\ntouch {workdir}/asked\n"}) / "ask").chmod(0o755)
    monkeypatch.setenv("GIT_ASKPASS", str(workdir / "ask"))
    assert geopkg.ok("install", f"{url}@v1.0.0").package["version"] == "1.0.0"
    assert not (workdir / "asked").exists()


def test_a_private_repository_with_an_at_sign_is_still_reached(geopkg, workdir, https):
    Repository(workdir / "served/me@club/demo").commit(app())
    https.login = "me:secret"
    write(workdir / "home", {".netrc": "machine 127.0.0.1 login me password secret\n"})
    assert geopkg.ok("install", f"{https.url}/me@club/demo").changed


def test_a_name_that_the_user_has_set_up_keeps_its_meaning(geopkg, url, https, git_config):
    git_config(f"url.{https.url}/.insteadOf", "gitlab:o/")
    assert geopkg.ok("install", "gitlab:o/package#v1.0.0").package["source"] == "gitlab:o/package"


def test_over_ssh_a_ref_is_understood_and_a_host_of_the_users_keeps_its_name(
    geopkg, repo, sshd, git_config
):
    repo.commit(app(), "v1.0.0")
    repo.commit(app(version="2.0.0"), "v2.0.0")
    git_config("url.file:///nowhere/.insteadOf", "https://gitlab.com/")
    with (sshd.folder / "client").open("a") as config:
        config.write(f"Host gitlab\nHostName 127.0.0.1\nPort {sshd.server_address[1]}\n")
    from_home = "~/" + os.path.relpath(repo.folder, sshd.folder)
    for text in (f"git+{sshd.url}/package.git@v1.0.0", f"gitlab:{from_home}#v1.0.0"):
        assert geopkg.ok("validate", text).package["version"] == "1.0.0"


def test_on_disk_what_exists_is_meant(geopkg, repo, url, workdir):
    repo.git("bundle", "create", workdir / "r.bundle", "--all")
    for text in ("r.bundle#v1.0.0", f"{repo.folder}@v1.0.0", f"git+{repo.url}@v1.0.0"):
        assert geopkg.ok("validate", text).package["version"] == "1.0.0"
    write(workdir / "r.bundle#v1.0.0", app("literal"))
    assert geopkg.ok("install", "r.bundle#v1.0.0").actions == {"literal": "installed"}
    assert not geopkg.ok("install", "file:r.bundle#v1.0.0").changed
    assert not geopkg.ok("install", (workdir / "r.bundle#v1.0.0").as_uri()).changed


def test_no_part_of_a_download_is_dropped(geopkg, repo, url, https, workdir):
    repo.git("bundle", "create", workdir / "r.bundle", "--all")
    archive = make_zip(under("a", app()) | under("b", app("other")))
    https.routes |= {"/r.bundle": (workdir / "r.bundle").read_bytes(), "/r.zip": archive}
    write(workdir, {"r.zip": archive})
    assert geopkg.ok("install", f"{https.url}/r.bundle#v1.0.0").package["version"] == "1.0.0"

    digest = hashlib.sha256(archive).hexdigest()
    for address in (f"{https.url}/r.zip", "r.zip", f"file://{workdir}/r.zip"):
        assert geopkg("install", f"{address}#sha256={'0' * 64}").outcome == (5, "sha256-mismatch")
        right = f"{address}#sha256={digest}&subdirectory=a"
        assert geopkg.ok("install", right, "--dry-run").actions == {"notes": "installed"}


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
def test_a_refusal_shows_the_command_that_would_work(geopkg, url, arguments, code, command):
    result = geopkg("install", *arguments.replace("URL", url).split())
    assert result.code == code
    assert f"`geopkg {command.replace('URL', url)}`" in result.json["diagnostics"][-1]["hint"]


@pytest.mark.parametrize("line", ["git clone URL", "demo @ git+URL"])
def test_what_the_shell_has_taken_apart_is_put_together(geopkg, url, line):
    assert geopkg.ok("install", *line.replace("URL", url).split()).package["version"] == "2.0.0"


def test_a_lock_file_knows_what_a_page_meant_with_no_network(geopkg, url, https, project, workdir):
    project(f"{url}/tree/feature/x/apps/demo")
    geopkg.ok("vendor", "stick")
    shutil.rmtree(workdir / "cache")
    requests = https.requests
    package = geopkg.ok("sync", "--locked", "--offline", "--from", "stick").package
    assert (package["source"], package["ref"], https.requests) == (url, "feature/x", requests)
    assert geopkg("sync", "--check", "--locked").outcome == (0,)
    (workdir / "geopkg.lock").unlink()
    assert geopkg("sync", "--check").outcome == (0,)


def test_a_source_to_search_has_no_ref(geopkg, url):
    refused = geopkg("source", "add", f"{url}#v1.0.0").diagnostic("source-invalid")
    assert f"`geopkg source add {url}`" in refused["hint"]


def test_a_name_that_one_offer_has_is_installed(geopkg, repo, new_repo, workdir):
    repo.commit(app("weather"), "v1.0.0")
    repo.commit(app("weather", version="2.0.0"), "v2.0.0")
    geopkg.ok("source", "add", repo.url)
    assert geopkg.ok("install", "weather").package["version"] == "2.0.0"
    assert geopkg.ok("install", "org.example.weather@^1").package["version"] == "1.0.0"
    assert "weather" in geopkg("install", "wether").diagnostic("source-not-found")["hint"]

    rival = new_repo("rival")
    rival.commit(app("weather", id="org.rival.weather"))
    geopkg.ok("source", "add", rival.url)
    assert geopkg("install", "weather").outcome == (2, "name-ambiguous")
    write(workdir / "weather", app("local"))
    assert geopkg.ok("install", "weather").actions == {"local": "installed"}


def test_a_listed_source_keeps_an_at_sign_in_its_path(geopkg):
    url = "http://nas:3000/me@example.org/r.git"
    geopkg.ok("source", "add", url)
    stored = (geopkg.installed / "sources.json").read_text()
    assert url in stored
