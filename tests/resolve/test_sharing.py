"""A command reads a source once, however many of its packages come from there."""

import shutil
from unittest import mock

import pytest

from geopkg.git.repository import RemoteRepository
from geopkg.git.scratch_repository import ScratchRepository
from geopkg.git.system import GitBundle
from geopkg.resolve import sharing
from geopkg.sources import archive, directory
from support.archives import make_tar, make_zip
from support.indexes import MaintainedIndex
from support.packages import app, under, write

NAMES = [f"p{number}" for number in range(6)]
FILE_KINDS = ["folder", "work tree", "zip", "tar", "download"]
GIT_KINDS = ["bundle", "local git", "https", "https by git"]


def workspace(version, names=NAMES, parent="apps"):
    files = {}
    for name in names:
        files |= under(f"{parent}/{name}", app(name, {"own.txt": name + version}, version=version))
    return files | {"README": "Several packages"}


class Upstream:
    """A source of one kind, to which `release` writes new files."""

    def __init__(self, kind, workdir, repo, https):
        self._kind, self._workdir, self._repo, self._https = kind, workdir, repo, https

    def release(self, files, tag=None):
        """Replace the source's files, and return its address."""
        file = self._workdir / "source"
        if self._kind == "folder":
            shutil.rmtree(file, ignore_errors=True)
            return str(write(file, files))
        if self._kind == "download":
            self._https.routes["/source.zip"] = make_zip(files)
            return f"{self._https.url}/source.zip"
        if self._kind in ("zip", "tar"):
            file.write_bytes(make_zip(files) if self._kind == "zip" else make_tar(files))
            return str(file)

        self._repo.commit(files, tag)
        if self._kind == "bundle":
            self._repo.git("bundle", "create", file, "--all")
        local = {"bundle": file, "work tree": self._repo.folder, "local git": self._repo.url}
        return str(local.get(self._kind, f"{self._https.url}/package.git"))


@pytest.fixture
def upstream(request, workdir, repo, https, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(workdir / "authority.pem"))
    if request.param == "https by git":
        monkeypatch.setenv("GEOPKG_SYSTEM_GIT", "1")
    return Upstream(request.param, workdir, repo, https)


@pytest.fixture
def reads(monkeypatch):
    """Records each listing of a folder, an archive or a commit."""
    calls = mock.Mock()
    for owner, name in [
        (directory, "_list_folder"),
        (archive, "read_archive"),
        (RemoteRepository, "fetch_revision"),
        (GitBundle, "fetch_revision"),
    ]:
        monkeypatch.setattr(owner, name, recording(getattr(owner, name), calls))
    return calls


def recording(function, calls):
    def record(*arguments, **options):
        calls()
        return function(*arguments, **options)

    return record


@pytest.fixture
def run_cold(workdir, reads, https):
    """A function that runs a command with an empty cache, and counts only that command's reads."""

    def run(command, *arguments):
        for cache in ("cache", "maintainers-cache"):
            shutil.rmtree(workdir / cache, ignore_errors=True)
        reads.reset_mock()
        https.log.clear()
        return command(*arguments)

    return run


def each_is(action, names=NAMES):
    return dict.fromkeys(names, action)


every_kind = pytest.mark.parametrize("upstream", FILE_KINDS + GIT_KINDS, indirect=True)
# The refs, the trees and the files. System git asks for the capabilities before each.
MOST_REQUESTS = 8


@every_kind
def test_update_outdated_and_repair_read_the_source_once(geopkg, upstream, reads, run_cold, https):
    geopkg.ok("install", upstream.release(workspace("1.0.0"), "v1.0.0"), "--all")
    assert run_cold(geopkg.ok, "update").actions == each_is("unchanged")
    assert reads.call_count <= 1

    upstream.release(workspace("1.1.0"), "v1.1.0")
    for command, action in [("outdated", "outdated"), ("update", "updated")]:
        assert run_cold(geopkg.ok, command).actions == each_is(action)
        assert reads.call_count == 1
        assert https.requests <= MOST_REQUESTS

    for name in NAMES:
        (geopkg.installed / name / "own.txt").unlink()
    run_cold(geopkg.ok, "verify", "--repair")
    assert reads.call_count == 1
    for name in NAMES:
        assert (geopkg.installed / name / "own.txt").read_text() == f"{name}1.1.0"


@every_kind
def test_index_update_reads_the_source_once(geopkg, workdir, upstream, reads, run_cold):
    index = MaintainedIndex(geopkg, workdir / "index")
    assert index("add", upstream.release(workspace("1.0.0"), "v1.0.0"), "--all").code == 0
    assert run_cold(index, "update").actions == each_is("unchanged")
    assert reads.call_count <= 1

    upstream.release(workspace("1.1.0"), "v1.1.0")
    assert run_cold(index, "update").code == 0
    assert reads.call_count == 1
    assert [index.versions(name) for name in NAMES] == [["1.0.0", "1.1.0"]] * len(NAMES)


@every_kind
def test_lock_sync_and_vendor_read_the_source_once(geopkg, project, upstream, reads, run_cold):
    source = upstream.release(workspace("1.0.0"), "v1.0.0")
    project(*({"source": source, "path": f"apps/{name}"} for name in NAMES))
    for command in (["lock"], ["sync"], ["vendor", "vendored"]):
        run_cold(geopkg.ok, *command)
        assert reads.call_count == 1, command

    upstream.release(workspace("1.1.0"), "v1.1.0")
    for command, action in [(["lock", "--upgrade"], "locked"), (["sync"], "updated")]:
        assert run_cold(geopkg.ok, *command).actions == each_is(action)
        assert reads.call_count == 1, command


@pytest.mark.parametrize("upstream", ["https"], indirect=True)
def test_the_files_of_all_packages_arrive_in_one_request(geopkg, upstream, run_cold, https):
    geopkg.ok("install", upstream.release(workspace("1.0.0")), "--all")
    upstream.release(workspace("1.1.0"))
    assert run_cold(geopkg.ok, "update").actions == each_is("updated")
    assert https.requests == 3


@pytest.mark.parametrize("upstream", ["https by git"], indirect=True)
def test_a_held_package_is_not_downloaded_with_the_others(geopkg, upstream, repo):
    geopkg.ok("install", upstream.release(workspace("1.0.0")), "--all")
    geopkg.ok("hold", "p0")
    upstream.release(workspace("1.1.0"))
    with mock.patch.object(
        ScratchRepository, "fetch_blobs", autospec=True, side_effect=ScratchRepository.fetch_blobs
    ) as fetch_blobs:
        geopkg.ok("update")
    [(_, blobs)] = [call.args for call in fetch_blobs.call_args_list]
    assert repo.git("rev-parse", "HEAD:apps/p1/own.txt") in blobs
    assert repo.git("rev-parse", "HEAD:apps/p0/own.txt") not in blobs


@pytest.mark.parametrize("upstream", ["folder", "https"], indirect=True)
def test_packages_that_have_moved_are_found_in_one_read(geopkg, upstream, reads, run_cold):
    geopkg.ok("install", upstream.release(workspace("1.0.0")), "--all")
    upstream.release(workspace("1.1.0", parent="moved"))
    assert run_cold(geopkg.ok, "update").actions == each_is("updated")
    assert reads.call_count == 1


@pytest.mark.parametrize(("count", "commit_reads"), [(2, 2), (sharing._MIN_TAGS_TO_SHARE, 1)])
def test_packages_with_their_own_tags_get_their_own_releases(
    geopkg, repo, reads, run_cold, count, commit_reads
):
    names = [f"p{number}" for number in range(count + 1)]
    for version, released in [("1.0.0", names), ("1.1.0", names[1:])]:
        repo.commit(workspace(version, names))
        for name in released:
            repo.git("tag", f"{name}-v{version}")
        if version == "1.0.0":
            geopkg.ok("install", repo.url, "--all")
    result = run_cold(geopkg.ok, "update")
    assert result.actions == each_is("updated", names[1:]) | {"p0": "unchanged"}
    assert reads.call_count == commit_reads


@pytest.mark.parametrize("upstream", ["zip", "https"], indirect=True)
def test_one_broken_package_does_not_stop_the_others(geopkg, upstream):
    geopkg.ok("install", upstream.release(workspace("1.0.0")), "--all")
    upstream.release(workspace("1.1.0") | {"apps/p0/main.js": "export function ("})
    assert geopkg("update").actions == each_is("updated") | {"p0": "failed"}


def test_an_unreadable_source_is_read_once_and_reported_for_each_package(
    geopkg, workdir, reads, run_cold
):
    file = workdir / "source.zip"
    file.write_bytes(make_zip(workspace("1.0.0")))
    geopkg.ok("install", file, "--all")
    file.write_bytes(b"PK damaged")
    result = run_cold(geopkg, "update")
    assert reads.call_count == 1
    assert [(each["code"], each["package"]) for each in result.json["diagnostics"]] == [
        ("archive-unreadable", f"org.example.{name}") for name in NAMES
    ]


def test_a_source_that_was_closed_to_make_room_is_opened_again(geopkg, workdir, monkeypatch):
    monkeypatch.setattr(sharing, "_MAX_IDLE_SOURCES", 1)
    monkeypatch.setattr("geopkg.limits.PARALLEL_FETCHES", 1)
    sources = {workdir / f"{first}.zip": NAMES[first::3] for first in range(3)}
    for file, names in sources.items():
        file.write_bytes(make_zip(workspace("1.0.0", names)))
        geopkg.ok("install", file, "--all")
        file.write_bytes(make_zip(workspace("1.1.0", names)))
    assert geopkg.ok("update").actions == each_is("updated")


@pytest.mark.parametrize("upstream", ["folder", "local git", "download"], indirect=True)
def test_offline_each_package_keeps_its_own_files(geopkg, upstream):
    geopkg.ok("install", upstream.release(workspace("1.0.0")), "--all")
    assert geopkg.ok("update", "--offline").actions == each_is("unchanged")


def test_an_interrupted_shared_download_is_kept_to_resume(
    geopkg, workdir, web, run_cold, no_retry_delays
):
    data = web.routes["/source.zip"] = make_zip(workspace("1.0.0"))
    geopkg.ok("install", f"{web.url}/source.zip", "--all")

    def send_half(request):
        request.close_connection = True
        request.reply(200, data[: len(data) // 2], {"Content-Length": len(data)})

    web.routes["/source.zip"] = send_half
    assert run_cold(geopkg, "update").actions == each_is("failed")
    assert [each.stat().st_size for each in (workdir / "cache/arriving").iterdir()] == [
        len(data) // 2
    ]
