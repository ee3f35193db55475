"""`geopkg index mirror`, and reading an index from real web servers."""

import os
import socket
import sys

import pytest

from geopkg.index.trust import HEAD_FILE
from support.indexes import MAINTAINER, NPUB, MaintainedIndex, corrupt_file, nginx, server_process
from support.links import NetworkLink
from support.node import run_node
from support.packages import FIXTURES, app, read, write
from support.servers import file_route, find_free_port

FORMATS = ("geogram", "mapapps", "tizen", "tizenportal", "crosswalk")


def python_server(root):
    port = find_free_port()
    options = ["--bind", "127.0.0.1", "--directory", root, str(port)]
    return server_process([sys.executable, "-m", "http.server", *options], port)


def read_current_files(folder):
    """Read an index's files, except its private state and catalogue nodes, which may be old."""
    return read(folder, skip=[".geopkg", "catalogue"])


@pytest.mark.parametrize("start_server", [nginx, python_server])
def test_a_mirror_provisions_every_format_without_network_or_git(
    geopkg, index, place, monkeypatch, start_server
):
    added = index("add", *(FIXTURES / name for name in FORMATS), "--all").json["packages"]
    assert {package["format"] for package in added} == set(FORMATS)
    with start_server(index.path) as url:
        geopkg.ok("source", "add", url, "--npub", NPUB)
        geopkg.ok("install", *(package["id"] for package in added), "--yes")
        write(place, {"geopkg.toml": geopkg.ok("freeze").json["toml"]})
        geopkg.ok("lock")
        geopkg.ok("index", "mirror", url, "stick")
    assert read_current_files(place / "stick") == read_current_files(index.path)

    monkeypatch.setenv("GEOPKG_CACHE", str(place / "second-cache"))
    monkeypatch.setenv("PATH", str(place / "nothing"))
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("used the network"))
    second = ("--root", place / "second")
    geopkg.ok("source", "add", "stick", *second)
    result = geopkg.ok("sync", "--locked", "--offline", *second)
    assert list(result.actions.values()) == ["installed"] * len(added)
    for package in added:
        format_dir = "installed" if package["format"] == "geogram" else package["format"]
        installed = read(place / "second" / format_dir / package["folder_name"])
        assert installed == read(os.path.join(package["source"], package["path"]))
    assert geopkg.ok("outdated", "--offline", *second).json["packages"] == []


def test_a_refresh_fetches_only_new_and_corrupt_files(geopkg, index, server, place):
    def refresh():
        server.take_requests()
        result = geopkg.ok("index", "mirror", server.url, "stick")
        assert read_current_files(place / "stick") == read_current_files(index.path)
        return result.changed, sorted(path.split("/")[1] for path, _ in server.take_requests())

    index.add(app(), app("other"))
    refresh()
    assert refresh() == (False, [HEAD_FILE])
    index.add(app(version="1.1.0"))
    assert refresh() == (True, ["catalogue", "catalogue", HEAD_FILE, "packs", "packs", "zips"])
    corrupt_file(next((place / "stick").glob("zips/*/other-*")))
    assert refresh() == (True, [HEAD_FILE, "zips"])
    index("remove", "org.example.other")
    assert refresh() == (True, ["catalogue", "catalogue", HEAD_FILE])

    write(place / "stick", {HEAD_FILE: ""})
    assert geopkg("index", "mirror", server.url, "stick").outcome == (5, "index-changed")
    assert geopkg.ok("index", "mirror", server.url, "stick", "--npub", NPUB).changed


def test_a_mirror_generates_its_own_page(geopkg, index, place):
    page = (index.path / "index.html").read_text()
    write(index.path, {"index.html": "<script>stolen()</script>"})
    geopkg.ok("index", "mirror", index.path, "stick")
    assert (place / "stick/index.html").read_text() == page
    assert geopkg("index", "mirror", "git://127.0.0.1:1/a", "stick").outcome == (2, "usage")


@pytest.mark.parametrize("suffix", ["", "/", "#top", "?from=stick", "/index.html?from=stick#top"])
def test_a_file_url_may_have_a_page_name_query_or_fragment(geopkg, index, place, suffix):
    geopkg.ok("index", "mirror", index.path.as_uri() + suffix, "stick")
    assert (place / "stick" / HEAD_FILE).read_bytes() == (index.path / HEAD_FILE).read_bytes()


def test_an_interrupted_download_is_resumed(geopkg, index, web, started):
    index.add(app(files={"map.bin": os.urandom(400_000)}))
    web.routes = {f"/{path}": file_route(data) for path, data in read(index.path).items()}
    link = started(NetworkLink(web.url))
    link.byte_limit = lambda number: 150_000
    geopkg.ok("source", "add", link.url)
    geopkg.ok("install", "org.example.notes")
    assert link.connections > 2
    assert link.bytes_down < index.listed().versions[0].pack.size * 1.1


def test_a_login_is_used_and_never_stored(geopkg, index, web, place):
    index.add(app())
    web.routes = {f"/{path}": data for path, data in read(index.path).items()}
    web.login = "club:s3cret"
    url = web.url.replace("://", f"://{web.login}@")
    output = (
        geopkg.text("index", "mirror", url, "stick").out + geopkg.text("source", "add", url).out
    )
    assert "index  " in output and "s3cret" not in output
    assert [path for path, data in read(place).items() if b"s3cret" in data] == []


def test_an_independent_reader_can_follow_the_documented_format(geopkg, place):
    index = MaintainedIndex(geopkg, place / "index", name='Rádio "Clube"')
    index.add(app(), app(version="1.1.0+b"))
    index.fill(300)
    process = run_node("index.js", index.path, MAINTAINER.public.raw.hex(), "org.example.notes")
    assert process.returncode == 0, process.stderr
    assert geopkg.ok("install", process.stdout.strip()).package["version"] == "1.1.0+b"
