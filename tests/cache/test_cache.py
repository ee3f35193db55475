"""The cache: offline use, deduplication, eviction and cleaning."""

import os
import shutil

import pytest

from geopkg.cache.cache import Cache
from support.archives import make_zip
from support.command import wait_for_result
from support.packages import app, read, snapshot, under, write


def test_refs_are_resolved_from_the_cache_only_when_offline(geopkg, repo, workdir):
    repo.commit(app(), "v1.0.0")
    geopkg.ok("install", repo.url)
    repo.commit(app(version="1.1.0"), "v1.1.0")
    assert geopkg("install", repo.url, "--offline", "--root", "b").package["version"] == "1.0.0"
    assert geopkg("install", repo.url, "--root", "c").package["version"] == "1.1.0"

    shutil.rmtree(repo.folder)
    for ref, version in (("v1.0.0", "1.0.0"), ("^1", "1.1.0")):
        assert geopkg("install", repo.url, "--offline", "--ref", ref).package["version"] == version


def test_offline_uses_no_network_even_on_a_miss(geopkg, repo, daemon):
    repo.commit(app())
    assert geopkg("install", f"{daemon.url}/package", "--offline").outcome == (3, "not-cached")
    assert daemon.connections == 0


def test_a_download_can_be_installed_again_offline(geopkg, web):
    web.routes["/a.zip"] = make_zip(under("a/b", app()) | {"README": ""})
    geopkg.ok("install", f"{web.url}/a.zip")
    assert geopkg("install", f"{web.url}/a.zip", "--offline", "--root", "b").changed
    assert web.requests == 1


def test_a_cached_commit_is_not_fetched_again(geopkg, repo, daemon):
    repo.commit(app())
    geopkg.ok("install", f"{daemon.url}/package")
    before = daemon.connections
    geopkg.ok("install", f"{daemon.url}/package", "--root", "b")
    assert daemon.connections == before + 1


def test_a_damaged_entry_is_noticed_and_fetched_again(geopkg, repo, workdir):
    repo.commit(app())
    geopkg.ok("install", repo.url)
    cached = read(workdir / "cache")
    write(
        workdir / "cache",
        {path: data.replace(b"render", b"rendez") for path, data in cached.items()},
    )
    assert geopkg("install", repo.url, "--offline", "--root", "b").outcome == (3, "not-cached")
    geopkg.ok("install", repo.url, "--root", "b")
    assert read(workdir / "b/installed/notes") == read(geopkg.installed / "notes")
    assert geopkg("install", repo.url, "--offline", "--root", "c").code == 0


def test_a_cached_check_result_does_not_skip_the_host_version_check(geopkg, write_source):
    source = write_source(app(min_geogram_version="2.0.0"))
    geopkg.ok("install", source)
    assert geopkg("install", source, "--geogram-version", "1.0.0").errors == ["host-too-old"]


def test_several_processes_share_one_cache(geopkg, repo, workdir):
    repo.commit(app())
    processes = [geopkg.start("install", repo.url, "--root", f"root{n}") for n in range(4)]
    assert [wait_for_result(process).code for process in processes] == [0] * 4
    assert geopkg("install", repo.url, "--offline").code == 0


def test_an_install_succeeds_if_the_cache_cannot_be_written(geopkg, write_source, workdir):
    (workdir / "cache").write_text("a file")
    assert geopkg("install", write_source(app())).outcome == (0,)


def test_clean_deletes_only_what_geopkg_put_there(geopkg, write_source, workdir):
    geopkg.ok("install", write_source(app()))
    write(workdir / "cache", {"packages/mine.txt": "x"})
    assert geopkg.text("cache", "dir").out == f"{workdir / 'cache'}\n"
    assert geopkg("cache", "clean").changed
    assert list(read(workdir / "cache")) == ["packages/mine.txt"]
    assert not geopkg("cache", "clean").changed


def test_downloads_that_differ_only_in_their_query_are_not_confused(geopkg, web):
    web.routes["/a.zip"] = make_zip(app())
    geopkg.ok("install", f"{web.url}/a.zip?id=1")
    assert geopkg("install", f"{web.url}/a.zip?id=2", "--offline").outcome == (3, "not-cached")


def cache_size(workdir):
    return sum(map(len, read(workdir / "cache").values()))


def test_a_large_file_shared_by_packages_and_versions_is_stored_once(geopkg, repo, workdir):
    large = {"map.bin": os.urandom(300_000)}
    for version in ("1.0.0", "2.0.0"):
        repo.commit(app(version=version, files=large), f"v{version}")
        geopkg.ok("install", repo.url)
    (workdir / "other.zip").write_bytes(make_zip(app("other", files=large)))
    geopkg.ok("install", "other.zip")
    assert 300_000 < cache_size(workdir) < 320_000
    assert geopkg.ok("install", repo.url, "--offline", "--ref", "v1.0.0").changed


def test_small_files_shared_by_versions_are_stored_once(geopkg, repo, workdir):
    small = {f"{number}.bin": os.urandom(10_000) for number in range(30)}
    for version in ("1.0.0", "2.0.0"):
        repo.commit(app(version=version, files=small), f"v{version}")
        geopkg.ok("install", repo.url)
    assert 300_000 < cache_size(workdir) < 320_000
    for ref in ("v1.0.0", "v2.0.0"):
        geopkg.ok("install", repo.url, "--offline", "--ref", ref, "--root", ref)
        assert small.items() <= read(workdir / ref / "installed/notes").items()


def test_the_least_recently_used_package_is_evicted(geopkg, new_repo, workdir, monkeypatch):
    monkeypatch.setenv("GEOPKG_CACHE_SIZE", "1MB")
    shared = {"shared.bin": os.urandom(100_000)}
    urls = {}
    for name in ("one", "two", "three", "one", "four"):
        if name not in urls:
            repo = new_repo(name)
            repo.commit(app(name, files=shared | {"own.bin": os.urandom(240_000)}))
            urls[name] = repo.url
        geopkg.ok("install", urls[name])
        assert cache_size(workdir) <= 1024**2
    codes = {name: geopkg("install", url, "--offline").code for name, url in urls.items()}
    assert codes == {"one": 0, "two": 3, "three": 0, "four": 0}


def test_an_invalid_cache_size_is_refused(geopkg, write_source, monkeypatch):
    monkeypatch.setenv("GEOPKG_CACHE_SIZE", "plenty")
    assert (
        "GEOPKG_CACHE_SIZE" in geopkg("install", write_source(app())).diagnostic("usage")["message"]
    )


@pytest.mark.parametrize("was_installed", [False, True])
def test_a_sync_from_a_vendor_folder_fills_the_cache_for_a_later_repair(
    geopkg, repo, project, workdir, was_installed
):
    repo.commit(under("apps/notes", app()))
    project(repo.url)
    geopkg.ok("vendor", "vendor")
    if was_installed:
        geopkg.ok("sync")
    geopkg.ok("cache", "clean")
    shutil.rmtree(repo.folder)

    geopkg.ok("sync", "--offline", "--from", "vendor")
    shutil.rmtree(workdir / "vendor")
    (geopkg.installed / "notes/main.js").unlink()
    assert geopkg.ok("verify", "--repair", "--offline").actions == {"notes": "repaired"}


@pytest.mark.parametrize("action", ["cleaning", "trimming"])
def test_only_the_caches_own_files_are_deleted(
    geopkg, project, write_source, workdir, monkeypatch, action
):
    project(write_source(app()))
    geopkg.ok("vendor", "vendor")
    write(workdir / "vendor", {"files/survey.geopkg": "mine", "lists/a.geopkg.tmp": "mine"})
    (workdir / "vendor/trees").mkdir()
    before = snapshot(workdir / "vendor")

    monkeypatch.setenv("GEOPKG_CACHE", "vendor")
    if action == "trimming":
        monkeypatch.setenv("GEOPKG_CACHE_SIZE", "1")
    geopkg.ok("install", write_source(app("other")))
    if action == "cleaning":
        geopkg.ok("cache", "clean")
        assert snapshot(workdir / "vendor") == before
    assert before.items() <= snapshot(workdir / "vendor").items()


def test_a_value_that_cannot_be_encoded_is_not_cached(workdir):
    cache = Cache(workdir / "cache")
    cache.save("verdicts", "key", -(2**63) - 1)
    assert cache.load("verdicts", "key", int) is None
