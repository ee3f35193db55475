"""File URLs and paths longer than 260 characters, on simulated Windows."""

import ntpath
from types import SimpleNamespace

import pytest

from geopkg.models.source_id import path_in_url
from geopkg.registry.systems import paths
from support.packages import app, bundle, read, write
from support.systems import fake_platform, linux_only, simulation_suspended

pytestmark = linux_only

DEEP = "/".join(["folder-with-a-long-name"] * 12)


@pytest.fixture
def windows_paths(patch):
    fake_platform("win32", patch)
    patch.setattr(paths, "os", SimpleNamespace(path=ntpath))


@pytest.mark.parametrize(
    ("url", "path"),
    [
        ("file:///C:/x", r"C:\x"),
        ("file://C:/x", r"C:\x"),
        (r"file://C:\x", r"C:\x"),
        ("git+file://localhost/c%3A/jos%C3%A9/a%20b.git", r"c:\josé\a b.git"),
        ("file://server/share/x", r"\\server\share\x"),
        ("file:////server/share/x", r"\\server\share\x"),
    ],
)
def test_a_file_url_names_a_drive_or_a_share_on_windows(windows_paths, url, path):
    assert path_in_url(url) == path


def test_on_posix_a_file_url_has_no_drive_and_no_host():
    assert path_in_url("file:///C:/x") == "/C:/x"
    assert path_in_url("file://server/share") is None


@pytest.mark.parametrize(
    ("path", "prefixed"),
    [(r"C:\a/b\..\c", r"\\?\C:\a\c"), (r"\\server\share/a", r"\\?\UNC\server\share\a")],
)
def test_the_long_prefix_is_added_once_and_can_be_stripped(windows_paths, path, prefixed):
    assert paths.add_long_prefix(path) == paths.add_long_prefix(prefixed) == prefixed
    assert paths.strip_long_prefix(prefixed) == ntpath.normpath(path)


@pytest.mark.parametrize("store", ["root", f"{DEEP}/root"])
def test_a_package_can_be_managed_at_paths_past_260_characters(windows, geopkg, workdir, store):
    limit, root = windows.path_limit, workdir / store
    installed = root / "installed/notes"

    def run(*arguments):
        result = geopkg.ok(*arguments, "--root", root)
        assert "\\\\?" not in result.out
        return result

    with simulation_suspended():
        source = write(workdir / "source", app(files={f"{DEEP}/a.txt": "1", f"{DEEP}/b.txt": "1"}))
    run("install", source)
    with simulation_suspended():
        write(installed, {f"data/{DEEP}/log": "data", f"{DEEP}/b.txt": "edited"})
        write(source, app(version="2.0.0", files={f"{DEEP}/a.txt": "2"}))
    run("update")
    run("rollback", "notes")
    run("verify", "--repair")
    assert run("list").package["version"] == "1.0.0"
    run("kept")
    run("remove", "notes", "--keep-data")
    run("install", source)

    assert limit.refused == []
    with simulation_suspended():
        assert read(installed)[f"{DEEP}/a.txt"] == b"2"
        assert read(installed)[f"data/{DEEP}/log"] == b"data"
        assert b"edited" in read(root / ".geopkg/set-aside").values()
        assert [path for path, data in read(root).items() if b"\\\\?" in data] == []


def test_a_project_syncs_into_a_folder_past_260_characters(windows, geopkg, project, workdir):
    limit = windows.path_limit
    with simulation_suspended():
        source = write(workdir / "source", bundle(files={f"{DEEP}/a.txt": "1"}))
        (workdir / DEEP / "bundles").mkdir(parents=True)
    project({"source": str(source), "into": f"{DEEP}/bundles"})
    assert [geopkg.ok("sync").changed for _ in range(2)] == [True, False]
    with simulation_suspended():
        (workdir / DEEP / "bundles/ruler" / DEEP / "a.txt").unlink()
    assert geopkg.ok("sync").changed
    geopkg.ok("remove", "ruler", "--yes")

    assert limit.refused == []
    with simulation_suspended():
        assert read(workdir / DEEP) == {}
