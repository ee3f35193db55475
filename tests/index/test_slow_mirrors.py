"""Switching away from a mirror that sends its files slowly, and waiting on a slow connection."""

import os
import random
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from geopkg import limits
from geopkg.cache.storage import PARTIAL_BUCKET
from geopkg.index.trust import HEAD_FILE
from geopkg.network.policy import ProgressTracker
from geopkg.settings import cache_folder
from support.command import wait_for_result
from support.indexes import NPUB, corrupt_file
from support.packages import app, read
from support.servers import wait_until

NOTES = "org.example.notes"
MAP = random.Random(0).randbytes(60_000)


class MirrorServer(ThreadingHTTPServer):
    """Serves a folder, at a limited rate or with some files trickling."""

    request_queue_size = 64

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.folder = folder
        self.supports_ranges = True
        self.trickles = None
        """The start of the paths whose responses trickle without end."""
        self.trickles_after = 0
        """How many bytes of such a body are sent at full speed. None makes the headers trickle."""
        self.link = None
        """A lock that is held while sending 500 bytes takes 20 ms. Servers may share one."""
        self.paths = []
        self.pack_bytes = 0
        self.closed = threading.Event()

    def server_close(self):
        self.closed.set()
        super().server_close()

    def handle_error(self, request, client_address):
        assert isinstance(sys.exception(), OSError)  # the client hung up


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.paths.append(self.path)
        file = server.folder / self.path[1:]
        if not file.exists():
            self.wfile.write(b"HTTP/1.0 404 Not Found\r\n\r\n")
            return

        body = file.read_bytes()
        status, headers = 200, f'ETag: "{server.server_address[1]}"\r\n'
        if server.supports_ranges and self.headers["Range"]:
            start = int(self.headers["Range"].removeprefix("bytes=").removesuffix("-"))
            headers += f"Content-Range: bytes {start}-{len(body) - 1}/{len(body)}\r\n"
            status, body = 206, body[start:]
        head = f"HTTP/1.0 {status} OK\r\n{headers}Content-Length: {len(body)}\r\n\r\n".encode()

        if server.trickles is None or not self.path[1:].startswith(server.trickles):
            self.wfile.write(head)
            self.send_body(body)
        elif server.trickles_after is None:
            self.trickle(b"HTTP/1.0 200 OK\r\nX-Padding: " + b"x" * 10_000)
        else:
            self.wfile.write(head)
            self.send_body(body[: server.trickles_after])
            self.trickle(body[server.trickles_after : -1])

    def send_body(self, body):
        for start in range(0, len(body), 500):
            if self.server.link:
                with self.server.link:
                    time.sleep(0.02)
                time.sleep(0.001)  # lets another response take its turn
            chunk = body[start : start + 500]
            self.server.pack_bytes += len(chunk) if self.path.startswith("/packs") else 0
            self.wfile.write(chunk)

    def trickle(self, data):
        for byte in data:
            if self.server.closed.wait(0.1):
                return
            self.wfile.write(bytes([byte]))
        self.server.closed.wait()


@pytest.fixture(autouse=True)
def short_patience(monkeypatch):
    monkeypatch.setattr(limits, "MIRROR_SECONDS", 0.5)


@pytest.fixture
def add_mirrors(geopkg, index, start_server):
    """A function that publishes a package, and adds that many mirrors without contacting them."""

    def add(count):
        index.add(app(files={"map.bin": MAP}))
        servers = [start_server(MirrorServer(index.path)) for _ in range(count)]
        for server in servers:
            geopkg.ok("source", "add", server.url, "--npub", NPUB, "--offline")
        return servers

    return add


def install(geopkg, *others):
    result = geopkg.ok("install", NOTES, *others, "--timeout", "3600")
    assert read(geopkg.installed / "notes")["map.bin"] == MAP
    return result


@pytest.mark.parametrize("trickles_after", [None, 0, 50], ids=["headers", "body", "midway"])
@pytest.mark.parametrize("path", [HEAD_FILE, "catalogue", "packs"])
def test_a_trickling_mirror_is_skipped(geopkg, add_mirrors, path, trickles_after):
    slow, _ = add_mirrors(2)
    slow.trickles, slow.trickles_after = path, trickles_after
    result = install(geopkg)
    assert result.warnings == ["mirror-skipped"]
    assert slow.url in result.diagnostic("mirror-skipped")["message"]
    assert slow.paths[-1].startswith(f"/{path}")
    assert sum(each.startswith(f"/{path}") for each in slow.paths) == 1


@pytest.mark.parametrize("healthy", [0, 1, 2])
def test_the_healthy_mirror_may_be_anywhere_in_the_list(geopkg, add_mirrors, healthy):
    servers = add_mirrors(3)
    for server, trickles_after in zip(servers, [0, None, 0], strict=True):
        if server is not servers[healthy]:
            server.trickles, server.trickles_after = "packs", trickles_after
    assert install(geopkg).warnings == ["mirror-skipped"] * healthy


def test_a_trickling_delta_is_fetched_from_another_mirror(geopkg, index, add_mirrors):
    slow, healthy = add_mirrors(2)
    install(geopkg)
    index.add(app(version="1.1.0", files={"map.bin": MAP + b"."}))
    slow.trickles = "packs"
    assert geopkg.ok("update").warnings == ["mirror-skipped"]
    assert 0 < healthy.pack_bytes < 5000


@pytest.mark.parametrize("trickles_after", [None, 0], ids=["headers", "body"])
def test_further_files_are_not_asked_of_a_skipped_mirror(
    geopkg, index, add_mirrors, trickles_after
):
    slow, _ = add_mirrors(2)
    names = [f"p{number}" for number in range(limits.PARALLEL_FETCHES + 4)]
    index.add(*map(app, names))
    slow.trickles, slow.trickles_after = "packs", trickles_after
    result = install(geopkg, *(f"org.example.{name}" for name in names))
    assert result.warnings == ["mirror-skipped"]
    assert sum(path.startswith("/packs") for path in slow.paths) <= limits.PARALLEL_FETCHES


def test_a_late_mirror_does_not_spoil_a_second_lookup(geopkg, index, add_mirrors, project):
    slow, _ = add_mirrors(2)
    index.add(app("other"))
    slow.trickles = HEAD_FILE
    project({"source": "org.example.other", "index": "index"}, NOTES)
    assert geopkg.ok("sync").warnings == ["mirror-skipped"]


def test_the_next_mirror_continues_where_the_slow_one_was(geopkg, add_mirrors):
    slow, healthy = add_mirrors(2)
    slow.trickles, slow.trickles_after = "packs", 50_000
    install(geopkg)
    assert healthy.pack_bytes < 15_000
    assert os.listdir(cache_folder() / PARTIAL_BUCKET) == []


def test_a_slow_mirrors_damaged_bytes_are_not_blamed_on_the_next(geopkg, index, add_mirrors):
    slow, _ = add_mirrors(2)
    slow.folder = index.copy("damaged")
    [pack] = slow.folder.glob("packs/*/*")
    corrupt_file(pack)
    slow.trickles, slow.trickles_after = "packs", 50_000
    assert install(geopkg).warnings == ["mirror-skipped"]


def test_a_single_slow_mirror_is_waited_for(geopkg, add_mirrors):
    [server] = add_mirrors(1)
    server.link = threading.Lock()
    assert install(geopkg).warnings == []
    assert len(server.paths) == len(set(server.paths))


def test_a_slow_mirror_is_waited_for_if_the_other_lacks_the_file(geopkg, index, add_mirrors):
    slow, incomplete = add_mirrors(2)
    slow.link = threading.Lock()
    incomplete.folder = index.copy("incomplete")
    next(incomplete.folder.glob("packs/*/*")).unlink()
    assert incomplete.url in install(geopkg).diagnostic("mirror-skipped")["message"]
    assert len(slow.paths) == len(set(slow.paths))


@pytest.mark.parametrize("supports_ranges", [True, False])
@pytest.mark.parametrize("more_packages", [0, 4])
def test_a_slow_connection_downloads_little_twice(
    geopkg, index, add_mirrors, supports_ranges, more_packages
):
    servers, link = add_mirrors(2), threading.Lock()
    names = [f"p{number}" for number in range(more_packages)]
    for name in names:
        index.add(app(name, files={"map.bin": os.urandom(15_000)}))
    for server in servers:
        server.link, server.supports_ranges = link, supports_ranges
    assert install(geopkg, *(f"org.example.{name}" for name in names)).warnings == []
    needed = sum(file.stat().st_size for file in index.path.glob("packs/*/*"))
    assert sum(server.pack_bytes for server in servers) < needed * 1.35


@pytest.mark.parametrize("path", [HEAD_FILE, "packs"])
def test_a_skipped_mirror_is_not_shown_as_being_fetched(geopkg, add_mirrors, monkeypatch, path):
    """The progress line would overwrite the questions that follow the download."""
    trackers = []
    monkeypatch.setattr(ProgressTracker, "close", lambda self: trackers.append(self))
    slow, _ = add_mirrors(2)
    slow.trickles, slow.trickles_after = path, None
    install(geopkg)
    wait_until(lambda: not trackers[-1]._active_sources, seconds=20)


@pytest.mark.parametrize("path", [HEAD_FILE, "packs"])
def test_the_process_exits_while_a_mirror_still_trickles(geopkg, add_mirrors, path):
    slow, _ = add_mirrors(2)
    slow.trickles, slow.trickles_after = path, None
    result = geopkg.process("install", NOTES, "--timeout", "2", "--json")
    assert (result.code, result.warnings) == (0, ["mirror-skipped"])


@pytest.mark.parametrize("second_has_file", [True, False])
def test_what_has_arrived_survives_trying_other_mirrors_and_an_interruption(
    geopkg, index, add_mirrors, second_has_file
):
    first, second, third = add_mirrors(3)
    third.trickles, third.trickles_after = "packs", None
    if not second_has_file:
        second.folder = index.copy("incomplete")
        next(second.folder.glob("packs/*/*")).unlink()
    first.trickles, first.trickles_after = "packs", 50_000
    second.trickles, second.supports_ranges = "packs", False
    process = geopkg.start("install", NOTES, "--timeout", "1")
    try:
        wait_until(lambda: any(path.startswith("/packs") for path in third.paths))
    finally:
        process.terminate()
        wait_for_result(process)

    first.trickles, first.pack_bytes = None, 0
    install(geopkg)
    assert first.pack_bytes < 15_000
