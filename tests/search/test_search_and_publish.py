"""`search`, `publish` and installing by id, with relays and git repositories as sources."""

import itertools
import json
import shutil

import pytest

from geopkg import limits
from support.keys import AUTHOR, STRANGER, signed
from support.packages import app, read, under
from support.relays import StoringScript, announcement, real_relay, replying_with


def ids_and_versions(result):
    return [(package["id"], package["version"]) for package in result.json["packages"]]


def test_publish_uses_the_default_key_and_says_so(geopkg, repo, daemon, workdir):
    key_file = geopkg.ok("keygen").json["key_file"]
    geopkg.ok("init", "weather", "--repository", f"{daemon.url}/package.git")
    geopkg.ok("sign", "weather")
    with real_relay(workdir / "relay") as url:
        result = geopkg.text("publish", "weather", "--relay", url)
    assert result.code == 0
    assert f"Using the key in {key_file}" in result.out


def test_a_new_package_can_be_published_found_and_installed_elsewhere(
    geopkg, repo, daemon, workdir
):
    work, key = workdir / "weather", ("--key-file", "key.nsec")
    npub = geopkg.ok("keygen", "key.nsec").json["npub"]
    geopkg.ok("init", work, "--repository", f"{daemon.url}/package.git")
    geopkg.ok("sign", work, *key)
    repo.commit(read(work))

    with real_relay(workdir / "relay") as url:
        assert geopkg.ok("publish", work, "--relay", url, *key).json["relays"][0]["accepted"]
        assert not geopkg.ok("publish", work, "--relay", url, *key).changed
        manifest = work / "manifest.json"
        manifest.write_text(manifest.read_text().replace("0.1.0", "0.2.0"))
        geopkg.ok("sign", work, *key)
        repo.commit(read(work))
        assert geopkg.ok("publish", work, "--relay", url, *key).changed

        other = ("--root", workdir / "other")
        geopkg.ok("source", "add", url, *other)
        offer = geopkg.ok("search", "WEATHER", *other).package
        assert (offer["version"], offer["author_npub"], offer["installed"]) == (
            "0.2.0",
            npub,
            False,
        )
        assert geopkg.ok("install", "com.example.weather", *other).package["signature_verified"]
        assert geopkg.ok("search", *other).package["installed"]


def test_there_are_no_default_sources_and_added_ones_use_the_hosts_format(geopkg):
    assert geopkg.ok("search").warnings == ["no-sources"]
    assert geopkg("install", "org.example.notes").outcome == (3, "source-not-found")
    geopkg.ok("source", "add", "ws://127.0.0.1:1", "--name", "club")
    assert not geopkg.ok("source", "add", "ws://127.0.0.1:1/").changed
    assert geopkg("source", "add", "git://127.0.0.1:1/a", "--name", "club").errors == [
        "source-name-taken"
    ]

    document = json.loads((geopkg.installed / "sources.json").read_text())
    [source] = document["sources"]
    assert (document["version"], source["type"], source["filter_kind"]) == (
        "1.0",
        "nostr_relay",
        30078,
    )
    assert set(source) == {"type", "url", "name", "added_at", "last_checked", "filter_kind"}
    assert "club" in geopkg.text("source", "list").out
    geopkg.ok("source", "remove", "club")
    assert geopkg("source", "remove", "club").outcome == (7, "source-not-listed")


def test_a_git_repository_of_packages_is_a_source(geopkg, repo):
    repo.commit(under("a", app()) | under("b", app("tides")) | under("c", {"manifest.json": "{"}))
    geopkg.ok("source", "add", repo.url)
    assert ids_and_versions(geopkg("search", "tides test")) == [("org.example.tides", "1.0.0")]
    assert geopkg.ok("install", "org.example.tides").package["path"] == "b"

    shutil.rmtree(repo.folder)
    result = geopkg.ok("search")
    assert result.warnings == ["source-dead"]
    assert [(package["stale"], package["installed"]) for package in result.json["packages"]] == [
        (True, False),
        (True, True),
    ]


def test_the_newest_announcement_wins_and_a_tie_goes_to_the_lower_event_id(geopkg, relay):
    tied = [announcement(at=2000, version=version) for version in ("2.0.0", "2.0.1")]
    winner = json.loads(min(tied, key=lambda event: event["id"])["content"])["version"]
    relay(replying_with(tied[0], announcement(at=1000, version="9.0.0")))
    relay(replying_with(announcement(at=1500), tied[1]))
    assert ids_and_versions(geopkg("search")) == [("org.example.notes", winner)]


@pytest.mark.parametrize(
    "event",
    [
        announcement() | {"content": announcement(version="6.6.6")["content"]},
        announcement() | {"pubkey": STRANGER.public.raw.hex()},
        announcement() | {"sig": announcement(at=1)["sig"]},
        announcement() | {"id": "0" * 64},
        announcement() | {"tags": [[1]]},
        announcement(id="org.example.other"),
        announcement(name=7),
        announcement(at=10**30),
        *map(announcement, ["/srv/notes", "file:///srv/notes", "../notes", "ext::sh -c x"]),
        "no event",
    ],
)
def test_a_forged_or_unsafe_announcement_is_ignored(geopkg, relay, event):
    relay(replying_with(event, announcement(slug="sound")))
    result = geopkg.ok("search")
    assert (ids_and_versions(result), result.warnings) == (
        [("org.example.sound", "1.0.0")],
        ["announcement-ignored"],
    )


@pytest.mark.parametrize(
    ("files", "code"),
    [
        (lambda: app(), "signature-required"),
        (lambda: signed(app(), STRANGER), "signer-mismatch"),
        (lambda: signed(app("other")), "id-mismatch"),
    ],
)
def test_a_package_must_have_the_announced_id_and_signer(geopkg, relay, repo, daemon, files, code):
    repo.commit(files())
    relay(replying_with(announcement(f"{daemon.url}/package")))
    options = ("--yes", "--allow-bad-signature", "--allow-new-key")
    assert geopkg("install", "org.example.notes", *options).outcome == (5, code)


def test_two_authors_of_one_id_are_both_listed_and_install_needs_a_choice(
    geopkg, relay, repo, daemon
):
    repo.commit(under("a", signed(app())) | under("b", app("other")))
    relay(replying_with(announcement(f"{daemon.url}/package"), announcement(key=STRANGER, at=5000)))
    assert len(ids_and_versions(geopkg("search"))) == 2
    message = geopkg("install", "org.example.notes").diagnostic("several-authors")["message"]
    assert AUTHOR.public.npub in message and STRANGER.public.npub in message
    assert geopkg.ok("install", "org.example.notes", "--author", AUTHOR.public.npub).changed


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (lambda *request: [], "timed out"),
        (lambda *request: [["NOTICE", "slow down"]], "slow down"),
        (lambda verb, name, *rest: [["CLOSED", name, "auth-required: members"]], "auth-required"),
        (lambda *request: ["x" * (limits.RELAY_MESSAGE_SIZE + 1)], "128 KB in one message"),
        (lambda *request: itertools.repeat("[" * 10), "10,000 messages"),
    ],
    ids=["silent", "notice", "closed", "oversized", "endless"],
)
def test_a_bad_relay_is_a_warning_and_other_relays_are_still_used(geopkg, relay, script, words):
    relay(script)
    relay(replying_with(announcement()))
    result = geopkg.ok("search", "--timeout", "3" if words in ("timed out", "slow down") else "30")
    assert len(ids_and_versions(result)) == 1
    assert words in result.diagnostic("source-dead")["message"]


def test_search_follows_nip_01_and_pages_past_a_relays_limit(geopkg, relay):
    events = [announcement(slug=f"p{number}", at=5000 - number // 2) for number in range(250)]
    received = []

    def capped(verb, subscription, *filters):
        received.append((verb, *filters))
        if verb == "REQ":
            yield ["NOTICE", "welcome"] if len(received) == 1 else ["EOSE", "another subscription"]
            yield from StoringScript(*events, cap=100)(verb, subscription, *filters)

    relay(capped)
    result = geopkg.ok("search")
    assert (len(ids_and_versions(result)), result.warnings) == (250, ["relay-notice"])
    assert received[:2] == [
        ("REQ", {"kinds": [30078], "#t": ["geogram-package"], "limit": 500}),
        ("CLOSE",),
    ]


def test_publish_reports_a_relays_reason(geopkg, relay, write_source, monkeypatch):
    def refusing(verb, subject, *rest):
        yield ["OK", "0" * 64, True, "about another event"]
        if verb == "EVENT":
            yield ["OK", subject["id"], False, "blocked: members only"]
        elif verb == "REQ":
            yield ["CLOSED", subject, "restricted: no reading"]

    monkeypatch.setenv("GEOPKG_NSEC", AUTHOR.nsec)
    url = relay(refusing)
    result = geopkg("publish", write_source(signed(app())), "--relay", url)
    assert result.outcome == (3, "relay-refused")
    assert "blocked: members only" in result.json["relays"][0]["message"]

    assert geopkg("publish", write_source(app()), "--relay", url).outcome == (
        5,
        "signature-required",
    )
    local = write_source(signed(app(repository="file:///srv/notes")))
    assert geopkg("publish", local, "--relay", url).outcome == (1, "repository-unusual")


def test_publish_gives_up_on_a_relay_that_sends_too_much(geopkg, relay, write_source, monkeypatch):
    monkeypatch.setenv("GEOPKG_NSEC", AUTHOR.nsec)
    url = relay(lambda *request: itertools.repeat("x" * 100_000))
    assert geopkg("publish", write_source(signed(app())), "--relay", url).outcome == (
        3,
        "relay-excessive",
    )
