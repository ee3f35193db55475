"""Ordinary web hosting: caches, slow uploads, odd answers for missing files, and bad deltas."""

import gzip
import os
import shutil
from contextlib import ExitStack

import pytest
from msgspec.structs import replace

from geopkg.index import packs
from geopkg.index.model import Blob, IndexFile
from geopkg.index.trust import HEAD_FILE
from support.indexes import MaintainedIndex, corrupt_file, server_process
from support.keys import STRANGER
from support.packages import app, read, write
from support.servers import WebServer, find_free_port, require_program

NOTES = "org.example.notes"
PAGE = b"<!doctype html><title>Sign in</title>"

_NGINX = """
daemon off;
master_process off;
pid pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path temp; fastcgi_temp_path .;
    uwsgi_temp_path .; scgi_temp_path .;
    proxy_cache_path cdn keys_zone=cdn:1m;
    root {root};
    server {{ listen 127.0.0.1:{origin}; }}
    server {{ listen 127.0.0.1:{port}; {rules} }}
}}
"""
CDN = """location / {
    proxy_pass http://127.0.0.1:ORIGIN; proxy_cache cdn; proxy_cache_valid 200 10m;
}"""
BUCKET = "location / { try_files $uri =403; }"
CATCH_ALL = "location / { try_files $uri /index.html; }"
LABELS_GZIP = "location /catalogue { add_header Content-Encoding gzip; }"
COMPRESSES = "gzip on; gzip_types *; gzip_min_length 1;"
TRANSCODES = """
location /stored/ { rewrite ^/stored(.*) $1 break; add_header Content-Encoding gzip; }
location /catalogue/ { proxy_pass http://127.0.0.1:PORT/stored/catalogue/; gunzip on; }
"""


@pytest.fixture
def host(index, workdir):
    """A function that serves the index with nginx and these rules, and returns the URL."""

    def start(rules):
        port, origin, folder = find_free_port(), find_free_port(), workdir / "nginx"
        rules = rules.replace("ORIGIN", str(origin)).replace("PORT", str(port))
        conf = _NGINX.format(root=index.path, origin=origin, port=port, rules=rules)
        write(folder, {"conf": conf})
        command = [require_program("nginx"), "-p", folder, "-c", "conf", "-e", "errors"]
        return stack.enter_context(server_process(command, port))

    with ExitStack() as stack:
        yield start


def saved_heads(geopkg):
    return (geopkg.root / ".geopkg/indexes.json").read_text().partition('"heads"')[2]


def test_a_cdn_with_the_previous_edition_does_not_bring_it_back(
    geopkg, index, host, project, workdir
):
    index.add(app(), app(version="1.1.0"), app("tides"))
    url = host(CDN)
    geopkg.ok("source", "add", url)
    index("remove", NOTES, "--version", "1.1.0", "--reason", "loses data")
    geopkg.ok("source", "add", index.path, "--name", "origin")
    geopkg.ok("index", "mirror", index.path, "copy")
    geopkg.ok("source", "remove", "origin")
    geopkg.ok("cache", "clean")
    trusted = saved_heads(geopkg)
    project("org.example.tides")

    for command in ("search", f"install {NOTES}", "outdated", "update", "lock", "sync", "doctor"):
        assert geopkg.ok(*command.split()).warnings == ["index-outdated"], command
    assert geopkg.ok("source", "add", url).warnings == ["index-outdated"]
    assert geopkg.records()["notes"]["version"] == "1.0.0"
    assert geopkg("install", f"{NOTES}@1.1.0").outcome == (3, "withdrawn")
    assert saved_heads(geopkg) == trusted

    before = read(workdir / "copy")
    mirrored = geopkg.ok("index", "mirror", url, "copy")
    assert (mirrored.warnings, read(workdir / "copy")) == (["index-outdated"], before)
    assert f"edition {index.head['serial']}" in geopkg.text("index", "mirror", url, "copy").out


def test_a_server_that_lacks_a_file_of_the_trusted_edition_is_behind(geopkg, index, added_server):
    index.add(app())
    old = index.copy("old")
    index.add(app("tides"))
    geopkg.ok("install", NOTES)
    new = index.path.rename(index.path.with_name("new"))
    old.rename(index.path)
    result = geopkg("install", "org.example.tides")
    assert result.outcome == (3, "index-behind")
    assert "try again" in result.diagnostic("index-behind")["hint"]
    shutil.copytree(new, index.path, dirs_exist_ok=True)
    assert geopkg.ok("install", "org.example.tides").warnings == []


def test_an_older_edition_with_another_key_is_still_refused(geopkg, index, added_server, workdir):
    index.add(app())
    geopkg.ok("search")
    other = MaintainedIndex(geopkg, workdir / "other", STRANGER)
    shutil.copy(other.path / HEAD_FILE, index.path)
    assert geopkg("search").outcome == (5, "index-key-changed")


@pytest.mark.parametrize("package", [app(version="1.1.0"), app("tides")])
def test_a_lock_file_can_be_ahead_of_the_server(geopkg, index, server, project, package):
    index.add(app())
    old_head = (index.path / HEAD_FILE).read_bytes()
    project({"source": index.add(package).package["id"], "index": server.url})
    geopkg.ok("lock")
    geopkg.ok("cache", "clean")
    write(index.path, {HEAD_FILE: old_head})
    assert geopkg("sync").outcome == (3, "index-behind")


@pytest.mark.parametrize("rules", ["", BUCKET, CATCH_ALL], ids=["404", "403", "page"])
def test_the_last_edition_is_used_until_the_new_one_has_arrived(geopkg, index, host, rules):
    index.add(app())
    url = host(rules)
    geopkg.ok("source", "add", url)
    trusted = saved_heads(geopkg)
    index.add(app(version="1.1.0"))
    late = [index.path / "catalogue" / index.head[n]["sha256"] for n in ("catalogue", "summaries")]
    for file in late:
        file.rename(f"{file}.part")

    for command in ("search", f"install {NOTES}", "update", f"source add {url}"):
        assert geopkg.ok(*command.split()).warnings == ["index-incomplete"], command
    assert geopkg("index", "mirror", url, "copy").outcome[:2] == (3, "index-incomplete")
    assert (geopkg.records()["notes"]["version"], saved_heads(geopkg)) == ("1.0.0", trusted)

    for file in late:
        os.rename(f"{file}.part", file)
    assert geopkg.ok("update").package["version"] == "1.1.0"


def test_an_edition_that_is_trusted_is_never_left_for_an_older_one(geopkg, index, added_server):
    index.add(app())
    geopkg.ok("validate", geopkg.ok("search").package["repository"])
    index("remove", NOTES)
    geopkg.ok("search")
    (index.path / "catalogue" / index.head["catalogue"]["sha256"]).unlink()
    assert geopkg("install", NOTES).code == 3


@pytest.mark.parametrize("rules", [BUCKET, CATCH_ALL], ids=["403", "page"])
def test_a_missing_file_is_called_missing(geopkg, index, host, rules):
    index.add(app())
    url = host(rules)
    geopkg.ok("source", "add", url)
    shutil.rmtree(index.path / "packs")
    assert geopkg("install", NOTES).outcome == (3, "index-incomplete")
    (index.path / HEAD_FILE).unlink()
    [failure] = geopkg("index", "mirror", url, "copy").json["diagnostics"]
    assert f"{HEAD_FILE} may be missing, or may need a login" in failure["message"]


@pytest.mark.parametrize(
    ("obstacle", "code"),
    [
        ("login", "source-needs-login"),
        ("ban", "source-needs-login"),
        ("portal", "source-unreachable"),
        ("redirect", "source-unreachable"),
    ],
)
def test_a_login_or_a_sign_in_page_is_not_a_missing_file(
    geopkg, index, web, start_server, workdir, obstacle, code
):
    index.add(app())
    web.routes = {f"/{path}": data for path, data in read(index.path).items()}
    geopkg.ok("source", "add", web.url)
    portal = start_server(WebServer(workdir))
    portal.routes["/"] = PAGE
    reply = {
        "login": (401, b"", {"WWW-Authenticate": "Basic"}),
        "ban": (403,),
        "portal": (200, PAGE),
        "redirect": (302, b"", {"Location": f"{portal.url}/"}),
    }[obstacle]

    def intercept(request):
        has_begun = any("packs" in path for _, path, _ in web.log)
        is_blocked = has_begun if obstacle in ("ban", "portal") else "packs" in request.path
        return is_blocked and request.reply(*reply)

    web.intercept = intercept
    assert geopkg("install", NOTES).outcome == (3, code)


@pytest.mark.parametrize(
    "rules", [LABELS_GZIP, COMPRESSES, TRANSCODES], ids=["labels", "compresses", "transcodes"]
)
def test_a_host_may_encode_files_and_change_line_endings(geopkg, index, host, rules):
    index.add(app())
    write(index.path, {HEAD_FILE: (index.path / HEAD_FILE).read_bytes().replace(b"\n", b"\r\n")})
    geopkg.ok("source", "add", host(rules))
    assert geopkg.ok("install", NOTES).warnings == []


@pytest.mark.parametrize("fault", ["damaged", "missing", "not a delta", "other files"])
def test_a_bad_delta_falls_back_to_the_whole_pack(geopkg, index, added_server, fault):
    files = {"map.bin": os.urandom(50_000)}
    index.add(app(files=files))
    geopkg.ok("install", NOTES)
    index.add(app(version="1.1.0", files=files))
    old, new = index.entry().versions
    file = index.path / IndexFile.pack(new.delta.pack).path
    if fault == "damaged":
        corrupt_file(file)
    elif fault == "missing":
        file.unlink()
    else:
        data = packs.compress(b"a\x001\x00x") if fault == "other files" else gzip.compress(b"x")
        write(index.path, {IndexFile.pack(Blob.from_bytes(data)).path: data})
        new = replace(new, delta=replace(new.delta, pack=Blob.from_bytes(data)))
        index.publish_entries(replace(index.entry(), versions=(old, new)))

    assert geopkg.ok("update").package["version"] == "1.1.0"
    expected = ["delta-skipped"] if fault in ("damaged", "missing") else []
    assert geopkg.ok("index", "mirror", added_server.url, "copy").warnings == expected
