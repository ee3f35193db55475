"""Retries, rate limits, timeouts and cancellation."""

import email.utils
import math
import os
import signal
import threading
import time

import pytest

from support.archives import make_zip
from support.command import wait_for_result
from support.links import NetworkLink
from support.packages import app
from support.relays import announcement, replying_with, scripted_relay
from support.servers import wait_until


@pytest.mark.usefixtures("no_retry_delays")
@pytest.mark.parametrize("cut_at", [0, 30, 700, 1500, 2500, 4000, 20_000])
def test_a_connection_that_drops_at_any_stage_is_retried(
    geopkg, repo, server, start_server, cut_at
):
    repo.commit(app(files={"a.bin": os.urandom(30_000)}))
    link = start_server(NetworkLink(server.url))
    link.byte_limit = lambda number: cut_at if number % 2 else math.inf
    geopkg.ok("install", f"{link.url}/package.git")
    assert link.connections > 1


@pytest.mark.parametrize("cut_at", [0, 200])
def test_a_dropped_relay_connection_is_retried(geopkg, start_server, cut_at):
    with scripted_relay(replying_with(announcement())) as relay:
        link = start_server(NetworkLink(relay))
        link.byte_limit = lambda number: cut_at if number == 1 else math.inf
        geopkg.ok("source", "add", link.url)
        result = geopkg.ok("search")
    assert (len(result.json["packages"]), result.warnings, link.connections) == (1, [], 2)


@pytest.mark.usefixtures("git_client")
def test_an_untrusted_certificate_is_not_retried(geopkg, link, monkeypatch):
    monkeypatch.delenv("GIT_SSL_CAINFO")
    assert geopkg("install", f"{link.url}/a.zip").outcome == (3, "download-failed")
    assert link.connections == 1
    assert "certificate" in geopkg("install", f"{link.url}/a").diagnostic("git-failed")["message"]
    assert link.connections <= 3


@pytest.mark.usefixtures("no_retry_delays")
def test_a_dead_host_is_given_up_on_and_reported_once(geopkg, link):
    link.byte_limit = lambda number: 0
    result = geopkg("install", *(f"{link.url}/p{number}.zip" for number in range(100)))
    assert result.outcome == (3, "source-unreachable")
    assert link.connections <= 16 * 4 + 1  # the one opened in advance may be closed before its use


@pytest.mark.usefixtures("no_retry_delays")
def test_one_failing_url_does_not_fail_the_others_on_its_host(geopkg, https):
    for number in range(20):
        https.routes[f"/p{number}.zip"] = make_zip(app(f"p{number}"))
    urls = [f"{https.url}{path}" for path in https.routes]
    geopkg.ok("install", *urls)
    https.routes["/p0.zip"] = lambda request: request.reply(500)
    actions = list(geopkg("update").actions.values())
    assert (actions.count("failed"), actions.count("unchanged")) == (1, 19)


@pytest.mark.parametrize("is_date", [False, True])
def test_retry_after_pauses_every_fetch_from_the_host(geopkg, https, is_date):
    opens_at = []

    def rate_limit(request):
        opens_at.append(math.ceil(time.time()) + 1)
        if time.time() >= opens_at[0]:
            return False
        date = email.utils.formatdate(opens_at[0], usegmt=True)
        return request.reply(429, headers={"Retry-After": date if is_date else "2"})

    https.intercept = rate_limit
    for number in range(30):
        https.routes[f"/p{number}.zip"] = make_zip(app(f"p{number}"))
    geopkg.ok("install", *(f"{https.url}{path}" for path in https.routes))
    assert https.requests <= 30 + 16


@pytest.mark.usefixtures("git_client")
@pytest.mark.parametrize("headers", [{}, {"Retry-After": "3600"}])
def test_a_host_that_keeps_rate_limiting_is_reported_once(geopkg, https, headers):
    https.intercept = lambda request: request.reply(429, headers=headers)
    result = geopkg("install", *(f"{https.url}/p{number}.git" for number in range(50)))
    assert result.outcome == (3, "source-unreachable")
    assert "429" in result.json["diagnostics"][0]["message"]
    assert https.requests <= 16 + 3


@pytest.mark.parametrize("transport", ["https", "daemon", "sshd"])
def test_a_slow_transfer_does_not_time_out(geopkg, repo, start_server, request, transport):
    """Each TLS record and each of git's packets takes longer than the timeout."""
    repo.commit(app(files={"a.bin": os.urandom(17_000)}))
    link = start_server(NetworkLink(request.getfixturevalue(transport).url))
    link.rate = 3000
    assert geopkg("install", f"{link.url}/package.git", "--timeout", "2.5").outcome == (0,)


def test_a_slow_relay_does_not_time_out_while_it_sends_events(geopkg, start_server):
    events = [announcement(slug=f"p{number}") for number in range(30)]
    with scripted_relay(replying_with(*events)) as relay:
        link = start_server(NetworkLink(relay))
        link.rate = 1500
        geopkg.ok("source", "add", link.url)
        assert len(geopkg("search", "--timeout", "1.5").json["packages"]) == 30


def test_a_transfer_that_stalls_times_out(geopkg, repo, server, start_server):
    repo.commit(app(files={"a.bin": os.urandom(200_000)}))
    link = start_server(NetworkLink(server.url))
    link.byte_limit, link.stalls = lambda number: 100_000, True
    result = geopkg("install", f"{link.url}/package.git", "--timeout", "1")
    assert result.outcome == (3, "source-timeout")


@pytest.mark.parametrize("name", ["a.zip", "a.git"])
def test_ctrl_c_does_not_wait_for_a_silent_server(geopkg, https, name):
    done = threading.Event()
    https.intercept = lambda request: done.wait()
    process = geopkg.start("install", f"{https.url}/{name}", "--timeout", "3600", "--json")
    wait_until(lambda: https.requests)
    process.send_signal(signal.SIGINT)
    try:
        assert wait_for_result(process).outcome == (130, "interrupted")
    finally:
        done.set()
