"""The connections, requests and bytes that the built-in client uses."""

import math
import os
import random
import shutil
import signal
import subprocess

import pytest

from support.command import COMMAND
from support.packages import app, read, under
from support.posix import posix_only
from support.servers import wait_until

KB, MB = 1024, 1024 * 1024


def large_app(slug="notes", changed_line=None, **fields):
    """Return an app with 4 MB of incompressible data in 40 files."""
    rng = random.Random(slug)
    files = {f"assets/{number}.bin": rng.randbytes(100 * KB) for number in range(40)}
    if changed_line:
        files["assets/7.bin"] += changed_line
    return app(slug, files, **fields)


def small_files():
    """Return 1 MB of incompressible data in 100 files."""
    rng = random.Random(0)
    return {f"assets/{number}.bin": rng.randbytes(10 * KB) for number in range(100)}


def assets_of(files):
    return {path: data for path, data in files.items() if path.startswith("assets/")}


@pytest.fixture
def url(link):
    return f"{link.url}/package.git"


@pytest.fixture
def empty_cache():
    return lambda: shutil.rmtree(os.environ["GEOPKG_CACHE"])


@pytest.mark.parametrize("tag", ["v1.0.0", None])
@pytest.mark.parametrize("options", [[], ["--path", "."]])
def test_a_package_at_the_top_takes_two_requests(geopkg, repo, https, url, options, tag):
    repo.commit(app(files=small_files()), tag, annotated=True)
    geopkg.ok("install", url, *options)
    assert https.requests == 2


@pytest.mark.parametrize(
    ("options", "tag", "requests"),
    # For a commit with no tag, git sends some of the trees after files that are not wanted.
    [([], "v1.0.0", 3), ([], None, 4), (["--path", "src/notes"], None, 3)],
)
def test_a_package_of_a_large_repository_comes_without_the_other_files(
    geopkg, repo, https, link, url, options, tag, requests
):
    repo.commit(under("src/notes", app()) | small_files(), tag)
    link.rate = 200 * KB  # so that little is on its way when geopkg hangs up
    geopkg.ok("install", url, *options)
    assert https.requests == requests
    assert link.connections <= 2
    assert link.bytes_down < 64 * KB


def test_a_root_tree_that_arrives_in_several_parts_is_waited_for(geopkg, repo, https, url):
    repo.commit(app(files={f"{number}.txt": str(number) for number in range(1500)}))
    geopkg.ok("install", url)
    assert https.requests == 2


def test_large_files_are_not_requested_until_they_are_known_to_be_needed(geopkg, repo, https, url):
    repo.commit(under("src/notes", app()) | assets_of(large_app()))
    geopkg.ok("install", url)
    assert https.bytes_sent < 10 * KB


def test_a_server_that_forbids_the_size_filter_still_sends_only_the_package(
    geopkg, repo, https, url
):
    repo.commit(under("src/notes", app()) | small_files())
    repo.git("config", "uploadpackfilter.blob:limit.allow", "false")
    geopkg.ok("install", url)
    assert https.bytes_sent < 20 * KB


def test_a_tiny_repository_arrives_whole_wherever_its_package_is(geopkg, repo, https, url):
    repo.commit(under("apps/notes", app()))
    geopkg.ok("install", url)
    assert https.requests == 2


def test_fifty_packages_share_sixteen_connections(geopkg, make_repositories, https, link):
    urls = make_repositories(50, link)
    geopkg.ok("install", *urls)
    assert (link.connections <= 16, https.requests) == (True, 100)

    link.reset()
    assert geopkg.ok("outdated").json["packages"] == []
    assert (link.connections <= 16, https.requests) == (True, 150)


def test_the_packages_of_one_repository_share_their_requests(geopkg, repo, https, url, project):
    names = [f"p{number}" for number in range(8)]
    repo.commit({path: data for name in names for path, data in under(name, app(name)).items()})
    project(*({"source": url, "path": name} for name in names))
    geopkg.ok("lock")
    assert https.requests == 3


@pytest.mark.parametrize("has_cache", [True, False])
@pytest.mark.parametrize(
    ("command", "speaks_version_2"),
    [("update", True), ("update", False), ("outdated", True), ("install", True)],
)
def test_an_update_downloads_only_the_change(
    geopkg, repo, https, link, url, empty_cache, has_cache, command, speaks_version_2
):
    https.speaks_version_2 = speaks_version_2
    repo.commit(large_app())
    geopkg.ok("install", url)
    commit = repo.commit(changed := large_app(changed_line=b"one more line\n"))
    if not has_cache:
        empty_cache()
    link.reset()
    geopkg.ok(command, *([url] if command == "install" else []))
    assert link.bytes_down + link.bytes_up < 20 * KB

    geopkg.ok("update")
    assert geopkg("list").package["commit_hash"] == commit
    assert assets_of(read(geopkg.installed / "notes")) == assets_of(changed)


def test_upgrading_a_lock_downloads_only_the_change(geopkg, repo, link, url, project):
    repo.commit(large_app())
    project(url)
    geopkg.ok("lock")
    repo.commit(large_app(changed_line=b"one more line\n"))
    link.reset()
    assert geopkg.ok("lock", "--upgrade").changed
    assert link.bytes_down < 20 * KB


def test_an_update_leaves_out_the_changes_to_other_packages(geopkg, repo, link, url, empty_cache):
    repo.commit(under("apps/a", large_app()) | under("apps/b", app("b")))
    geopkg.ok("install", url, "--path", "apps/a")
    repo.commit(under("apps/a", large_app(changed_line=b"x")) | under("apps/b", large_app("b")))
    empty_cache()
    link.reset()
    assert geopkg.ok("update").changed
    assert link.bytes_down < 20 * KB


def test_a_server_that_cannot_filter_sends_only_the_change_while_the_cache_lasts(
    geopkg, repo, https, link, url
):
    https.allows_filter = False
    repo.commit(large_app())
    geopkg.ok("install", url)
    repo.commit(large_app(changed_line=b"x"))
    link.reset()
    assert geopkg.ok("update").changed
    assert link.bytes_down < 20 * KB


def test_an_edited_file_is_not_reused_in_an_update(geopkg, repo, link, url, empty_cache):
    repo.commit(large_app())
    geopkg.ok("install", url)
    assets = geopkg.installed / "notes" / "assets"
    for name in ("7.bin", "8.bin", "9.bin"):
        (assets / name).unlink()
    (assets / "7.bin").write_bytes(os.urandom(100 * KB))
    os.mkfifo(assets / "8.bin")
    repo.commit(changed := large_app(changed_line=b"x"))
    empty_cache()
    link.reset()
    geopkg.ok("update")
    assert assets_of(read(geopkg.installed / "notes")) == assets_of(changed)
    assert link.bytes_down < 330 * KB


def test_an_update_survives_a_rewritten_history(geopkg, repo, url):
    repo.commit(large_app())
    geopkg.ok("install", url)
    repo.git("checkout", "--quiet", "--orphan", "new")
    commit = repo.commit(large_app(changed_line=b"x"))
    repo.git("branch", "-D", "main")
    repo.git("reflog", "expire", "--expire=now", "--all")
    repo.git("gc", "--quiet", "--prune=now")
    assert geopkg.ok("update").package["commit_hash"] == commit


def test_a_repair_downloads_only_the_damaged_file(geopkg, repo, link, url, empty_cache):
    repo.commit(large_app())
    geopkg.ok("install", url)
    (geopkg.installed / "notes/assets/3.bin").unlink()
    empty_cache()
    link.reset()
    assert geopkg.ok("verify", "--repair").changed
    assert link.bytes_down < 120 * KB


@pytest.mark.parametrize("allows_filter", [True, False])
@pytest.mark.parametrize("speaks_version_2", [True, False])
def test_each_file_is_downloaded_once_despite_dropped_connections(
    geopkg, repo, https, link, url, allows_filter, speaks_version_2
):
    https.allows_filter, https.speaks_version_2 = allows_filter, speaks_version_2
    repo.commit(files := large_app())
    link.byte_limit = lambda number: 1.5 * MB
    geopkg.ok("install", url)
    assert assets_of(read(geopkg.installed / "notes")) == assets_of(files)
    assert (link.connections, link.bytes_down < 4.3 * MB) == (3, True)


def test_a_large_tree_download_resumes_after_dropped_connections(geopkg, repo, link, url):
    others = {f"other/{n}/{m}": f"{n} {m}" for n in range(40) for m in range(60)}
    repo.commit(under("notes", app()) | others)
    link.byte_limit = lambda number: 30 * KB
    geopkg.ok("install", url, "--path", "notes")
    assert link.connections >= 3


def test_many_dropped_connections_do_not_exhaust_file_descriptors(repo, link, url):
    repo.commit(app(files={f"{number}.bin": os.urandom(15 * KB) for number in range(80)}))
    link.byte_limit = lambda number: 36 * KB
    limited = ["sh", "-c", 'ulimit -n 32; exec "$@"', "sh", *COMMAND]
    assert subprocess.run([*limited, "install", url], capture_output=True).returncode == 0
    assert link.connections > 32


def test_attempts_that_receive_nothing_leave_no_partial_files(
    geopkg, link, url, workdir, no_retry_delays
):
    link.byte_limit = lambda number: 0
    assert geopkg("install", url, "--ref", "1" * 40).outcome == (3, "source-unreachable")
    assert os.listdir(workdir / "cache/arriving") == []


def test_a_download_resumes_after_a_failure(geopkg, repo, link, url, workdir, no_retry_delays):
    repo.commit(large_app())
    link.byte_limit = lambda number: 3 * MB if number == 1 else 0
    assert geopkg("install", url).outcome == (3, "source-unreachable")
    link.byte_limit = lambda number: math.inf
    link.reset()
    geopkg.ok("install", url)
    assert link.bytes_down < 1.1 * MB
    assert os.listdir(workdir / "cache/arriving") == []


@posix_only
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_download_resumes_after_the_process_is_interrupted(
    geopkg, repo, link, url, workdir, ending
):
    repo.commit(large_app())
    link.byte_limit, link.stalls = lambda number: 3 * MB, True
    with subprocess.Popen([*COMMAND, "install", url], stderr=subprocess.DEVNULL) as process:
        arriving = workdir / "cache/arriving"
        wait_until(lambda: sum(file.stat().st_size for file in arriving.glob("*")) > 2.9 * MB)
        process.send_signal(signal.Signals[ending])
    link.reset()
    geopkg.ok("install", url)
    assert link.bytes_down < 1.2 * MB


def test_fifty_packages_arrive_though_connections_drop(
    geopkg, make_repositories, link, no_retry_delays
):
    rng = random.Random(1)
    link.byte_limit = lambda number: rng.randrange(6000) if number % 3 == 1 else math.inf
    assert len(geopkg.ok("install", *make_repositories(50, link)).json["packages"]) == 50


def test_the_download_of_a_package_far_over_the_limit_is_stopped(geopkg, repo, link, url):
    repo.commit(app(files={"film.bin": os.urandom(12 * MB)}))
    link.rate = 20 * MB  # so that little is on its way when geopkg hangs up
    assert geopkg("install", url, "--max-size", "100k").outcome == (1, "package-too-large")
    assert link.bytes_down < 6 * MB
