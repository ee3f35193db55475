"""Downloading archives: resuming after interruptions, and content encodings."""

import gzip
import hashlib
import math
import os

import pytest

from support.archives import make_tar, make_zip
from support.packages import app, read
from support.servers import file_route

pytestmark = pytest.mark.usefixtures("no_retry_delays")

MB = 1024**2


def large_app(size=4 * MB):
    return app(files={"map.bin": os.urandom(size)})


@pytest.mark.parametrize("headers", [{"ETag": '"1"'}, {}])
def test_an_interrupted_download_resumes_with_range_requests(geopkg, https, link, workdir, headers):
    files = large_app()
    https.routes["/a.zip"] = file_route(make_zip(files), headers)
    link.byte_limit = lambda number: 1.5 * MB
    geopkg.ok("install", f"{link.url}/a.zip")
    assert read(geopkg.installed / "notes")["map.bin"] == files["map.bin"]
    assert (link.connections, link.bytes_down < 4.2 * MB) == (3, True)
    assert read(workdir / "cache/arriving") == {}


def test_the_next_command_resumes_a_partial_download(geopkg, https, link):
    https.routes["/a.zip"] = file_route(make_zip(large_app(MB)))
    link.byte_limit = lambda number: 0.8 * MB if number == 1 else 0
    assert geopkg("install", f"{link.url}/a.zip").outcome == (3, "source-unreachable")
    link.byte_limit = lambda number: math.inf
    geopkg.ok("install", f"{link.url}/a.zip")
    assert link.bytes_down < 1.1 * MB


@pytest.mark.parametrize(
    ("pack", "etags"), [(make_tar, ('"1"', '"2"')), (make_tar, ("", "")), (make_zip, ("", ""))]
)
def test_a_download_restarts_if_the_file_has_changed(geopkg, https, link, pack, etags):
    shared_data = os.urandom(MB) if pack is make_tar else None

    def publish(version, etag):
        files = app(version=version, files={"z.bin": shared_data or os.urandom(MB)})
        data = make_tar(files, "") if pack is make_tar else make_zip(files)
        https.routes["/a.zip"] = file_route(data, {"ETag": etag} if etag else {})

    publish("1.0.0", etags[0])
    link.byte_limit = lambda number: 0.8 * MB if number == 1 else 0
    assert geopkg("install", f"{link.url}/a.zip").code == 3
    publish("2.0.0", etags[1])
    link.byte_limit = lambda number: math.inf
    assert geopkg.ok("install", f"{link.url}/a.zip").package["version"] == "2.0.0"


def test_retries_are_limited_if_the_server_does_not_support_ranges(geopkg, https, link):
    https.routes["/a.zip"] = make_zip(large_app(200_000))
    link.byte_limit = lambda number: 100_000
    assert geopkg("install", f"{link.url}/a.zip").outcome == (3, "source-unreachable")
    assert link.connections <= 7


def test_a_download_with_the_wrong_checksum_is_deleted(geopkg, https, workdir):
    https.routes["/a.zip"] = file_route(make_zip(large_app(10_000)))
    assert geopkg("install", f"{https.url}/a.zip", "--sha256", "0" * 64).code == 5
    assert read(workdir / "cache/arriving") == {}


@pytest.mark.parametrize(
    ("archive", "encode"),
    [(make_zip(app()), gzip.compress), (make_tar(app()), bytes), (make_zip(app()), bytes)],
    ids=["encoded zip", "tar.gz called encoded", "zip called encoded"],
)
def test_gzip_content_encoding_is_decoded(geopkg, https, archive, encode):
    https.routes["/a.zip"] = file_route(encode(archive), {"Content-Encoding": "gzip"})
    geopkg.ok("validate", f"{https.url}/a.zip")
    geopkg.ok("validate", f"{https.url}/a.zip", "--sha256", hashlib.sha256(archive).hexdigest())


def test_the_download_limit_applies_after_content_decoding(geopkg, https, monkeypatch):
    monkeypatch.setattr("geopkg.limits.DOWNLOAD_SIZE", MB)
    https.routes["/a.zip"] = file_route(gzip.compress(bytes(5 * MB)), {"Content-Encoding": "gzip"})
    assert geopkg("install", f"{https.url}/a.zip").outcome == (3, "download-too-large")


def test_a_download_works_if_the_cache_is_unusable(geopkg, https, link, workdir):
    (workdir / "cache").write_text("a file")
    https.routes["/a.zip"] = file_route(make_zip(large_app(300_000)))
    link.byte_limit = lambda number: 200_000
    assert geopkg("install", f"{link.url}/a.zip").outcome == (0,)
