"""Input over a limit is refused with a clear error, by a process that has at most 1 GB."""

import gzip
import sys
import tarfile

import pytest

from geopkg import limits
from support.archives import make_tar_member, make_zip
from support.packages import RENDER, app, as_bytes, fixture

TIZEN = fixture("tizen/field-compass")["tizen-manifest.xml"].decode()


@pytest.fixture
def run_capped(geopkg):
    """Run geopkg in a subprocess whose address space is limited to 1 GB."""
    if sys.platform != "linux":  # only there can a process's memory be capped
        return lambda *arguments: geopkg.process(*arguments, "--json")
    resource = pytest.importorskip("resource")

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1024 * limits.MB,) * 2)

    return lambda *arguments: geopkg.process(*arguments, "--json", preexec_fn=cap)


def app_with_script(text):
    return app(files={"main.js": RENDER + text})


def app_with_import_chain(length):
    files = {f"m{n}.js": f"import './m{n + 1}.js';" for n in range(1, length)}
    return app_with_script("import './m1.js';") | files | {f"m{length}.js": ""}


def app_with_nested_manifest(depth):
    text = as_bytes(app(deep=0)["manifest.json"]).decode()
    return app(files={"manifest.json": text.replace(": 0", ": " + "[" * depth + "]" * depth)})


# Each key starts with the expected diagnostic code.
OVER_LIMIT = {
    "manifest-too-large": lambda: app(notes="x" * limits.MANIFEST_SIZE),
    "manifest-too-deep": lambda: app_with_nested_manifest(200_000),
    "manifest-too-deep, xml": lambda: {
        "tizen-manifest.xml": TIZEN.replace("<author>", "<a>" * 200_000)
    },
    "path-too-long": lambda: app(files={"folder/" * 60 + "file": "x"}),
    "too-many-findings": lambda: app(permissions=["x"] * 50_000),
    "imports-too-deep": lambda: app_with_import_chain(limits.IMPORT_DEPTH + 1),
    "script-too-complex, brackets": lambda: app_with_script("(" * 2_000_000),
    "script-too-complex, functions": lambda: app_with_script("function f(){" * 200_000),
    "script-too-complex, templates": lambda: app_with_script("`${" * 500_000),
    "script-too-complex, pattern": lambda: app_with_script(
        "/" + "(?:" * 200_000 + ")" * 200_000 + "/"
    ),
    "script-too-complex, statements": lambda: app_with_script(";" * 9_000_000),
}


@pytest.mark.parametrize("case", OVER_LIMIT)
def test_exceeding_a_limit_reports_that_limit(run_capped, write_source, case):
    result = run_capped("install", write_source(OVER_LIMIT[case]()))
    assert result.code == 1
    assert case.partition(",")[0] in result.errors


def test_at_the_limits_a_package_passes(check):
    assert check(app_with_nested_manifest(limits.MANIFEST_NESTING - 1)).code == 0
    assert check(app_with_nested_manifest(limits.MANIFEST_NESTING)).errors == ["manifest-too-deep"]
    assert check(app_with_import_chain(limits.IMPORT_DEPTH)).code == 0
    assert check(app_with_script("[" * 200 + "]" * 200)).code == 0


def test_too_many_files_are_refused(run_capped, workdir):
    files = app(files={f"f/{number}": "" for number in range(limits.PACKAGE_FILES)})
    (workdir / "a.zip").write_bytes(make_zip(files))
    assert run_capped("install", "a.zip").outcome == (1, "too-many-files")


@pytest.mark.parametrize("kind", [tarfile.REGTYPE, tarfile.XHDTYPE, tarfile.GNUTYPE_LONGNAME])
def test_an_archive_is_refused_by_what_its_header_declares(run_capped, workdir, kind):
    member = make_tar_member("big", kind)
    member.size = 4000 * limits.MB
    (workdir / "a.tgz").write_bytes(gzip.compress(member.tobuf(tarfile.GNU_FORMAT) + bytes(10_000)))
    assert run_capped("install", "a.tgz").outcome == (1, "archive-too-large")


def test_a_download_past_the_limit_is_refused_by_its_length(run_capped, web):
    headers = {"Content-Length": limits.DOWNLOAD_SIZE + 1}
    web.routes["/a.zip"] = lambda request: request.reply(200, headers=headers)
    assert run_capped("install", f"{web.url}/a.zip").outcome == (3, "download-too-large")


def test_an_endless_download_is_stopped(geopkg, web, monkeypatch):
    def endless(request):
        request.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
        while True:
            request.wfile.write(bytes(limits.MB))

    monkeypatch.setattr(limits, "DOWNLOAD_SIZE", 4 * limits.MB)
    web.routes["/a.zip"] = endless
    assert geopkg("install", f"{web.url}/a.zip").outcome == (3, "download-too-large")


def test_a_git_tree_bomb_is_refused(run_capped, repo):
    entry = "100644 blob " + repo.git("hash-object", "-w", "--stdin", input="x")
    for _ in range(9):
        tree = repo.git("mktree", input="".join(f"{entry}\t{n}\n" for n in range(10)))
        entry = f"040000 tree {tree}"
    repo.git("update-ref", "HEAD", repo.git("commit-tree", "-m", "A billion files", tree))
    assert run_capped("install", repo.url).outcome == (3, "source-too-large")


def test_installing_many_packages_stays_under_the_memory_cap(run_capped, new_repo):
    repos = [new_repo(f"p{number}") for number in range(20)]
    for number, repo in enumerate(repos):
        repo.commit(app(f"p{number}"))
    assert run_capped("install", *(repo.url for repo in repos)).outcome == (0,)
