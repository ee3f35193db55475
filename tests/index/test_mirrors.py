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
    geopkg, index, workdir, monkeypatch, start_server
):
    added = index("add", *(FIXTURES / name for name in FORMATS), "--all").json["packages"]
    assert {package["format"] for package in added} == set(FORMATS)
    with start_server(index.path) as url:
        geopkg.ok("source", "add", url, "--npub", NPUB)
        geopkg.ok("install", *(package["id"] for package in added), "--yes")
        write(workdir, {"geopkg.toml": geopkg.ok("freeze").json["toml"]})
        geopkg.ok("lock")
        geopkg.ok("index", "mirror", url, "stick")
    assert read_current_files(workdir / "stick") == read_current_files(index.path)

    monkeypatch.setenv("GEOPKG_CACHE", str(workdir / "second-cache"))
    monkeypatch.setenv("PATH", str(workdir / "nothing"))
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("used the network"))
    second = ("--root", workdir / "second")
    geopkg.ok("source", "add", "stick", *second)
    result = geopkg.ok("sync", "--locked", "--offline", *second)
    assert list(result.actions.values()) == ["installed"] * len(added)
    for package in added:
        format_dir = "installed" if package["format"] == "geogram" else package["format"]
        installed = read(workdir / "second" / format_dir / package["folder_name"])
        assert installed == read(os.path.join(package["source"], package["path"]))
    assert geopkg.ok("outdated", "--offline", *second).json["packages"] == []


def test_a_refresh_fetches_only_new_and_corrupt_files(geopkg, index, server, workdir):
    def refresh():
        server.take_requests()
        result = geopkg.ok("index", "mirror", server.url, "stick")
        assert read_current_files(workdir / "stick") == read_current_files(index.path)
        return result.changed, sorted(path.split("/")[1] for path, _ in server.take_requests())

    index.add(app(), app("other"))
    refresh()
    assert refresh() == (False, [HEAD_FILE])
    index.add(app(version="1.1.0"))
    assert refresh() == (True, ["catalogue", "catalogue", HEAD_FILE, "packs", "packs", "zips"])
    corrupt_file(next((workdir / "stick").glob("zips/*/other-*")))
    assert refresh() == (True, [HEAD_FILE, "zips"])
    index("remove", "org.example.other")
    assert refresh() == (True, ["catalogue", "catalogue", HEAD_FILE])

    write(workdir / "stick", {HEAD_FILE: ""})
    assert geopkg("index", "mirror", server.url, "stick").outcome == (5, "index-changed")
    assert geopkg.ok("index", "mirror", server.url, "stick", "--npub", NPUB).changed


def test_a_mirror_generates_its_own_page(geopkg, index, workdir):
    page = (index.path / "index.html").read_text()
    write(index.path, {"index.html": "<script>stolen()</script>"})
    geopkg.ok("index", "mirror", index.path, "stick")
    assert (workdir / "stick/index.html").read_text() == page
    assert geopkg("index", "mirror", "git://127.0.0.1:1/a", "stick").outcome == (2, "usage")


@pytest.mark.parametrize("suffix", ["", "/", "#top", "?from=stick", "/index.html?from=stick#top"])
def test_a_file_url_may_have_a_page_name_query_or_fragment(geopkg, index, workdir, suffix):
    geopkg.ok("index", "mirror", index.path.as_uri() + suffix, "stick")
    assert (workdir / "stick" / HEAD_FILE).read_bytes() == (index.path / HEAD_FILE).read_bytes()


def test_an_interrupted_download_is_resumed(geopkg, index, web, start_server):
    index.add(app(files={"map.bin": os.urandom(400_000)}))
    web.routes = {f"/{path}": file_route(data) for path, data in read(index.path).items()}
    link = start_server(NetworkLink(web.url))
    link.byte_limit = lambda number: 150_000
    geopkg.ok("source", "add", link.url)
    geopkg.ok("install", "org.example.notes")
    assert link.connections > 2
    assert link.bytes_down < index.entry().versions[0].pack.size * 1.1


def test_a_login_is_used_and_never_stored(geopkg, index, web, workdir):
    index.add(app())
    web.routes = {f"/{path}": data for path, data in read(index.path).items()}
    web.login = "club:s3cret"
    url = web.url.replace("://", f"://{web.login}@")
    output = (
        geopkg.text("index", "mirror", url, "stick").out + geopkg.text("source", "add", url).out
    )
    assert "index  " in output and "s3cret" not in output
    assert [path for path, data in read(workdir).items() if b"s3cret" in data] == []


def test_an_independent_reader_can_follow_the_documented_format(geopkg, workdir):
    index = MaintainedIndex(geopkg, workdir / "index", name='Rádio "Clube"')
    index.add(app(), app(version="1.1.0+b"))
    index.fill(300)
    process = run_node("index.js", index.path, MAINTAINER.public.raw.hex(), "org.example.notes")
    assert process.returncode == 0, process.stderr
    assert geopkg.ok("install", process.stdout.strip()).package["version"] == "1.1.0+b"
