"""geopkg can log in with any .netrc file that git can log in with."""

import os
import subprocess

import pytest

from support.archives import make_zip
from support.packages import app, write

ENTRY = b"machine 127.0.0.1 login me password s3cret\n"


@pytest.fixture
def private_url(web, repo):
    repo.commit(app())
    web.login = "me:s3cret"
    return f"{web.url}/package.git"


def git_can_log_in(url):
    environment = os.environ | {"GIT_TERMINAL_PROMPT": "0"}
    process = subprocess.run(["git", "ls-remote", url], env=environment, capture_output=True)
    return process.returncode == 0


@pytest.mark.parametrize(
    ("content", "password"),
    [
        (ENTRY, "s3cret"),
        (b"#comment\n" + ENTRY, "s3cret"),
        (b"machine other login a password b\n\n# the club's machine\n" + ENTRY, "s3cret"),
        (b"# caf\xe9\n" + ENTRY, "s3cret"),
        (b"machine 127.0.0.1 port 80 protocol http login me password s3cret\n", "s3cret"),
        (b"MACHINE 127.0.0.1\r\n\tLOGIN me\r\n\tPASSWORD s3cret\r\n", "s3cret"),
        (b"macdef init\nmachine 127.0.0.1 login x password y\n\n" + ENTRY, "s3cret"),
        (b"machine other login a password b\ndefault login me password s3cret", "s3cret"),
        (rb"machine 127.0.0.1 login me password a\b\\c", r"a\b\\c"),
        (b"machine 127.0.0.1 login me password a#b\"c'd # note", "a#b\"c'd"),
        ("machine 127.0.0.1 login me password sé\u00a0cret".encode(), "sé\u00a0cret"),
    ],
)
def test_a_netrc_that_works_for_git_works_for_geopkg(
    geopkg, web, private_url, workdir, content, password
):
    web.login = f"me:{password}"
    write(workdir / "home", {".netrc": content})
    assert git_can_log_in(private_url)
    geopkg.ok("install", private_url)


@pytest.mark.parametrize(
    ("content", "password"),
    [
        (rb'machine 127.0.0.1 login me password "a b\"c"', 'a b"c'),
        (rb"machine 127.0.0.1 login me password a\ b", "a b"),
        (b"machine 127.0.0.1 login me password #1", "#1"),
        (b"machine 127.0.0.1\flogin me\vpassword s3cret", "s3cret"),
        (ENTRY.decode().encode("utf-16"), "s3cret"),
        (ENTRY.decode().encode("utf-8-sig"), "s3cret"),
        (b'machine other login a password "unclosed\n' + ENTRY, "s3cret"),
        (b"machine 127.0.0.1 login me password old\n" + ENTRY, "s3cret"),
    ],
)
def test_a_netrc_that_some_versions_of_git_reject_still_works(
    geopkg, web, private_url, workdir, content, password
):
    web.login = f"me:{password}"
    write(workdir / "home", {".netrc": content})
    geopkg.ok("install", private_url)


def test_the_name_in_the_url_chooses_the_entry(geopkg, private_url, workdir):
    write(workdir / "home", {".netrc": ENTRY + b"machine 127.0.0.1 login you password other"})
    geopkg.ok("install", private_url.replace("//", "//me@"))


def test_a_download_logs_in_with_the_windows_file_name(geopkg, web, private_url, workdir):
    web.routes["/notes.zip"] = make_zip(app())
    write(workdir / "home", {"_netrc": b"#comment\n" + ENTRY})
    geopkg.ok("install", f"{web.url}/notes.zip")


def test_another_hosts_password_is_never_sent(geopkg, web, private_url, workdir):
    write(
        workdir / "home", {".netrc": b"machine 127.0.0.1\nmachine other login me password s3cret"}
    )
    assert geopkg("install", private_url).outcome == (3, "source-needs-login")
    assert not any(headers["Authorization"] for *_, headers in web.log)


@pytest.mark.usefixtures("git_client")
@pytest.mark.parametrize("ending", ['password "s3cret', "password"])
def test_the_error_names_the_malformed_line(geopkg, private_url, workdir, ending):
    write(workdir / "home", {".netrc": f"# mine\nmachine 127.0.0.1\nlogin me {ending}\n"})
    result = geopkg("install", private_url)
    assert result.outcome == (3, "source-needs-login")
    assert f"line 3 of {workdir}/home/.netrc" in result.diagnostic("source-needs-login")["message"]
    assert "s3cret" not in result.out
