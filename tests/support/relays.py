"""The real nostr-relay, and relays that follow a script."""

import json
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from geopkg.nostr.events import Event
from support.keys import AUTHOR
from support.packages import write
from support.servers import free_port, is_listening, wait_until

_CONFIG = """
storage:
  sqlalchemy.url: sqlite+aiosqlite:///relay.sqlite3
  validators:
    - nostr_relay.validators.is_not_too_large
    - nostr_relay.validators.is_signed
    - nostr_relay.validators.is_recent
verification: {{nip05_verification: disabled}}
authentication: {{enabled: false}}
gunicorn: {{bind: "127.0.0.1:{port}", workers: 1}}
"""


@contextmanager
def real_relay(folder):
    port = free_port()
    write(folder, {"config.yaml": _CONFIG.format(port=port)})
    command = [Path(sys.executable).with_name("nostr-relay"), "-c", "config.yaml", "serve"]
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
    try:
        wait_until(lambda: process.poll() is not None or is_listening(port))
        assert process.poll() is None, (folder / "log").read_text()
        yield f"ws://127.0.0.1:{port}"
    finally:
        process.terminate()
        process.wait()


@contextmanager
def scripted_relay(script):
    """`script` is given each message from the client, and yields the replies."""

    def handle(socket):
        with suppress(ConnectionClosed):
            for text in socket:
                for reply in script(*json.loads(text)):
                    socket.send(reply if isinstance(reply, str) else json.dumps(reply))

    with serve(handle, "127.0.0.1", 0, close_timeout=0.1) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"ws://127.0.0.1:{server.socket.getsockname()[1]}"


def holding(*events):
    def script(verb, subscription, *filters):
        if verb == "REQ":
            yield from (["EVENT", subscription, event] for event in events)
            yield ["EOSE", subscription]

    return script


def announcement(repository="git://127.0.0.1:1/a", key=AUTHOR, at=1000, slug="notes", **fields):
    content = {"id": f"org.example.{slug}", "name": slug.title(), "version": "1.0.0", "kind": "app"}
    content |= {"description": 'Takes "notes"\n', "repository": repository, **fields}
    tags = [["d", f"org.example.{slug}"], ["t", "geogram-package"]]
    return asdict(Event.signed(key, at, 30078, tags, json.dumps(content)))
