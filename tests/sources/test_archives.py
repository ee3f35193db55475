"""Installing from zip and tar archives, both local and downloaded."""

import hashlib
import tarfile
import threading
import zipfile

import pytest

from support.archives import make_tar, make_tar_member, make_zip
from support.packages import Link, app, as_bytes, read, under

FILES = app(files={"lib/ü.txt": "text"})
MACOS_METADATA = {"__MACOSX/notes/._main.js": "x", ".DS_Store": "x", "._notes": "x"}


@pytest.fixture
def install(geopkg, workdir):
    """A function that writes bytes to an archive file and installs it."""

    def from_archive(data, *options):
        (workdir / "package.zip").write_bytes(data)
        return geopkg("install", "package.zip", *options)

    return from_archive


@pytest.mark.parametrize(
    "data",
    [
        make_zip(FILES),
        make_zip(under("notes-1.0", FILES)),
        make_zip(under("notes", FILES) | MACOS_METADATA),
        make_zip({path.replace("/", "\\"): content for path, content in FILES.items()}),
        make_tar(under(".", FILES), ""),
        make_tar(under("notes", FILES) | MACOS_METADATA, "gz"),
        make_tar(FILES, "bz2"),
        make_tar(FILES, "xz"),
    ],
    ids=["zip", "wrapped", "macos", "windows", "tar", "gz", "bz2", "xz"],
)
def test_every_ordinary_archive_gives_the_same_files(geopkg, install, data):
    assert install(data).package["commit_hash"] == ""
    assert read(geopkg.installed / "notes") == {path: as_bytes(FILES[path]) for path in FILES}


@pytest.mark.parametrize("pack", [make_zip, make_tar])
@pytest.mark.parametrize(
    ("entry", "code"),
    [
        ({"../evil": "x"}, "path-escapes"),
        ({"/evil": "x"}, "path-escapes"),
        ({"a/../../evil": "x"}, "path-escapes"),
        ({"link": Link("../evil")}, "link-refused"),
        ({"./main.js": "x"}, "path-collision"),
        ({"main.js/inner": "x"}, "path-collision"),
    ],
)
def test_a_dangerous_entry_is_refused(geopkg, install, pack, entry, code):
    assert install(pack(FILES | entry)).outcome == (1, code)
    assert not geopkg.root.exists()


@pytest.mark.parametrize(
    ("member", "outcome"),
    [
        (make_tar_member("disk", tarfile.BLKTYPE), (1, "file-special")),
        (make_tar_member("hard", tarfile.LNKTYPE, "../evil"), (1, "link-refused")),
        (make_tar_member("hard", tarfile.LNKTYPE, "main.js"), (0,)),
    ],
)
def test_devices_and_hard_links_to_the_outside_are_refused(install, member, outcome):
    assert install(make_tar(FILES, extra=[member])).outcome == outcome


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"<html>Not found</html>",
        make_zip(FILES)[:-30],
        make_zip(FILES, zipfile.ZIP_STORED).replace(b"return {}", b"return []"),
        make_zip(FILES, zipfile.ZIP_LZMA),
        make_tar(FILES)[:-6],
        make_tar(FILES, "")[:2048],
    ],
    ids=["empty", "html", "cut zip", "bad checksum", "lzma", "cut gzip", "cut between files"],
)
def test_a_damaged_archive_exits_3(install, data):
    assert install(data).outcome == (3, "archive-unreadable")


@pytest.mark.parametrize("pack", [make_zip, make_tar])
def test_the_size_limit_applies_to_the_unpacked_size(install, pack):
    assert install(pack(FILES | {"zeros": bytes(11 * 1024**2)})).outcome == (1, "package-too-large")


def test_a_download_is_checked_against_its_sha256(geopkg, web):
    web.routes["/latest"] = data = make_zip(FILES)
    url, digest = f"{web.url}/latest", hashlib.sha256(data).hexdigest()
    assert geopkg("install", url, "--sha256", "0" * 64).outcome == (5, "sha256-mismatch")
    assert geopkg("install", url, "--sha256", digest.upper()).changed


def test_a_checksum_for_git_or_a_ref_for_an_archive_is_a_usage_error(geopkg, install, repo):
    repo.commit(app())
    assert geopkg("install", repo.url, "--sha256", "0" * 64).outcome == (2, "usage")
    assert install(make_zip(FILES), "--ref", "v1").outcome == (2, "usage")


def test_a_download_follows_redirects_logs_in_and_retries(geopkg, web):
    web.routes["/a.tgz"] = lambda request: request.reply(302, headers={"Location": "/b"})
    web.routes["/b"] = web.routes["/c.tgz"] = make_tar(FILES)
    web.fail_first = 1
    assert geopkg("validate", f"{web.url}/a.tgz").code == 0
    web.login = "me:secret"
    assert geopkg("validate", f"{web.url}/c.tgz").outcome == (3, "source-needs-login")
    assert geopkg("validate", f"{web.url}/c.tgz".replace("//", "//me:secret@")).code == 0


def test_a_redirect_to_another_scheme_is_refused(geopkg, web):
    target = {"Location": web.url.replace("http", "ftp")}
    web.routes["/a.zip"] = lambda request: request.reply(302, headers=target)
    assert geopkg("install", f"{web.url}/a.zip").outcome == (3, "download-failed")


def test_a_stalled_download_times_out(geopkg, web):
    done = threading.Event()
    web.routes["/a.zip"] = lambda request: done.wait(30)
    result = geopkg("install", f"{web.url}/a.zip", "--timeout", "0.3")
    done.set()
    assert result.outcome == (3, "source-timeout")


def test_a_bundle_can_be_downloaded(geopkg, web, repo, workdir):
    commit = repo.commit(app())
    repo.git("bundle", "create", workdir / "a.bundle", "--all")
    web.routes["/a.bundle"] = (workdir / "a.bundle").read_bytes()
    assert geopkg("install", f"{web.url}/a.bundle").package["commit_hash"] == commit


@pytest.mark.parametrize("first", ["PKGBUILD", "BZh.txt"])
def test_a_tar_is_recognised_if_its_first_name_looks_like_a_magic_number(install, geopkg, first):
    assert install(make_tar({first: "text", **FILES}, compression="")).code == 0
    assert read(geopkg.installed / "notes")[first] == b"text"
