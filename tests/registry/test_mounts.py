"""Commands on a store that has real mount points, each run in its own mount namespace."""

import shlex
import subprocess

import pytest

from support.command import COMMAND, CommandResult
from support.packages import app, read, write

UNSHARE = ["unshare", "--map-root-user", "--mount"]


@pytest.fixture(autouse=True)
def require_mounting():
    if subprocess.run(shlex.join([*UNSHARE, "true"]), shell=True, capture_output=True).returncode:
        pytest.skip("this system lets no test mount anything")


@pytest.fixture
def source(geopkg, write_source):
    source = write_source(app())
    geopkg.ok("install", source)
    return write(source, app(version="2.0.0", files={"data/seed": "new"}))


def run_with_mount(volume, point, *arguments):
    """Run a command with `volume` bind-mounted at `point`.

    Both are on one device, as is common in containers, so only the mount table reveals the mount.
    """
    point.mkdir(parents=True, exist_ok=True)
    script = f'{shlex.join(["mount", "--bind", str(volume), str(point)])} && exec "$@"'
    command = [*UNSHARE, "sh", "-c", script, "sh", *COMMAND, *arguments, "--json"]
    completed = subprocess.run(command, capture_output=True, text=True)
    return CommandResult(completed.returncode, completed.stdout, completed.stderr)


def test_a_package_is_updated_and_removed_around_its_mounted_data(geopkg, source, workdir):
    volume, point = write(workdir / "a volume", {"log": "mine"}), geopkg.installed / "notes/data"
    assert run_with_mount(volume, point, "update").package["version"] == "2.0.0"
    assert run_with_mount(volume, point, "verify").outcome == (0,)
    assert run_with_mount(volume, point, "rollback", "notes").package["version"] == "1.0.0"

    refusal = run_with_mount(volume, point, "remove", "notes", "--yes")
    assert refusal.outcome == (6, "mount-in-the-way")
    assert str(point) in refusal.diagnostic("mount-in-the-way")["message"]
    assert run_with_mount(volume, point, "remove", "notes", "--keep-data").changed
    assert (read(volume), read(point.parent)) == ({"log": b"mine", "seed": b"new"}, {})


@pytest.mark.parametrize("path", ["installed", "installed/notes"])
def test_a_package_folder_or_its_parent_may_be_a_mount_point(geopkg, source, workdir, path):
    write(geopkg.installed, {"notes/data/log": "mine", "notes/main.js": "edited"})
    volume = (geopkg.root / path).rename(workdir / "volume")
    assert run_with_mount(volume, geopkg.root / path, "update").package["version"] == "2.0.0"
    assert run_with_mount(volume, geopkg.root / path, "verify").outcome == (0,)
    assert (b"mine" in read(volume).values(), geopkg.set_aside()) == (True, {"main.js": b"edited"})


@pytest.mark.parametrize("path", ["installed/notes/data/deep/card", "chat/extensions/notes/card"])
def test_remove_never_deletes_on_another_file_system(geopkg, source, workdir, path):
    volume = write(workdir / "volume", {"photo": "mine"})
    result = run_with_mount(volume, geopkg.root / path, "remove", "notes", "--yes")
    assert (result.outcome, read(volume)) == ((6, "mount-in-the-way"), {"photo": b"mine"})
