"""Relays that cap their results, hide events, require a login or keep deleted events."""

import json
import time

import pytest
from websockets.sync.client import connect

from geopkg.nostr.events import NostrEvent
from support.keys import AUTHOR, STRANGER, signed
from support.packages import app
from support.relays import StoringScript, announcement, event, real_relay

ADDRESS = f"30078:{AUTHOR.public.raw.hex()}:org.example.notes"


def announcements(count, at):
    """Announce `count` packages. `at` maps the number of each one to its timestamp."""
    return [announcement(slug=f"p{number}", at=at(number)) for number in range(count)]


def run_search(geopkg):
    """Search, and return the number of packages and the warning codes."""
    result = geopkg.ok("search")
    return len(result.json["packages"]), result.warnings


@pytest.fixture
def publish(geopkg, write_source, monkeypatch):
    monkeypatch.setenv("GEOPKG_NSEC", AUTHOR.nsec)
    package = write_source(signed(app()))
    return lambda url: geopkg("publish", package, "--relay", url)


@pytest.mark.parametrize(
    ("cap", "at", "outcome"),
    [
        (50, lambda number: 1000 + number, (120, [])),
        (3, lambda number: 1000 + number, (120, [])),
        (50, lambda number: 1000 + number // 40, (120, [])),
        (50, lambda number: 1000, (50, ["relay-incomplete"])),
        (50, lambda number: 1000 if number < 60 else number, (110, ["relay-incomplete"])),
        (3, lambda number: 1000 if number < 4 else number, (119, ["relay-incomplete"])),
    ],
)
def test_a_capped_relay_is_paged_to_the_end_or_reported_incomplete(geopkg, relay, cap, at, outcome):
    relay(StoringScript(*announcements(120, at), cap=cap))
    assert run_search(geopkg) == outcome


def test_a_relay_that_ignores_until_is_reported_incomplete(geopkg, relay):
    storage = StoringScript(*announcements(30, int), cap=20)

    def script(verb, subject, *filters):
        return storage(verb, subject, *({**query, "until": 99} for query in filters))

    relay(script)
    assert run_search(geopkg) == (20, ["relay-incomplete"])


@pytest.mark.parametrize("reply_type", ["CLOSED", "NOTICE"])
def test_a_relay_that_refuses_a_large_limit_is_asked_with_a_small_one(geopkg, relay, reply_type):
    storage = StoringScript(*announcements(30, int), cap=20)

    def script(verb, subject, *filters):
        if verb == "REQ" and filters[0]["limit"] > 5000:
            reason = "invalid: limit too high"
            return [["CLOSED", subject, reason] if reply_type == "CLOSED" else ["NOTICE", reason]]
        return storage(verb, subject, *filters)

    relay(script)
    assert run_search(geopkg) == (30, [])


def test_packages_are_found_behind_newer_alerts(geopkg, relay):
    alerts = [event(30078, [["d", str(n)], ["t", "alert"]], at=3000 + n) for n in range(600)]
    packages = [announcement(), announcement(slug="between", at=3300)]
    relay(StoringScript(*alerts, *packages, limits_before_tags=True))
    assert run_search(geopkg) == (2, [])


def test_search_and_publish_use_the_sources_filter_kind(geopkg, relay, publish):
    storage = StoringScript(announcement(slug="usual"))
    url = relay(storage)
    file = geopkg.installed / "sources.json"
    file.write_text(file.read_text().replace("30078", "30079"))
    assert publish(url).warnings == []
    assert storage.events[-1]["kind"] == 30079
    assert geopkg.ok("search").package["id"] == "org.example.notes"

    file.write_text(file.read_text().replace("30079", '"many"'))
    assert "filter_kind" in geopkg.ok("search").diagnostic("source-dead")["message"]


@pytest.mark.parametrize("elsewhere", [False, True])
@pytest.mark.parametrize(
    ("deletion", "count"),
    [
        (event(5, [["e", announcement()["id"]]]), 0),
        (event(5, [["a", ADDRESS]], at=1000), 0),
        (event(5, [["a", ADDRESS]], at=999), 1),
        (event(5, [["a", ADDRESS.replace("30078", "30023")], ["a", "junk"]]), 1),
        (event(5, [["e", announcement()["id"]], ["a", ADDRESS]], STRANGER), 1),
    ],
    ids=["by id", "by address", "announced again", "another kind", "by a stranger"],
)
def test_only_its_author_can_delete_an_announcement(geopkg, relay, deletion, count, elsewhere):
    unrelated = announcement(slug="other", key=STRANGER)
    relay(StoringScript(announcement(), unrelated, *([] if elsewhere else [deletion])))
    if elsewhere:
        relay(StoringScript(deletion))
    assert run_search(geopkg) == (count + 1, [])


def test_a_deleted_announcement_can_be_made_again(geopkg, relay, publish):
    storage = StoringScript()
    url = relay(storage)
    publish(url)
    storage.events.append(event(5, [["a", ADDRESS]], at=int(time.time()) + 5))
    assert run_search(geopkg) == (0, [])
    assert publish(url).changed
    assert run_search(geopkg) == (1, [])


@pytest.mark.parametrize("refuses", [False, True])
def test_publish_warns_of_a_relay_that_shows_an_event_only_to_its_author(relay, publish, refuses):
    storage = StoringScript()

    def script(verb, subject, *filters):
        if verb == "REQ" and "authors" not in filters[0]:
            return [["CLOSED", subject, "auth-required: private"] if refuses else ["EOSE", subject]]
        return storage(verb, subject, *filters)

    result = publish(relay(script))
    [report] = result.json["relays"]
    assert (result.code, result.warnings) == (0, ["announcement-hidden"])
    assert (report["accepted"], report["visible"]) == (True, False)


def test_publish_answers_a_challenge_that_comes_after_the_refusal(relay, publish):
    storage, logins = StoringScript(), []

    def script(verb, subject, *filters):
        if verb == "AUTH":
            logins.append(NostrEvent.parse_verified(subject))
            return [["OK", subject["id"], True, ""]]
        if verb == "EVENT" and not logins:
            return [["OK", subject["id"], False, "auth-required: who?"], ["AUTH", "c0ffee"]]
        return storage(verb, subject, *filters)

    url = relay(script)
    assert publish(url).json["relays"][0]["visible"]
    [login] = logins
    assert (login.kind, login.author) == (22242, AUTHOR.public)
    assert login.tags == [["relay", url], ["challenge", "c0ffee"]]


def test_publish_and_search_work_on_a_real_relay_with_login_cap_and_deletion(
    geopkg, publish, workdir
):
    now = int(time.time())
    with real_relay(workdir / "relay", writer=AUTHOR, cap=50) as url, connect(url) as socket:
        result = publish(url)
        assert (result.changed, result.warnings) == (True, [])
        assert not publish(url).changed

        _, challenge = json.loads(socket.recv())
        login = event(22242, [["relay", url], ["challenge", challenge]], at=now)
        socket.send(json.dumps(["AUTH", login]))
        deletion = event(5, [["a", ADDRESS]], at=now + 30)
        for new_event in (*announcements(120, lambda number: now - number), deletion):
            socket.send(json.dumps(["EVENT", new_event]))
            assert json.loads(socket.recv())[2]
        geopkg.ok("source", "add", url)
        assert run_search(geopkg) == (120, [])
