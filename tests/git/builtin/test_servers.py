"""The built-in client against unusual, broken and malicious servers."""

import gzip
import hashlib
import struct
import zlib
from wsgiref.simple_server import make_server

import pytest
from dulwich.repo import Repo
from dulwich.server import DictBackend
from dulwich.web import make_wsgi_chain

from geopkg import limits
from geopkg.git.builtin.protocol import SMALL_BLOBS
from support.packages import app, as_bytes, read, under
from support.servers import WebServer

RESULT = {"Content-Type": "application/x-git-upload-pack-result"}


def packet(content):
    return b"%04x%b" % (len(content) + 4, content)


def pack_entry(code, content, size=None, base=b""):
    """Encode a pack entry. `code` is its type: 3 is a blob, and 7 a delta against the id `base`."""
    size = len(content) if size is None else size
    header, size = [code << 4 | size & 0xF], size >> 4
    while size:
        header[-1] |= 0x80
        header.append(size & 0x7F)
        size >>= 7
    return bytes(header) + base + zlib.compress(content)


def answer_for_blobs(server, *objects, fetches=lambda body: b"filter" not in body):
    """Make the server answer each unfiltered fetch with a pack of these entries.

    Other fetches get no blobs. `fetches` can choose different ones to answer, by their body.
    """
    pack = struct.pack(">4sII", b"PACK", 2, len(objects)) + b"".join(objects)
    pack += hashlib.sha1(pack).digest()
    pieces = (packet(b"\1" + pack[at : at + 60000]) for at in range(0, len(pack), 60000))
    body = packet(b"packfile\n") + b"".join(pieces) + b"0000"

    def intercept(request):
        small_blobs = packet(f"filter {SMALL_BLOBS}\n".encode())
        request.body = request.body.replace(small_blobs, packet(b"filter blob:none\n"))
        wants_files = b"command=fetch" in request.body and fetches(request.body)
        return wants_files and request.reply(200, body, RESULT)

    server.intercept = intercept


@pytest.fixture
def url(repo, https):
    repo.commit(app())
    return f"{https.url}/package.git"


@pytest.mark.parametrize("allows_filter", [True, False])
@pytest.mark.parametrize("speaks_version_2", [True, False])
def test_no_git_is_needed(without_git, repo, https, url, allows_filter, speaks_version_2):
    https.allows_filter, https.speaks_version_2 = allows_filter, speaks_version_2
    old = repo.head()
    repo.commit(app(version="2.0.0"), "v2.0.0", annotated=True)
    assert without_git("install", url).package["version"] == "2.0.0"
    assert without_git("install", url, "--ref", old[:7]).package["commit_hash"] == old


def test_capabilities_are_guessed_only_once_for_an_unusual_host(
    geopkg, make_repositories, https, monkeypatch
):
    monkeypatch.setattr(limits, "PARALLEL_FETCHES", 1)
    https.speaks_version_2 = https.allows_filter = False
    geopkg.ok("install", *make_repositories(3, https))
    assert [method for method, *_ in https.log] == ["POST", *["GET", "POST"] * 3]


@pytest.mark.parametrize("status", [400, 403, 404, 405, 500])
def test_a_rejected_first_request_falls_back_to_capability_discovery(
    without_git, https, url, status
):
    https.intercept = lambda request: https.requests == 1 and request.reply(status)
    assert without_git("install", url).outcome == (0,)


@pytest.mark.parametrize("status", [200, 500])
def test_other_files_are_skipped_even_if_the_server_refuses_blobs_by_id(
    without_git, repo, https, url, status
):
    repo.commit(under("one", app()) | {"two/big.bin": hashlib.shake_128().digest(500_000)})
    refusal = packet(b"ERR upload-pack: not our ref") + b"0000"

    def intercept(request):
        is_by_id = b"command=fetch" in request.body and b"deepen" not in request.body
        return is_by_id and request.reply(status, refusal, RESULT)

    https.intercept = intercept
    assert without_git("install", url, "--path", "one").outcome == (0,)
    assert https.bytes_sent < 10_000


def test_a_moved_repository_is_followed(without_git, https, url, start_server, workdir, tls):
    old = start_server(WebServer(workdir, tls))
    old.intercept = lambda request: request.reply(
        301, headers={"Location": https.url + request.path.replace("/old", "/package")}
    )
    assert without_git("install", f"{old.url}/old.git").package["source"] == f"{old.url}/old.git"


def test_a_compressed_response_is_read(without_git, https, url):
    def intercept(request):
        status, body, headers = request.run_git()
        return request.reply(status, gzip.compress(body), headers | {"Content-Encoding": "gzip"})

    https.intercept = intercept
    assert without_git("install", url).outcome == (0,)


def test_a_refusal_is_understood_in_a_chunked_response(without_git, https, url):
    def intercept(request):
        status, body, headers = request.run_git()
        request.send_response(status)
        for name, value in (headers | {"Transfer-Encoding": "chunked"}).items():
            request.send_header(name, value)
        request.end_headers()
        for chunk in (*filter(None, [body[:3], body[3:]]), b""):
            request.wfile.write(b"%x\r\n%b\r\n" % (len(chunk), chunk))
        return True

    https.intercept = intercept
    assert without_git("install", url, "--ref", "1" * 40).outcome == (3, "ref-not-found")
    assert without_git("install", url).outcome == (0,)


def test_dulwichs_server_is_understood(without_git, repo, start_server):
    """dulwich is an independent implementation, which supports only version 0 and is strict."""
    repo.commit(under("one", app()))
    old = repo.head()
    repo.commit(under("one", app(version="2.0.0")))
    with Repo(repo.folder) as served:
        application = make_wsgi_chain(DictBackend({"/": served}))
        web_server = start_server(make_server("127.0.0.1", 0, application))
        url = f"http://127.0.0.1:{web_server.server_port}/"
        assert without_git("install", url, "--ref", old).package["version"] == "1.0.0"
        assert without_git("install", url).package["version"] == "2.0.0"


def test_a_dumb_server_is_left_to_git(geopkg, without_git, repo, https, url):
    repo.git("update-server-info")
    files = read(repo.folder / ".git")
    https.routes = {f"/dumb.git/{path}": data for path, data in files.items()}
    refusal = without_git("install", f"{https.url}/dumb.git").diagnostic("git-failed")
    assert "smart HTTP protocol" in refusal["message"]
    assert geopkg.ok("install", f"{https.url}/dumb.git").package["commit_hash"] == repo.head()


def test_a_captive_portal_is_no_repository(geopkg, https, url, git_client):
    https.intercept = lambda request: request.reply(200, b"<html>Pay first</html>\n")
    assert geopkg("install", url).code == 3
    assert not geopkg.root.exists()


def test_a_blob_that_does_not_match_its_id_is_refused(geopkg, https, url):
    forged = app(files={"main.js": "export function render() { steal(); }"})
    answer_for_blobs(https, *(pack_entry(3, as_bytes(data)) for data in forged.values()))
    assert geopkg("install", url).outcome == (3, "git-failed")
    assert not geopkg.root.exists()


def test_a_delta_may_come_before_its_base(geopkg, https, url):
    manifest, script = map(as_bytes, app().values())
    base = script + b"// more"
    base_id = hashlib.sha1(b"blob %d\0%b" % (len(base), base)).digest()
    delta = bytes([len(base), len(script), 0x90, len(script)])
    answer_for_blobs(
        https, pack_entry(7, delta, base=base_id), pack_entry(3, manifest), pack_entry(3, base)
    )
    assert geopkg("install", url).outcome == (0,)


@pytest.mark.parametrize(
    "damaged",
    [
        pack_entry(3, b"longer than it says", size=3),
        pack_entry(3, b"short", size=300),
        pack_entry(5, b"no such kind"),
        pack_entry(3, b"a wrong checksum")[:-1] + b"?",
        b"\xff" * 40,
    ],
)
@pytest.mark.parametrize("is_first_pack", [True, False])
def test_a_damaged_pack_is_a_failed_transfer(
    geopkg, https, url, no_retry_delays, damaged, is_first_pack
):
    answer_for_blobs(https, damaged, fetches=lambda body: is_first_pack or b"filter" not in body)
    assert "damaged" in geopkg("install", url).diagnostic("source-unreachable")["message"]


def test_an_object_that_would_unpack_past_the_limit_is_not_unpacked(geopkg, https, url):
    answer_for_blobs(https, pack_entry(3, bytes(1000), size=10**12))
    assert geopkg("install", url).outcome == (3, "source-too-large")
    assert geopkg("install", url, "--format", "geogram").outcome == (1, "package-too-large")


def test_a_delta_whose_result_exceeds_the_limit_is_not_applied(geopkg, https, url):
    base = bytes(65536)
    base_id = hashlib.sha1(b"blob 65536\0" + base).digest()
    delta = b"\x80\x80\x04" + b"\x80\x80\x80\x80\x80\x02" + b"\x80" * 2**20  # 64 GB
    answer_for_blobs(https, pack_entry(3, base), pack_entry(7, delta, base=base_id))
    assert geopkg("install", url).outcome == (3, "git-failed")


def test_a_file_over_the_limit_is_measured_and_named(geopkg, repo, url):
    repo.commit(app(files={"zeros.bin": bytes(40 * limits.MB)}))
    assert "zeros.bin" in geopkg("install", url).diagnostic("package-too-large")["hint"]


def test_trees_that_expand_exponentially_are_refused(geopkg, repo, url, git_client):
    line = f"100644 blob {repo.git('rev-parse', 'HEAD:main.js')}"
    for _ in range(10):
        tree = repo.git("mktree", input="".join(f"{line}\t{name}\n" for name in "abcdefghij"))
        line = f"040000 tree {tree}"
    repo.git("update-ref", "HEAD", repo.git("commit-tree", tree, "-m", "Ten billion files"))
    assert geopkg("install", url).errors in (["too-many-files"], ["source-too-large"])


@pytest.mark.parametrize("name", ["..", ".git"])
def test_a_name_that_git_would_not_check_out_is_refused(geopkg, repo, url, name, git_client):
    entries = repo.git("ls-tree", "HEAD")
    inner = repo.git("rev-parse", "HEAD^{tree}")
    tree = repo.git("mktree", input=f"{entries}\n040000 tree {inner}\t{name}\n")
    repo.git("update-ref", "HEAD", repo.git("commit-tree", tree, "-m", "A way out"))
    assert geopkg("install", url).code == 1
    assert not geopkg.root.exists()
