"""Installing from git repositories, over each transport and with both clients."""

import os
import shutil

import pytest

from support.links import NetworkLink
from support.packages import ABSENT, app, read, under, write
from support.packages import Link as SymbolicLink
from support.repositories import Repository
from support.servers import get_server_fixture


@pytest.fixture(params=["https", "https by git", "ssh", "git", "file"])
def url(request, repo):
    """The URL of `repo`, over each transport and client."""
    if request.param == "file":
        return repo.url
    return f"{get_server_fixture(request).url}/package.git"


@pytest.fixture
def releases(repo):
    """Commit several versions, and return the commit of each tag and of `main`."""
    tags = ("v1.2.0", "v1.9.0", "1.10.0", "v2.0.0-rc1")
    commits = {tag: repo.commit(app(version=tag.lstrip("v")), tag) for tag in tags}
    return commits | {"main": repo.commit(app(version="3.0.0"))}


def test_a_ref_is_a_tag_a_branch_a_commit_or_a_range(geopkg, url, releases):
    for ref, version in {
        None: "1.10.0",
        "v1.2.0": "1.2.0",
        "1.9.0": "1.9.0",
        "main": "3.0.0",
        "HEAD": "3.0.0",
        "^1.2": "1.10.0",
        "~1.2": "1.2.0",
        ">=1.3 <1.10": "1.9.0",
        "v2.0.0-rc1": "2.0.0-rc1",
        releases["v1.9.0"]: "1.9.0",
        releases["v1.2.0"][:8]: "1.2.0",
    }.items():
        result = geopkg.ok("install", url, *(["--ref", ref] if ref else []))
        assert result.package["version"] == version, ref


@pytest.mark.parametrize("url", ["https", "https by git", "file"], indirect=True)
def test_a_ref_is_whatever_git_resolves(geopkg, repo, url):
    repo.commit(app(), "v1.0.0", annotated=True)
    repo.git("checkout", "--quiet", "--detach")
    repo.git("update-ref", "refs/pull/7/head", repo.commit(app(files={"pull": ""})))
    repo.git("update-ref", "refs/remotes/origin/side", repo.commit(app(files={"side": ""})))
    repo.git("checkout", "--quiet", "main")
    repo.git("checkout", "--quiet", "-b", "topic")
    repo.commit(app(files={"topic": ""}))
    repo.git("checkout", "--quiet", "main")
    repo.git("merge", "--no-ff", "--message=Merge", "topic")
    described = repo.git("describe", "topic")

    names = "refs/pull/7/head pull/7/head origin/side heads/topic tags/v1.0.0 @ v1.0.0^{}"
    for ref in (*names.split(), "main^2", "HEAD^2~1", "origin/side^", described):
        commit = geopkg.ok("install", url, "--ref", ref).package["commit_hash"]
        assert commit == repo.git("rev-parse", f"{ref}^{{commit}}"), ref


@pytest.mark.parametrize("ref", ["mian", "main~9", "^4", "0" * 40, "abcdef1"])
def test_a_missing_ref_exits_3(geopkg, repo, url, ref):
    repo.commit(app(), "v1.0.0")
    assert geopkg("install", url, "--ref", ref).outcome == (3, "ref-not-found")
    assert not geopkg.root.exists()


def test_an_empty_repository_is_reported(geopkg, url):
    assert "empty" in geopkg("install", url).diagnostic("ref-not-found")["message"]


def test_the_default_branch_may_have_any_name(geopkg, repo, url):
    repo.commit(app())
    repo.git("checkout", "--quiet", "-b", "trunk")
    commit = repo.commit(app(version="2.0.0"))
    assert geopkg("install", url).package["commit_hash"] == commit


def test_an_annotated_tag_records_the_commit(geopkg, repo, web, git_client):
    commit = repo.commit(app(), "v1.0.0", annotated=True)
    web.speaks_version_2 = False
    assert geopkg("install", f"{web.url}/package.git").package["commit_hash"] == commit


@pytest.mark.parametrize("is_old_server", [False, True])
def test_a_commit_that_no_ref_points_to_is_fetched(geopkg, repo, web, is_old_server, git_client):
    commit = repo.commit(app())
    repo.commit(app(version="2.0.0"))
    web.speaks_version_2 = not is_old_server
    result = geopkg.ok("install", f"{web.url}/package.git", "--ref", commit)
    assert result.package["version"] == "1.0.0"


def test_a_repository_with_sha256_ids_works(geopkg, workdir, url):
    repo = Repository(workdir / "served" / "modern.git", "--object-format=sha256")
    first = repo.commit(app())
    commit = repo.commit(app(version="2.0.0"))
    url = url.replace("package.git", "modern.git")
    assert geopkg("install", url).package["commit_hash"] == commit
    assert geopkg("install", url, "--ref", first[:10]).package["commit_hash"] == first


def test_a_missing_repository_is_reported(geopkg, url):
    assert geopkg("install", url.replace("package.git", "gone.git")).outcome == (
        3,
        "source-not-found",
    )


def test_links_and_odd_names_are_read_as_committed(geopkg, repo, url):
    files = {
        "ré sumé/ü.txt": "a",
        "empty": "",
        "lib/a.txt": "a",
        "b.txt": SymbolicLink("lib/a.txt"),
    }
    repo.commit(app(files=files))
    geopkg.ok("install", url)
    installed = read(geopkg.installed / "notes")
    assert [installed[name] for name in files] == [b"a", b"", b"a", b"a"]


def test_history_is_not_downloaded(geopkg, repo, web, git_client):
    repo.commit(app(files={"old.bin": os.urandom(500_000)}))
    repo.commit(app())
    geopkg.ok("install", f"{web.url}/package.git")
    assert web.bytes_sent < 50_000


@pytest.mark.parametrize("options", [["--path", "one"], []])
def test_other_files_are_not_downloaded_where_the_server_can_filter(
    geopkg, repo, web, options, git_client
):
    repo.commit(under("one", app()) | {"two/big.bin": os.urandom(500_000)})
    repo.git("config", "uploadpack.allowFilter", "true")
    geopkg.ok("install", f"{web.url}/package.git", *options)
    assert web.bytes_sent < 50_000
    assert geopkg("verify").code == 0


def test_a_server_that_filters_but_sends_no_single_blob_still_works(geopkg, repo, web, git_client):
    repo.commit(under("one", app()))
    repo.git("config", "uploadpack.allowFilter", "true")
    web.speaks_version_2 = False
    assert geopkg("install", f"{web.url}/package.git").outcome == (0,)


def test_bytes_are_as_committed_and_no_hook_or_filter_runs(geopkg, repo, url, workdir):
    files = {"a.txt": b"one\ntwo\n", ".gitattributes": "a.txt eol=crlf filter=x export-ignore\n"}
    repo.commit(app(files=files))
    hook = write(workdir / "hooks", {"reference-transaction": f"#!/bin/sh\ntouch {workdir}/ran\n"})
    (hook / "reference-transaction").chmod(0o755)
    config = f'[core]\nautocrlf=true\nhooksPath={hook}\n[filter "x"]\nsmudge=touch {workdir}/ran\n'
    write(workdir / "home", {".gitconfig": config})

    geopkg.ok("install", url, "--ref", repo.head()[:8])
    assert read(geopkg.installed / "notes", skip=())["a.txt"] == b"one\ntwo\n"
    assert not (workdir / "ran").exists()
    assert not (geopkg.installed / "notes" / ".git").exists()


def test_a_needed_file_in_a_submodule_names_that_cause(geopkg, repo, url):
    commit = repo.commit(app(entry_points={"gui": "lib/main.js"}, files={"main.js": ABSENT}))
    repo.git("update-index", "--add", "--cacheinfo", f"160000,{commit},lib")
    repo.git("commit", "--message=Add a submodule")
    result = geopkg("install", url)
    assert (result.outcome, result.warnings) == ((1, "file-in-submodule"), ["submodule-skipped"])


def test_run_from_a_git_hook_it_leaves_that_repository_alone(geopkg, repo, new_repo, monkeypatch):
    repo.commit(app())
    other = new_repo("other")
    other.commit({"a": "x"})
    before = read(other.folder, skip=())
    monkeypatch.setenv("GIT_DIR", str(other.folder / ".git"))
    monkeypatch.setenv("GIT_INDEX_FILE", str(other.folder / ".git" / "index"))
    monkeypatch.setenv("GIT_OBJECT_DIRECTORY", str(other.folder / ".git" / "objects"))
    geopkg.ok("install", repo.url)
    geopkg.ok("validate", repo.folder)
    assert read(other.folder, skip=()) == before
    assert "GIT_DIR" in os.environ


def test_gits_messages_are_read_in_english(geopkg, workdir, monkeypatch):
    wrapper = (
        f'#!/bin/sh\necho "$LC_ALL $LANGUAGE" >>{workdir}/seen\nexec {shutil.which("git")} "$@"\n'
    )
    (write(workdir / "bin", {"git": wrapper}) / "git").chmod(0o755)
    monkeypatch.setenv("PATH", f"{workdir}/bin:{os.environ['PATH']}")
    monkeypatch.setenv("LC_ALL", "de_DE.UTF-8")
    monkeypatch.setenv("LANGUAGE", "de")
    assert geopkg("install", f"file://{workdir}/nothing").outcome == (3, "source-not-found")
    assert set((workdir / "seen").read_text().splitlines()) == {"C C"}


def test_a_password_prompt_fails_at_once(geopkg, repo, web, git_client):
    repo.commit(app())
    web.login = "me:secret"
    result = geopkg.process("install", f"{web.url}/package.git", "--json")
    assert result.outcome == (3, "source-needs-login")
    assert [method for method, *_ in web.log] in (["GET"], ["POST", "GET"])


def test_ssh_has_no_terminal_to_prompt_on(geopkg, workdir, monkeypatch):
    script = (
        "#!/bin/sh\n(: </dev/tty) 2>&- || echo 'Permission denied (publickey).' >&2\nexit 255\n"
    )
    (write(workdir, {"ssh": script}) / "ssh").chmod(0o755)
    monkeypatch.setenv("GIT_SSH_COMMAND", str(workdir / "ssh"))
    assert geopkg("install", "git@127.0.0.1:a.git").outcome == (3, "source-needs-login")


def test_a_token_in_the_url_is_used_but_never_printed_or_stored(
    geopkg, repo, web, workdir, git_client
):
    repo.commit(app())
    web.login = "me:s3cret"
    url = web.url.replace("//", "//me:s3cret@")
    write(workdir, {"geopkg.toml": f'[[package]]\nsource = "{url}/package.git"\n'})
    runs = [
        geopkg.text("install", f"{url}/package.git"),
        geopkg.text("install", f"{url}/gone.git"),
        geopkg("install", f"{url}/gone.zip?access_token=s3cret"),
        geopkg.text("install", f"{url}/package.git", f"--bad={url}"),
        geopkg("sync"),
    ]
    assert [run.code for run in runs] == [0, 3, 3, 2, 0]
    assert not any("s3cret" in run.out + run.err for run in runs)
    assert [path for path, data in read(workdir).items() if b"s3cret" in data] == ["geopkg.toml"]


def test_the_github_shorthand_obeys_the_users_insteadof(geopkg, repo, workdir):
    repo.commit(app())
    rule = f'[url "file://{workdir}/served/"]\ninsteadOf = https://github.com/club/\n'
    write(workdir / "home", {".gitconfig": rule})
    source = geopkg.ok("install", "github:club/package").package["source"]
    assert source == "https://github.com/club/package.git"


def test_other_spellings_of_a_url_are_the_same_source(geopkg, repo, daemon):
    repo.commit(app())
    geopkg.ok("install", f"{daemon.url}/package.git")
    for spelling in ("package", "package/", "package.git/"):
        assert not geopkg.ok("install", f"{daemon.url}/{spelling}").changed


def test_transient_failures_are_retried(geopkg, repo, daemon, web, git_client):
    repo.commit(app())
    daemon.drop_first = web.fail_first = 2
    assert geopkg("validate", f"{daemon.url}/package.git").code == 0
    assert geopkg("validate", f"{web.url}/package.git").code == 0


def test_a_persistent_failure_ends_after_four_attempts(geopkg, daemon):
    daemon.drop_first = 100
    assert geopkg("install", f"{daemon.url}/package.git").outcome == (3, "source-unreachable")
    assert daemon.connections == 4


def test_a_stalled_server_times_out(geopkg, daemon):
    daemon.is_silent = True
    result = geopkg("install", f"{daemon.url}/package.git", "--timeout", "0.5")
    assert result.outcome == (3, "source-timeout")


def test_without_git_only_fetching_fails(geopkg, repo, write_source):
    repo.commit(app("other"))
    environment = {**os.environ, "PATH": ""}
    assert geopkg.process("install", write_source(app()), env=environment).code == 0
    assert geopkg.process("install", repo.url, "--json", env=environment).outcome == (
        3,
        "git-missing",
    )
    assert geopkg.process("remove", "notes", env=environment).code == 0


def test_a_bundle_is_a_source_with_refs(geopkg, repo, releases, workdir):
    repo.git("bundle", "create", workdir / "all.bundle", "--all")
    repo.git("bundle", "create", workdir / "main.bundle", "main")
    assert geopkg("install", "all.bundle").package["commit_hash"] == releases["1.10.0"]
    assert geopkg("install", "all.bundle", "--ref", "~1.2").package["version"] == "1.2.0"
    assert geopkg("validate", "main.bundle").package["version"] == "3.0.0"


def test_a_cut_off_bundle_exits_3(geopkg, repo, workdir):
    repo.commit(app())
    repo.git("bundle", "create", workdir / "a.bundle", "--all")
    (workdir / "a.bundle").write_bytes((workdir / "a.bundle").read_bytes()[:-60])
    assert geopkg("install", "a.bundle").outcome == (3, "git-failed")


@pytest.mark.parametrize("ref", [None, "HEAD", "main", "naïve"])
def test_only_the_needed_refs_are_requested(geopkg, repo, server, start_server, ref):
    commit = repo.commit(app())
    repo.git("branch", "naïve")
    lines = sorted(f"{commit} refs/pull/{number}/head\n" for number in range(3000))
    write(repo.folder, {".git/packed-refs": "".join(lines)})
    link = start_server(NetworkLink(server.url))
    geopkg.ok("install", f"{link.url}/package.git", *(["--ref", ref] if ref else []))
    assert link.bytes_down < 25_000


@pytest.mark.parametrize("options", [[], ["--path", "."]])
def test_an_update_does_not_download_the_files_that_are_installed(
    geopkg, repo, server, start_server, options
):
    repo.git("config", "uploadpack.allowFilter", "true")
    large = {"map.bin": os.urandom(500_000)}
    repo.commit(app(files=large))
    link = start_server(NetworkLink(server.url))
    geopkg.ok("install", f"{link.url}/package.git", *options)
    repo.commit(app(version="2.0.0", files=large))
    geopkg.ok("cache", "clean")
    link.reset()
    assert geopkg.ok("update").package["version"] == "2.0.0"
    assert link.bytes_down < 30_000
    assert read(geopkg.installed / "notes")["map.bin"] == large["map.bin"]


def test_a_git_that_is_too_old_is_reported(geopkg, repo, workdir, monkeypatch):
    repo.commit(app())
    script = f"""#!/bin/sh
case "$*" in
version) echo "git version 2.25.1" ;;
*--no-write-fetch-head*) echo "error: unknown option\nusage: git fetch" >&2; exit 129 ;;
*) exec {shutil.which("git")} "$@" ;;
esac
"""
    (write(workdir / "bin", {"git": script}) / "git").chmod(0o755)
    monkeypatch.setenv("PATH", f"{workdir}/bin:{os.environ['PATH']}")
    message = geopkg("install", repo.url).diagnostic("git-too-old")["message"]
    assert "needs git 2.29 or newer, but git 2.25 is installed" in message
