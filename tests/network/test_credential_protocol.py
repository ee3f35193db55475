"""Credential helpers that use the newer attributes of git-credential(1), and login schemes."""

import os
import re
import shlex
import subprocess
import sys

import pytest

from support.archives import make_zip
from support.packages import app, read, write
from support.servers import basic_auth_header

CHALLENGES = ['Bearer authority="login.test", note="no NTLM, negotiate here"', 'Basic realm="a"']
BEARER = "capability[]=authtype\nauthtype=Bearer\ncredential=s3cret"
PASSWORD = "username=me\npassword=s3cret"

HELPER = """
import os, pathlib, sys
lines = sys.stdin.buffer.read().decode("ascii", "ignore").splitlines()
log = pathlib.Path(__file__).with_suffix(".log")
with log.open("a") as file:
    print(sys.argv[1], *lines, sep="\\t", file=file)
calls = len(log.read_text().splitlines())
is_interactive = os.environ.get("GIT_ASKPASS") != ""
if sys.argv[1] == "get":
    print({answer})
"""


@pytest.fixture
def new_git(monkeypatch):
    """Puts the git that TEST_NEW_GIT names on the PATH, or skips the test if git is before 2.46."""
    if program := os.environ.get("TEST_NEW_GIT"):
        monkeypatch.setenv("PATH", os.path.dirname(program), prepend=os.pathsep)
    version = subprocess.check_output(["git", "version"], text=True)
    if [int(part) for part in re.findall(r"\d+", version)[:2]] < [2, 46]:
        assert not program, f"TEST_NEW_GIT names {version}"
        pytest.skip("needs git 2.46 or newer; set TEST_NEW_GIT to its path")


@pytest.fixture
def url(web, repo):
    repo.commit(app())
    return f"{web.url}/package.git"


@pytest.fixture
def helper(workdir, git_config):
    """Installs a credential helper that answers with the value of a Python expression.

    The setter returns a function that gives the lines of each call with a certain action.
    """

    def install(answer):
        write(workdir, {"helper.py": HELPER.format(answer=answer), "helper.log": ""})
        command = shlex.join([sys.executable, "-S", str(workdir / "helper.py")])
        git_config("credential.helper", f"!{command}")

        def list_calls(action):
            calls = [line.split("\t") for line in (workdir / "helper.log").read_text().splitlines()]
            return [lines for name, *lines in calls if name == action]

        return list_calls

    return install


def refuse(request, challenges=CHALLENGES):
    request.send_response(401)
    for challenge in challenges:
        request.send_header("WWW-Authenticate", challenge)
    request.send_header("Content-Length", "0")
    request.end_headers()
    return True


def require(header, challenges=CHALLENGES):
    """Return an `intercept` function that refuses requests without this Authorization header."""
    return lambda request: (
        request.headers["Authorization"] != header and refuse(request, challenges)
    )


def git_can_clone(url):
    environment = os.environ | {"GIT_TERMINAL_PROMPT": "0"}
    process = subprocess.run(["git", "clone", url, "clone"], env=environment, capture_output=True)
    return process.returncode == 0


def if_challenged(answer):
    """Return an expression that gives `answer` only if the helper was told all the challenges."""
    expected = [f"wwwauth[]={challenge}" for challenge in CHALLENGES]
    return f"{answer!r} if [x for x in lines if x.startswith('wwwauth')] == {expected} else ''"


def was_fetched_by_git(server):
    return any("geopkg" not in headers["User-Agent"] for *_, headers in server.log)


@pytest.mark.parametrize("userinfo", ["", "me@"])
@pytest.mark.parametrize(
    ("answer", "header"),
    [(BEARER, "Bearer s3cret"), (PASSWORD, basic_auth_header("me:s3cret"))],
    ids=["bearer", "password"],
)
def test_a_helper_is_told_every_challenge(
    new_git, git_client, geopkg, web, url, helper, answer, header, userinfo
):
    helper(if_challenged(answer))
    web.intercept = require(header)
    url = url.replace("//", f"//{userinfo}")
    geopkg.ok("install", url)
    assert was_fetched_by_git(web) == (git_client == "system git")
    assert git_can_clone(url)


def test_a_token_works_for_a_download_and_is_not_kept(new_git, geopkg, web, helper):
    helper(if_challenged(BEARER))
    web.intercept = require("Bearer s3cret")
    web.routes["/a.zip"] = make_zip(app())
    assert "s3cret" not in geopkg.ok("install", f"{web.url}/a.zip").out
    assert not any(b"s3cret" in data for data in read(geopkg.root).values())


def test_a_token_from_a_helper_does_not_make_the_name_in_the_url_an_account(
    new_git, geopkg, web, url, helper
):
    helper(repr(BEARER))
    web.intercept = require("Bearer s3cret")
    geopkg.ok("install", url.replace("//", "//old-token@"))
    assert geopkg.records()["notes"]["source"] == url


@pytest.mark.parametrize(("action", "header"), [("store", "Bearer s3cret"), ("erase", "other")])
def test_a_helper_is_told_the_outcome_as_git_tells_it(
    new_git, geopkg, web, url, helper, action, header
):
    def intercept(request):
        sent = request.headers["Authorization"]
        return sent != header and refuse(request, ["Bearer error=invalid"] if sent else CHALLENGES)

    list_calls = helper(repr(f"capability[]=state\n{BEARER}\nephemeral=1\nstate[]=mine:1"))
    web.intercept = intercept
    assert (geopkg("install", url).code == 0) == git_can_clone(url) == (action == "store")
    from_geopkg, from_git = list_calls(action)
    assert from_geopkg == from_git
    assert {"credential=s3cret", "ephemeral=1", "state[]=mine:1"} < set(from_geopkg)


def test_a_helper_is_asked_once_for_a_host(new_git, geopkg, web, helper, make_repositories):
    list_calls = helper(repr(f"{BEARER}\nephemeral=1"))
    web.intercept = require("Bearer s3cret")
    geopkg.ok("install", *make_repositories(4, web))
    assert [len(list_calls(action)) for action in ("get", "store", "erase")] == [1, 1, 0]


def test_a_token_that_is_good_for_one_repository_is_renewed_for_the_next(
    new_git, geopkg, web, helper, make_repositories
):
    owners = {}

    def intercept(request):
        token, repository = request.headers["Authorization"], request.path.split("/")[1]
        return (not token or owners.setdefault(token, repository) != repository) and refuse(request)

    list_calls = helper(f"{BEARER!r} + str(calls) + '\\nephemeral=1'")
    web.intercept = intercept
    geopkg.ok("install", *make_repositories(4, web))
    assert list_calls("erase") == []


def test_a_password_that_expires_during_a_fetch_is_renewed(geopkg, web, url, helper):
    used = set()

    def intercept(request):
        header = request.headers["Authorization"]
        is_valid = header and header not in used
        used.add(header)
        return not is_valid and refuse(request)

    helper(f"{PASSWORD!r} + str(calls)")
    web.intercept = intercept
    geopkg.ok("install", url)


def test_a_working_password_is_kept_when_one_repository_refuses_it(
    geopkg, web, helper, make_repositories
):
    first, second = make_repositories(2, web)
    web.login = "me:s3cret"
    web.intercept = lambda request: (
        request.path.startswith("/p0") and b"fetch" in request.body and refuse(request)
    )
    list_calls = helper(repr(PASSWORD))
    assert geopkg("install", first).errors == ["source-needs-login"]
    assert list_calls("erase") == []
    geopkg.ok("install", second)


@pytest.mark.parametrize("userinfo", ["", "me@"])
@pytest.mark.parametrize("condition", ["True", "is_interactive"])
def test_a_login_in_two_stages_works(
    new_git, git_client, geopkg, web, url, helper, userinfo, condition
):
    def intercept(request):
        sent = request.headers["Authorization"]
        challenge = "Stages nonce" if sent == "Stages one" else "Stages"
        return sent != "Stages two" and refuse(request, [challenge])

    start = "capability[]=authtype\ncapability[]=state\nauthtype=Stages\n"
    first, second = f"{start}credential=one\nstate[]=a\ncontinue=1", f"{start}credential=two"
    is_second = "{'state[]=a', 'wwwauth[]=Stages nonce'} < set(lines)"
    list_calls = helper(f"({second!r} if {is_second} else {first!r}) if {condition} else ''")
    web.intercept = intercept
    url = url.replace("//", f"//{userinfo}")
    geopkg.ok("install", url)
    assert list_calls("erase") == []
    assert not any("credential=one" in lines for lines in list_calls("store"))
    assert git_can_clone(url)


def test_a_helper_need_not_announce_its_capability(new_git, git_client, geopkg, web, url, helper):
    helper(repr("authtype=Bearer\ncredential=s3cret"))
    web.intercept = require("Bearer s3cret")
    geopkg.ok("install", url)
    assert git_can_clone(url)


def test_a_token_that_needed_the_user_reaches_git_after_a_fallback(
    new_git, geopkg, web, url, helper
):
    def intercept(request):
        is_builtin = "geopkg" in request.headers["User-Agent"]
        return require("Bearer s3cret")(request) or (is_builtin and request.reply(200, b"a page"))

    list_calls = helper(f"{BEARER!r} if is_interactive else ''")
    web.intercept = intercept
    geopkg.ok("install", url)
    assert was_fetched_by_git(web)
    assert len(list_calls("store")) == 1


def test_a_name_in_the_url_works_when_git_may_not_prompt(
    new_git, git_client, geopkg, web, url, helper, git_config
):
    git_config("credential.interactive", "false")
    helper(repr(PASSWORD))
    web.login = "me:s3cret"
    url = url.replace("//", "//me@")
    geopkg.ok("install", url)
    assert git_can_clone(url)


@pytest.mark.parametrize("userinfo", ["", "me@"])
def test_a_login_is_found_when_only_posts_need_one(git_client, geopkg, web, url, helper, userinfo):
    helper(repr(PASSWORD))
    check = require(basic_auth_header("me:s3cret"), ["Basic"])
    web.intercept = lambda request: request.command == "POST" and check(request)
    url = url.replace("//", f"//{userinfo}")
    geopkg.ok("install", url)
    assert git_can_clone(url)


def test_any_git_can_use_a_helper_that_adapts_to_it(git_client, geopkg, web, url, helper):
    helper(f"{BEARER!r} if 'capability[]=authtype' in lines else {PASSWORD!r}")
    accepted = ("Bearer s3cret", basic_auth_header("me:s3cret"))
    web.intercept = lambda request: (
        request.headers["Authorization"] not in accepted and refuse(request)
    )
    geopkg.ok("install", url)


def test_challenges_stay_out_of_error_messages(new_git, git_client, geopkg, web, url):
    web.intercept = refuse
    result = geopkg("install", url)
    assert result.errors == ["source-needs-login"]
    assert "wwwauth" not in result.out


@pytest.mark.parametrize(
    "challenges",
    [["Basic a\r\n host=other.test"], ['Basic realm="caf\xe9"'], ["Basic " + "a" * 50_000] * 3],
    ids=["folded", "latin-1", "long"],
)
def test_an_odd_challenge_does_not_disturb_the_helper(
    new_git, geopkg, web, url, helper, challenges
):
    list_calls = helper(repr(PASSWORD))
    web.intercept = require(basic_auth_header("me:s3cret"), challenges)
    geopkg.ok("install", url)
    assert f"host={web.url.removeprefix('http://')}" in list_calls("get")[0]


@pytest.mark.parametrize("challenges", [["Negotiate", "Basic"], ['Negotiate, Basic realm="a"']])
def test_basic_is_used_when_offered_beside_negotiate(
    geopkg, without_git, web, url, workdir, challenges
):
    write(workdir / "home", {".netrc": "machine 127.0.0.1 login me password s3cret"})
    web.intercept = require(basic_auth_header("me:s3cret"), challenges)
    web.routes["/a.zip"] = make_zip(app())
    geopkg.ok("validate", f"{web.url}/a.zip")
    assert without_git("validate", url).code == 0
    geopkg.ok("install", url)


def test_a_download_that_offers_only_negotiate_says_so(geopkg, web):
    web.intercept = lambda request: refuse(request, ["Negotiate", "NTLM"])
    result = geopkg("install", f"{web.url}/a.zip")
    assert "Negotiate" in result.diagnostic("source-needs-login")["message"]


@pytest.mark.parametrize("userinfo", ["", "me:s3cret@"])
def test_git_chooses_a_scheme_that_geopkg_lacks(geopkg, web, url, helper, userinfo):
    def intercept(request):
        is_digest = (request.headers["Authorization"] or "").startswith('Digest username="me"')
        return not is_digest and refuse(request, ['Digest realm="a", nonce="b"', 'Basic realm="a"'])

    list_calls = helper(repr(PASSWORD))
    web.intercept = intercept
    geopkg.ok("install", url.replace("//", f"//{userinfo}"))
    assert list_calls("erase") == []


def test_an_entered_password_works_when_basic_is_offered_beside_negotiate(geopkg, web, url, helper):
    list_calls = helper(f"{PASSWORD!r} if is_interactive else ''")
    web.intercept = require(basic_auth_header("me:s3cret"), ["Negotiate", 'Basic realm="a"'])
    geopkg.ok("install", url)
    assert len(list_calls("store")) == 1
    assert git_can_clone(url)


def test_a_wrong_password_for_posts_is_reported_as_a_failed_login(
    git_client, geopkg, web, url, helper, no_retry_delays
):
    helper(repr(PASSWORD))
    web.intercept = lambda request: request.command == "POST" and refuse(request, ["Basic"])
    assert geopkg("install", url).errors == ["source-needs-login"]
