"""Reporting a withdrawn version that comes from the cache, a vendor folder or the store."""

import threading

import pytest

from geopkg.operations import full_sync
from geopkg.resolve import withdrawals
from support.hints import run_hint
from support.packages import app, read

NOTES = "org.example.notes"


@pytest.fixture
def site(geopkg, index, web, project):
    """The server of an index, which has withdrawn a version since it was synced and vendored."""
    web.intercept = lambda request: request.reply(200, read(index.path)[request.path[1:]])
    index.add(app(), app(version="1.1.0"))
    project({"source": NOTES, "index": web.url})
    geopkg.ok("vendor", "stick")
    geopkg.ok("sync")
    index("remove", NOTES, "--version", "1.1.0", "--reason", "loses data")
    return web


def assert_reported(result):
    assert result.warnings.count("withdrawn") == 1
    assert "loses data" in result.diagnostic("withdrawn")["message"]


@pytest.mark.parametrize(
    "command", ["sync --root new", "sync", "lock", "vendor other", "verify --repair"]
)
def test_a_cached_version_is_used_with_a_warning_even_offline_later(geopkg, site, command):
    def run(*options):
        (geopkg.installed / "notes/main.js").unlink(missing_ok=True)
        return geopkg.ok(*command.split(), *options)

    assert run("--offline").warnings.count("withdrawn") == 0
    if "new" in command:
        geopkg.ok("remove", "notes", "--root", "new")
    assert_reported(run())
    requests = site.requests
    assert_reported(run("--offline"))
    assert site.requests == requests


def test_a_vendored_version_is_reported_and_the_hint_replaces_it(geopkg, site):
    geopkg.ok("cache", "clean")
    result = geopkg.ok("sync", "--from", "stick", "--root", "new")
    assert_reported(result)
    upgraded = run_hint(geopkg, result.diagnostic("withdrawn"))
    assert (upgraded.package["version"], upgraded.warnings) == ("1.0.0", [])
    assert "withdrawn" not in geopkg.ok("sync", "--root", "new").warnings


def test_an_idle_sync_repeats_what_is_known_without_the_network(geopkg, site, monkeypatch):
    requests = site.requests
    assert geopkg.ok("sync").warnings == geopkg.ok("sync").warnings == []
    assert site.requests == requests

    geopkg.ok("outdated")
    requests = site.requests
    assert_reported(geopkg.ok("sync", "--check"))
    assert_reported(geopkg.ok("sync"))
    monkeypatch.setattr(full_sync, "run_full_sync", lambda *_: pytest.fail("took the slow path"))
    assert_reported(geopkg.ok("sync"))
    assert site.requests == requests


def test_a_restored_version_is_no_longer_reported(geopkg, site, index):
    assert_reported(geopkg.ok("lock"))
    index.add(app(version="1.1.0"))
    assert geopkg.ok("lock").warnings == geopkg.ok("lock", "--offline").warnings == []


@pytest.mark.parametrize("answer", [503, 401, 200, None])
def test_an_index_that_fails_is_asked_once(geopkg, site, monkeypatch, answer):
    assert_reported(geopkg.ok("lock"))
    done, requests = threading.Event(), site.requests
    site.intercept = lambda request: request.reply(answer, b"{}") if answer else done.wait()
    if answer is None:
        monkeypatch.setattr(withdrawals, "_PATIENCE_SECONDS", 0.2)
    result = geopkg.ok("sync", "--root", "new", "--timeout", "3600")
    done.set()
    assert_reported(result)
    assert site.requests <= requests + 1
