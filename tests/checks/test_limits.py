"""Past each limit there is a clear refusal, from a process that has 1 GB at most."""

import gzip
import sys
import tarfile

import pytest

from geopkg import limits
from support.archives import make_tar_member, make_zip
from support.packages import RENDER, app, as_bytes, fixture

TIZEN = fixture("tizen/field-compass")["tizen-manifest.xml"].decode()


@pytest.fixture
def capped(geopkg):
    if sys.platform != "linux":  # only there can a process's memory be capped
        return lambda *arguments: geopkg.process(*arguments, "--json")
    resource = pytest.importorskip("resource")

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1024 * limits.MB,) * 2)

    return lambda *arguments: geopkg.process(*arguments, "--json", preexec_fn=cap)


def script(text):
    return app(files={"main.js": RENDER + text})


def chain(length):
    files = {f"m{n}.js": f"import './m{n + 1}.js';" for n in range(1, length)}
    return script("import './m1.js';") | files | {f"m{length}.js": ""}


def nested(depth):
    text = as_bytes(app(deep=0)["manifest.json"]).decode()
    return app(files={"manifest.json": text.replace(": 0", ": " + "[" * depth + "]" * depth)})


EXCESSES = {
    "manifest-too-large": lambda: app(notes="x" * limits.MANIFEST_SIZE),
    "manifest-too-deep": lambda: nested(200_000),
    "manifest-too-deep, xml": lambda: {
        "tizen-manifest.xml": TIZEN.replace("<author>", "<a>" * 200_000)
    },
    "path-too-long": lambda: app(files={"folder/" * 60 + "file": "x"}),
    "too-many-findings": lambda: app(permissions=["x"] * 50_000),
    "imports-too-deep": lambda: chain(limits.IMPORT_DEPTH + 1),
    "script-too-complex, brackets": lambda: script("(" * 2_000_000),
    "script-too-complex, functions": lambda: script("function f(){" * 200_000),
    "script-too-complex, templates": lambda: script("`${" * 500_000),
    "script-too-complex, pattern": lambda: script("/" + "(?:" * 200_000 + ")" * 200_000 + "/"),
    "script-too-complex, statements": lambda: script(";" * 9_000_000),
}


@pytest.mark.parametrize("case", EXCESSES)
def test_past_a_limit_the_refusal_names_it(capped, folder, case):
    result = capped("install", folder(EXCESSES[case]()))
    assert result.code == 1
    assert case.partition(",")[0] in result.errors


def test_at_the_limits_a_package_passes(check):
    assert check(nested(limits.MANIFEST_NESTING - 1)).code == 0
    assert check(nested(limits.MANIFEST_NESTING)).errors == ["manifest-too-deep"]
    assert check(chain(limits.IMPORT_DEPTH)).code == 0
    assert check(script("[" * 200 + "]" * 200)).code == 0


def test_too_many_files_are_refused(capped, place):
    files = app(files={f"f/{number}": "" for number in range(limits.PACKAGE_FILES)})
    (place / "a.zip").write_bytes(make_zip(files))
    assert capped("install", "a.zip").outcome == (1, "too-many-files")


@pytest.mark.parametrize("kind", [tarfile.REGTYPE, tarfile.XHDTYPE, tarfile.GNUTYPE_LONGNAME])
def test_an_archive_is_refused_by_what_its_header_declares(capped, place, kind):
    member = make_tar_member("big", kind)
    member.size = 4000 * limits.MB
    (place / "a.tgz").write_bytes(gzip.compress(member.tobuf(tarfile.GNU_FORMAT) + bytes(10_000)))
    assert capped("install", "a.tgz").outcome == (1, "archive-too-large")


def test_a_download_past_the_limit_is_refused_by_its_length(capped, web):
    headers = {"Content-Length": limits.DOWNLOAD_SIZE + 1}
    web.routes["/a.zip"] = lambda request: request.reply(200, headers=headers)
    assert capped("install", f"{web.url}/a.zip").outcome == (3, "download-too-large")


def test_a_download_without_end_is_stopped(geopkg, web, monkeypatch):
    def endless(request):
        request.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
        while True:
            request.wfile.write(bytes(limits.MB))

    monkeypatch.setattr(limits, "DOWNLOAD_SIZE", 4 * limits.MB)
    web.routes["/a.zip"] = endless
    assert geopkg("install", f"{web.url}/a.zip").outcome == (3, "download-too-large")


def test_a_commit_that_multiplies_its_trees_is_refused(capped, repo):
    entry = "100644 blob " + repo.git("hash-object", "-w", "--stdin", input="x")
    for _ in range(9):
        tree = repo.git("mktree", input="".join(f"{entry}\t{n}\n" for n in range(10)))
        entry = f"040000 tree {tree}"
    repo.git("update-ref", "HEAD", repo.git("commit-tree", "-m", "A billion files", tree))
    assert capped("install", repo.url).outcome == (3, "source-too-large")


def test_many_packages_at_once_fit_under_the_cap(capped, new_repo):
    repos = [new_repo(f"p{number}") for number in range(20)]
    for number, repo in enumerate(repos):
        repo.commit(app(f"p{number}"))
    assert capped("install", *(repo.url for repo in repos)).outcome == (0,)
