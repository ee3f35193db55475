"""The user's git configuration applies to both the built-in client and system git."""

import subprocess

import pytest

from geopkg.git.config import GitConfig
from support.packages import app, write


@pytest.fixture
def url(repo, https):
    repo.commit(app())
    return f"{https.url}/package.git"


def clients_of(server):
    """Return which of the two clients sent requests to the server."""
    return {"geopkg" if "geopkg" in headers["User-Agent"] else "git" for *_, headers in server.log}


@pytest.mark.parametrize(
    ("key", "value", "client"),
    [
        ("http.postBuffer", "524288000", "geopkg"),
        ("http.https://elsewhere.test.cookieFile", "/dev/null", "geopkg"),
        ("http.followRedirects", "initial", "geopkg"),
        ("http.followRedirects", "false", "git"),
        ("http.cookieFile", "/dev/null", "git"),
        ("http.sslVersion", "tlsv1.3", "git"),
        ("http.aSettingOfTheFuture", "true", "git"),
        ("transfer.fsckObjects", "true", "git"),
        ("protocol.version", "0", "git"),
    ],
)
def test_a_setting_that_the_builtin_client_cannot_follow_selects_system_git(
    geopkg, https, url, git_config, key, value, client
):
    git_config(key, value)
    geopkg.ok("install", url)
    assert clients_of(https) == {client}


def test_an_environment_variable_forces_system_git(geopkg, without_git, https, url, monkeypatch):
    monkeypatch.setenv("GEOPKG_SYSTEM_GIT", "1")
    assert "GEOPKG_SYSTEM_GIT" in without_git("install", url).diagnostic("git-missing")["message"]
    geopkg.ok("install", url)
    assert clients_of(https) == {"git"}


def test_without_git_a_setting_that_needs_it_is_named(without_git, url, git_config):
    git_config("http.sslCert", "mine.pem")
    assert "http.sslcert" in without_git("install", url).diagnostic("git-missing")["message"]


def test_without_git_its_configuration_is_still_read(without_git, https, url, git_config):
    git_config(f"url.{https.url}/.insteadOf", "https://github.com/club/")
    assert without_git("install", "github:club/package").outcome == (0,)


@pytest.mark.parametrize("original", ["https://github.com/club/", "git@github.com:club/"])
def test_insteadof_rewrites_the_url(geopkg, https, url, git_config, git_client, original):
    git_config(f"url.{https.url}/.insteadOf", original)
    assert geopkg.ok("install", f"{original}package.git").package["source"].startswith(original)
    assert clients_of(https) == {"geopkg" if git_client == "direct" else "git"}


def test_a_conditional_include_applies_only_to_its_host(
    geopkg, https, url, git_config, workdir, git_client
):
    write(
        workdir, {"club": "[http]\nextraHeader = X-Club: yes\n", "other": "[http]\nproxy = x://\n"}
    )
    git_config(f"includeIf.hasconfig:remote.*.url:{https.url}/**.path", workdir / "club")
    git_config("includeIf.hasconfig:remote.*.url:https://other.test/**.path", workdir / "other")
    geopkg.ok("install", url)
    assert {headers["X-Club"] for *_, headers in https.log} == {"yes"}


def test_a_private_certificate_authority_can_be_set_for_one_host(
    geopkg, https, url, git_config, workdir, monkeypatch, git_client
):
    monkeypatch.delenv("GIT_SSL_CAINFO")
    assert geopkg("install", url).outcome == (3, "git-failed")
    git_config(f"http.{https.url}.sslCAInfo", workdir / "authority.pem")
    assert geopkg("install", url).outcome == (0,)


@pytest.mark.parametrize(
    "url",
    [
        "https://a.test/x.git",
        "https://A.test:443/club/x.git",
        "https://a.test/clubs/x.git",
        "https://me@a.test/club/x.git",
        "https://a.test:8443/x.git",
        "https://b.a.test/club/x.git",
        "https://c.b.a.test/x.git",
        "http://a.test/x.git",
    ],
)
def test_a_setting_applies_to_the_same_urls_as_for_git(git_config, url):
    patterns = ["https://a.test/club/", "https://a.test", "https://*.a.test", "https://me@a.test"]
    git_config("http.proxy", "any")
    for pattern in patterns:
        git_config(f"http.{pattern}.proxy", pattern)

    config = GitConfig.parse(subprocess.check_output(["git", "config", "--list", "--null"]))
    expected = subprocess.check_output(["git", "config", "--get-urlmatch", "http.proxy", url])
    assert config.section_for_url("http", url)["proxy"][-1] == expected.decode().strip()
