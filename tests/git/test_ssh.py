"""Fetching over ssh, against OpenSSH's sshd."""

import pytest

from support.packages import app, write
from support.servers import wait_until
from support.terminal import run_with_answers


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_with_no_terminal_no_password_is_tried(geopkg, sshd, workdir, monkeypatch, is_wrapped):
    (sshd.folder / "user.pub").write_text("")
    if is_wrapped:
        write(workdir, {"connect": f'#!/bin/sh\nexec {sshd.client} "$@"\n'})
        (workdir / "connect").chmod(0o755)
        monkeypatch.delenv("GIT_SSH_COMMAND")
        monkeypatch.setenv("GIT_SSH", str(workdir / "connect"))
    assert geopkg("install", f"{sshd.url}/a.git").outcome == (3, "source-needs-login")
    assert "[preauth]" in sshd.log()
    assert "Failed" not in sshd.log()


def test_a_passphrase_is_asked_for_once(geopkg, sshd, make_repositories):
    sshd.lock_key("open sesame")
    answers = {"passphrase": "open sesame"}
    code, shown = run_with_answers("install", *make_repositories(3, sshd), "--yes", answers=answers)
    assert (code, shown.count("passphrase")) == (0, 1)
    assert sshd.log().count("Accepted publickey") == 1
    wait_until(lambda: "Disconnected from user" in sshd.log(), seconds=20)


def test_the_users_own_ssh_command_is_kept(geopkg, sshd, repo, git_config, monkeypatch):
    repo.commit(app())
    monkeypatch.delenv("GIT_SSH_COMMAND")
    git_config("core.sshCommand", sshd.client)
    assert geopkg("install", f"{sshd.url}/package.git").outcome == (0,)
