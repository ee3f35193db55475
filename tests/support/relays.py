"""NOSTR relays for tests: the real nostr-relay, and fake relays that follow a script."""

import json
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect
from websockets.sync.server import serve

from geopkg.nostr.events import NostrEvent
from support.keys import AUTHOR
from support.packages import write
from support.servers import find_free_port, is_listening, wait_until

_CONFIG = """
storage:
  sqlalchemy.url: sqlite+aiosqlite:///relay.sqlite3
  validators:
    - nostr_relay.validators.is_not_too_large
    - nostr_relay.validators.is_signed
    - nostr_relay.validators.is_recent
verification: {{nip05_verification: disabled}}
authentication:
  enabled: {login}
  relay_urls: ["ws://127.0.0.1:{port}"]
  actions: {{save: w, query: a}}
max_limit: {cap}
service_privatekey: "{own_key}"
gunicorn: {{bind: "127.0.0.1:{port}", workers: 1}}
"""


@contextmanager
def real_relay(folder, writer=None, cap=6000):
    """Run nostr-relay in `folder`, and yield its URL.

    With `writer`, it accepts events only from that key, after a login. `cap` is the most events
    that it returns for one request.
    """
    pytest.importorskip("nostr_relay", reason="nostr-relay has no wheels for this Python")
    port = find_free_port()
    config = _CONFIG.format(port=port, login=writer is not None, cap=cap, own_key="1" * 64)
    write(folder, {"config.yaml": config})
    command = [Path(sys.executable).with_name("nostr-relay"), "-c", "config.yaml"]
    with (folder / "log").open("w") as log:
        process = subprocess.Popen([*command, "serve"], cwd=folder, stdout=log, stderr=log)
    try:
        wait_until(lambda: process.poll() is not None or is_listening(port))
        assert process.poll() is None, (folder / "log").read_text()
        if writer is not None:
            with connect(f"ws://127.0.0.1:{port}"):  # once it accepts, its tables exist
                role = ["role", "set", "-p", writer.public.raw.hex(), "-r", "aw"]
                subprocess.run([*command, *role], cwd=folder, check=True, capture_output=True)
        yield f"ws://127.0.0.1:{port}"
    finally:
        process.terminate()
        process.wait()


@contextmanager
def scripted_relay(script):
    """Run a fake relay, and yield its URL. `script` takes each message and yields the replies."""

    def handle(socket):
        with suppress(ConnectionClosed):
            for text in socket:
                for reply in script(*json.loads(text)):
                    socket.send(reply if isinstance(reply, str) else json.dumps(reply))

    with serve(handle, "127.0.0.1", 0, close_timeout=0.1) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"ws://127.0.0.1:{server.socket.getsockname()[1]}"


def replying_with(*events):
    """Return a script that answers any search for announcements with all of `events`.

    Requests for deletions and for older pages get no events.
    """

    def script(verb, subscription, *filters):
        if verb == "REQ":
            is_search = not filters or (filters[0]["kinds"] != [5] and "until" not in filters[0])
            yield from (["EVENT", subscription, event] for event in events if is_search)
            yield ["EOSE", subscription]

    return script


class StoringScript:
    """A script that stores events and answers requests by their filter. It ignores deletions.

    `cap` is the most events in one reply. With `limits_before_tags`, it applies the limit before
    the tag filters, as Geogram's relay does.
    """

    def __init__(self, *events, cap=10**6, limits_before_tags=False):
        self.events = list(events)
        self._cap = cap
        self._limits_before_tags = limits_before_tags

    def __call__(self, verb, subject, *filters):
        if verb == "EVENT":
            self.events.append(subject)
            yield ["OK", subject["id"], True, ""]
        elif verb == "REQ":
            yield from (["EVENT", subject, event] for event in self._matching(filters[0]))
            yield ["EOSE", subject]

    def _matching(self, wanted):
        limit = min(wanted["limit"], self._cap)
        events = [
            event
            for event in sorted(self.events, key=lambda event: -event["created_at"])
            if event["kind"] in wanted["kinds"]
            and event["pubkey"] in wanted.get("authors", [event["pubkey"]])
            and wanted.get("since", 0)
            <= event["created_at"]
            <= wanted.get("until", event["created_at"])
        ]
        events = events[:limit] if self._limits_before_tags else events
        for key in filter(lambda key: key.startswith("#"), wanted):
            tags = [[key[1:], value] for value in wanted[key]]
            events = [event for event in events if any(map(tags.count, event["tags"]))]
        return events[:limit]


def event(kind, tags, key=AUTHOR, at=2000):
    """Return a signed event with no content, as a dictionary."""
    return asdict(NostrEvent.create_signed(key, at, kind, tags, ""))


def announcement(
    repository="git://127.0.0.1:1/a", key=AUTHOR, at=1000, slug="notes", event_kind=30078, **fields
):
    """Return a signed package announcement, as a dictionary. `fields` go into its content."""
    content = {"id": f"org.example.{slug}", "name": slug.title(), "version": "1.0.0", "kind": "app"}
    content |= {"description": 'Takes "notes"\n', "repository": repository, **fields}
    tags = [["d", f"org.example.{slug}"], ["t", "geogram-package"]]
    return asdict(NostrEvent.create_signed(key, at, event_kind, tags, json.dumps(content)))
