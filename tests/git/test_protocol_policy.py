"""geopkg obeys the user's git policy on protocols, whichever way it fetches."""

import subprocess

import pytest

from geopkg.git.command import GitCommand
from geopkg.git.config import GitConfig
from geopkg.git.protocol_policy import restrict_protocols
from support.packages import app

REFUSED = (3, "protocol-not-allowed")


@pytest.fixture(autouse=True)
def package(repo):
    repo.commit(app())


@pytest.mark.usefixtures("git_client")
@pytest.mark.parametrize(
    ("settings", "is_allowed"),
    [
        ({"protocol.http.allow": "never"}, False),
        ({"protocol.allow": "Never"}, False),
        ({"protocol.allow": "never", "protocol.http.allow": "always"}, True),
        ({"protocol.https.allow": "never"}, True),
        ({"protocol.http.allow": "user"}, True),
        ({"protocol.http.allow": "user", "GIT_PROTOCOL_FROM_USER": "0"}, False),
        ({"GIT_ALLOW_PROTOCOL": "https:ssh"}, False),
        ({"GIT_ALLOW_PROTOCOL": "http", "protocol.http.allow": "never"}, True),
    ],
)
def test_the_verdict_is_the_same_as_gits(
    geopkg, web, git_config, monkeypatch, settings, is_allowed
):
    for name, value in settings.items():
        set_value = monkeypatch.setenv if name.isupper() else git_config
        set_value(name, value)
    url = f"{web.url}/package.git"

    assert geopkg("install", url).outcome == ((0,) if is_allowed else REFUSED)
    assert bool(web.requests) == is_allowed
    by_git = subprocess.run(["git", "ls-remote", url], capture_output=True)
    assert (by_git.returncode == 0) == is_allowed


def test_every_kind_of_git_source_can_be_forbidden(geopkg, repo, daemon, workdir, git_config):
    repo.git("bundle", "create", workdir / "package.bundle", "--all")
    git_config("protocol.allow", "never")
    for source in (
        [f"{daemon.url}/package.git"],
        ["git@127.0.0.1:package.git"],
        [repo.url],
        [repo.folder, "--ref", "main"],
        ["package.bundle"],
    ):
        assert geopkg("install", *source).outcome == REFUSED
    assert daemon.connections == 0
    geopkg.ok("install", repo.folder)


def test_the_policy_applies_without_git_too(without_git, web, git_config):
    git_config("protocol.http.allow", "never")
    assert without_git("install", f"{web.url}/package.git").outcome == REFUSED


def test_the_policy_applies_to_the_rewritten_address(geopkg, web, https, git_config):
    git_config("protocol.http.allow", "never")
    git_config(f"url.{https.url}/.insteadOf", f"{web.url}/")
    geopkg.ok("install", f"{web.url}/package.git")


@pytest.mark.usefixtures("git_client")
@pytest.mark.parametrize("policy", ["never", "user"])
def test_a_redirect_cannot_lead_to_a_forbidden_protocol(geopkg, web, https, git_config, policy):
    web.intercept = lambda request: request.reply(301, b"", {"Location": https.url + request.path})
    git_config("protocol.https.allow", policy)
    assert geopkg("install", f"{web.url}/package.git").code == 3
    assert https.requests == 0


def test_the_policy_cannot_allow_a_remote_helper(geopkg, workdir, git_config, monkeypatch):
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "ext:https")
    git_config(f"url.ext::touch {workdir}/ran .insteadOf", "https://127.0.0.1:1/")
    assert geopkg("install", "https://127.0.0.1:1/package.git").code == 3
    assert not (workdir / "ran").exists()


def test_a_ban_on_passwords_in_urls_is_obeyed(geopkg, web, git_config):
    git_config("transfer.credentialsInUrl", "die")
    url = f"{web.url}/package.git"
    assert geopkg("install", url.replace("//", "//me:secret@")).outcome == (3, "git-failed")
    assert web.requests == 0
    geopkg.ok("install", url)


def test_git_is_not_redirected_to_a_protocol_that_only_the_user_may_choose(
    geopkg, web, https, git_config, monkeypatch
):
    https.intercept = lambda request: request.reply(301, b"", {"Location": web.url + request.path})
    git_config("protocol.http.allow", "user")
    monkeypatch.setenv("GEOPKG_SYSTEM_GIT", "1")
    assert geopkg("install", f"{https.url}/package.git").code == 3
    assert web.requests == 0


def test_a_downloaded_bundle_is_not_a_git_transfer(geopkg, repo, web, workdir, git_config):
    repo.git("bundle", "create", workdir / "package.bundle", "--all")
    web.routes["/package.bundle"] = (workdir / "package.bundle").read_bytes()
    git_config("protocol.file.allow", "never")
    geopkg.ok("install", f"{web.url}/package.bundle")


def test_git_may_read_a_bundle_at_a_windows_path():
    command = restrict_protocols(GitCommand(["fetch"]), r"C:\Users\me\notes.bundle", GitConfig([]))
    assert "file" in command.environment["GIT_ALLOW_PROTOCOL"].split(":")
